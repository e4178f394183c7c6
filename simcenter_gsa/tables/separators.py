"""Lines of text to rows of cells: finding the separator, and splitting by it."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from simcenter_gsa.errors import InputError
from simcenter_gsa.tables.cells import is_missing, is_number, is_word
from simcenter_gsa.tables.header import Row, filled_width
from simcenter_gsa.tables.names import loose
from simcenter_gsa.tables.table import Expected

SPACES = " "
_SEPARATORS = ("\t", ";", ",", "|", SPACES)
_COMMENT = re.compile(r"\s*(%+|#+|//|!|(?=\"?sep=.\"?\s*$)|(?=[-=+|: ]*[-=]{4}[-=+|: ]*$))")
_TRAILING_COMMENT = re.compile(r"\s+[#%!]\s.*")
_TOKEN = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')
_TOKEN_WITH_UNIT = re.compile(r"\S+(?: [(\[][^()\[\]]*[)\]])?")
_DECIMAL_COMMA = re.compile(r"\s*[+−-]?\d+(,\d+)?([eEdD][+-]?\d+)?\s*")
_JUDGED_CELLS = 200


@dataclass(frozen=True)
class Dialect:
    separator: str
    width: int = 0
    """The usual number of cells, which settles how a line with spaces in its cells is split."""
    hash_is_label: bool = False
    """Whether lines such as '#4,0.5' are data: bar sizes, say, rather than comments."""

    def is_comment(self, line: str) -> bool:
        match = _COMMENT.match(line)
        if match is None or not match[1].startswith("#"):
            return match is not None
        first = re.split(r"[\s,;|]", line.lstrip(), maxsplit=1)[0]
        if self.hash_is_label and re.match(r"#\d", first):
            return False
        # #N/A and #DIV/0! are values; so is the ##### of a narrow column, but not a whole line.
        return not is_missing(first) or not (first.strip("#") or _has_number(line))


def find_dialect(lines: Sequence[str], expected: Expected, source: str) -> Dialect:
    filled = [line for line in lines if line.strip()]
    plain = [line for line in filled if not Dialect(SPACES).is_comment(line)]
    hashed = [line for line in filled if re.match(r"#\d", line)]
    labelled = len(hashed) > 1 and not any(re.match(r"\s*[+-]?\.?\d", line) for line in plain)
    if labelled:
        plain = [line for line in filled if not Dialect(SPACES, 0, True).is_comment(line)]
    if _is_one_column_of_decimal_commas(plain, expected):
        return Dialect(";", 1)
    best = max((_try_separator(plain, each) for each in _SEPARATORS), key=lambda trial: trial[0])[1]
    if best.separator == ",":
        _refuse_unquoted_decimal_commas(plain, best.width, source)
    return replace(best, hash_is_label=labelled)


def split_rows(
    lines: Sequence[str], dialect: Dialect, expected: Expected, source: str, whole: bool = True
) -> Iterator[Row]:
    """`whole` is False for the top of a file, which may end inside a quoted cell."""
    separator = dialect.separator
    numbered = enumerate(lines, start=1)
    for number, line in numbered:
        if not line or (line.isspace() and (separator == SPACES or separator not in line)):
            yield Row(number, [])
        elif not line[0].isdigit() and dialect.is_comment(line):
            yield Row(number, _comment_cells(line, dialect, expected), comment=True)
        elif separator == SPACES:
            yield Row(number, _split_at_spaces(line, dialect.width))
        elif '"' not in line:
            yield Row(number, _without_remark(line).split(separator))
        elif cells := _split_quoted(line, (later for _, later in numbered), separator):
            yield Row(number, cells)
        elif whole:
            raise InputError(
                "unclosed-quote",
                f"{source} opens a quoted cell on line {number} and never closes it. Add the "
                "closing quote, or remove the opening one.",
            )


def _has_number(line: str) -> bool:
    return any(map(is_number, re.split(r"[\s,;|]+", line)[:2]))


def _try_separator(lines: Sequence[str], separator: str) -> tuple[tuple[float, int], Dialect]:
    """Score by the digits that end up in numbers, then by the lines that have the usual width."""
    rows = [_split_line(line, separator) for line in lines]
    last = rows[-40:]
    if not last:
        return (0, 0), Dialect(separator)
    width = Counter(len(cells) for cells in reversed(last)).most_common(1)[0][0]
    digits = sum(
        sum(map(str.isdigit, cell))
        for cells in last
        for cell in cells[:_JUDGED_CELLS]
        if is_number(cell)
    )
    # A separator that is there beats spaces, unless it gives the header another width.
    even = sum(len(cells) == width or filled_width(cells) == width for cells in rows)
    return (digits, even), Dialect(separator, width)


def _split_line(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        return _split_at_spaces(line, 0)
    if '"' in line:
        return _split_quoted(line, iter(()), separator) or [line]
    return _without_remark(line).split(separator)


def _without_remark(line: str) -> str:
    """Drop a comment that follows the last number of a row."""
    if " # " in line or " % " in line:
        data = _TRAILING_COMMENT.sub("", line)
        if re.fullmatch(r"[\d\s,;.eE+-]+", data) and not re.search(r"[,;\t]", line[len(data) :]):
            return data
    return line


def _split_quoted(line: str, following: Iterator[str], separator: str) -> list[str] | None:
    """None if a quote is never closed."""
    end = "\uffff"
    lines = (text + "\n" for text in itertools.chain([line], following, [end]))
    try:
        cells = next(csv.reader(lines, delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return None
    return None if end in cells[-1] else cells


def _split_at_spaces(line: str, width: int) -> list[str]:
    if '"' in line:
        return [bare or inner.replace('""', '"') for inner, bare in _TOKEN.findall(line)]
    cells = _without_remark(line).split()
    if width and len(cells) != width:
        # Aligned columns may hold single spaces: "Peak drift   E (GPa)".
        gaps = re.split(r"\s{2,}|\t", line.strip())
        for other in (gaps, _TOKEN_WITH_UNIT.findall(line), line.split("\t")):
            if len(other) == width:
                return other
    return cells


def _comment_cells(line: str, dialect: Dialect, expected: Expected) -> list[str]:
    """A comment may be the header, and need not use the separator of the data."""
    text = _COMMENT.sub("", line, count=1)
    if dialect.separator == SPACES:
        cells = _split_at_spaces(text, dialect.width)
    else:
        cells = _split_line(text, dialect.separator)
    wanted = {loose(name) for name in expected.names}
    for other in (re.split(r"[,;\t]", text), text.split()):
        if len(other) == dialect.width and (len(cells) != len(other) or "," in cells[0]):
            if other != text.split() or any(loose(cell) in wanted for cell in other):
                return other
    return cells


def _is_one_column_of_decimal_commas(lines: Sequence[str], expected: Expected) -> bool:
    """'1,25' on every line may also be two columns of whole numbers."""
    start = next((at for at, line in enumerate(lines) if _DECIMAL_COMMA.fullmatch(line)), 0)
    data = [line for line in lines[start:] if not is_missing(line)]
    with_comma = [line for line in data if "," in line and _DECIMAL_COMMA.fullmatch(line)]
    if len(with_comma) < 0.5 * len(data) or not with_comma:
        return False
    if start:
        return len(_split_line(lines[start - 1], ",")) == 1
    leading_zero = any(re.search(r",0\d|\d[eEdD]", line) for line in with_comma)
    return leading_zero or expected.width == 1


def _refuse_unquoted_decimal_commas(lines: Sequence[str], width: int, source: str) -> None:
    rows = [line.split(",") for line in lines if re.fullmatch(r"-?\d+,\d+(,-?\d+,\d+)+", line)]
    if width < 4 or len(rows) < 0.9 * len(lines) or any(map(is_word, lines[0].split(","))):
        return
    padded = {at for cells in rows for at, cell in enumerate(cells) if re.match(r"0\d", cell)}
    if len(padded) > 1 and all(at % 2 for at in padded):
        raise InputError(
            "ambiguous-number",
            f"{source} seems to use commas both between cells and as decimal marks, from line 1 "
            "on. Save it with semicolons between the cells, or with decimal points.",
        )
