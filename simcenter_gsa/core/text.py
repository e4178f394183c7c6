"""Bytes to text, for files saved by any editor or spreadsheet."""

import codecs
import itertools
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from simcenter_gsa.core.messages import Notice
from simcenter_gsa.errors import InputError

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("cp932", "gbk", "cp949", "cp950", "cp850", "cp437", "cp866", "mac-roman"),
)
# What the non-ASCII words of a text look like when the code page is the right one.
_SCRIPTS = (
    ("cp1251", re.compile("[А-ЯЁІЇЄ]?[а-яёіїє]+|[А-ЯЁ]{1,3}[а-яё]?|[°№]С?")),
    ("euc-kr", re.compile("[가-힣]+")),
    ("gb2312", re.compile("[一-鿿α-ωΑ-Ω（）°℃]+")),
    ("cp932", re.compile("[一-鿿ぁ-ヿα-ωΑ-Ω（）°℃]+")),
)
_LATIN_OR_GREEK = re.compile("[\u00a0-\u017f\u0391-\u03c9]")
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_SAMPLE_LINES = 200
_SAMPLE_CHARACTERS = 2**16
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")


def decode(data: bytes, path: Path, expected: Iterable[str] = ()) -> tuple[str, str]:
    """Return the text of a file and the name of its encoding.

    Nothing in a file says which Windows code page it uses. `expected` holds names that the text
    should contain, and settles the matter when they have accents.
    """
    encoding = _marked_encoding(data) or "utf-8"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(
                "unreadable-text",
                f"{path} starts as {encoding.upper()} text but is damaged or cut short at byte "
                f"{error.start:,}. Save it again as UTF-8.",
            ) from error
        text, encoding = _decode_code_page(data.removeprefix(codecs.BOM_UTF8), expected)
    # DOS tools end a file with Ctrl-Z, and a crash can leave it padded with zeros.
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    _refuse_binary(text, path)
    return text, encoding


def code_page_notice(source: Path | str, encoding: str) -> Notice:
    """The warning that a file's encoding was guessed."""
    return Notice(
        "encoding-guessed",
        f"{source} is not UTF-8 and was read as {encoding}. Numbers are not affected; if names "
        "look wrong, save it as UTF-8.",
    )


def _refuse_binary(text: str, path: Path) -> None:
    """Raise an error if the text holds control characters."""
    control = _CONTROL.search(text, 0, _SAMPLE_CHARACTERS)
    position = control.start() if control else text.find("\x00")
    if position >= 0:
        line = text.count("\n", 0, position) + 1
        raise InputError(
            "unreadable-text",
            f"{path} is not plain text: line {line} holds the control character "
            f"{text[position]!r}. Check that it is the right file, and save it as UTF-8 text.",
        )


def _marked_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, if a byte order mark or a pattern of zeros shows it."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte of digits and punctuation.
    even, odd = data[0:4096:2], data[1:4096:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.6 * len(zeros) and others.count(0) < 0.1 * len(others):
            return encoding
    return None


def _decode_code_page(data: bytes, expected: Iterable[str]) -> tuple[str, str]:
    """Decode bytes that are not UTF-8 by the likeliest code page. Returns the text and its name."""
    accented = (line for line in data.splitlines() if not line.isascii())
    sample = b"\n".join(itertools.islice(accented, _SAMPLE_LINES))
    mixed = sample.decode("utf-8", "surrogateescape")
    if len(_LATIN_OR_GREEK.findall(mixed)) >= len(_STRAY_BYTE.findall(mixed)):
        text = _STRAY_BYTE.sub(_as_cp1252, data.decode("utf-8", "surrogateescape"))
        return text, "cp1252 mixed with utf-8"
    for encoding in (_page_with_names(sample, expected), _page_by_script(sample), "cp1252"):
        if encoding and (text := _try_decoding(data, encoding)):
            return text, encoding
    return data.decode("latin-1"), "latin-1"


def _as_cp1252(stray: re.Match[str]) -> str:
    return stray[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")


def _page_with_names(sample: bytes, expected: Iterable[str]) -> str | None:
    """The code page under which the most expected names appear in the sample."""
    names = [unicodedata.normalize("NFC", n).casefold() for n in expected if not n.isascii()]

    def names_found(encoding: str) -> int:
        text = _try_decoding(sample, encoding).casefold()
        return sum(name in text for name in names)

    best = max(_CODE_PAGES, key=names_found)
    return best if names_found(best) else None


def _page_by_script(sample: bytes) -> str | None:
    """Western text has accents here and there; other scripts have whole words of high bytes."""
    if not re.search(rb"[\x80-\xff]{3}", sample):
        return None
    for encoding, word in _SCRIPTS:
        words = re.findall(r"[^\x00-\x7f]+", _try_decoding(sample, encoding))
        if words and all(word.fullmatch(each) for each in words):
            return encoding
    return None


def _try_decoding(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return ""
