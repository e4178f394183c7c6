"""Lines of text to rows of cells."""

import csv
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from simcenter_gsa.errors import InputError
from simcenter_gsa.tables.cells import is_missing, is_number, is_word
from simcenter_gsa.tables.names import loose
from simcenter_gsa.tables.table import Expected
from simcenter_gsa.tables.text.rows import Row

SPACES = " "
MIXED = ", "
"""Commas and white space alike, as quoFEM allows."""

# Besides comments proper: Excel's "sep=;" line, and the rules and fences of pasted tables.
_COMMENT = re.compile(r"\s*(%+|#+|//|!|```\w*|(?=\"?sep=.\"?\s*$)|(?=[+|: ]*[-=]{3}[-=+|: ]+$))")
_HEADER_LABEL = re.compile(r"^\s*(columns?|names|variables|fields|header) ?[:=]\s*", re.I)
_REMARK = re.compile(r"(?<=\d)\s+[#%] [^\W\d_][^,;\t]*$")
_TOKEN = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')
_TOKEN_WITH_UNIT = re.compile(r"\S+(?: [(\[][^()\[\]]*[)\]])?")


@dataclass(frozen=True)
class Dialect:
    """How a text table writes its cells, numbers and comments."""

    separator: str
    width: int = 0
    """The usual number of cells, which settles how a line with spaces in its cells is split."""
    hash_is_label: bool = False
    """Whether lines such as '#4,0.5' are data: bar sizes, say, rather than comments."""
    mark: str | None = None
    """The decimal mark, where the file shows it."""

    def is_comment(self, line: str) -> bool:
        """Whether the line is a comment, and not data that starts with `#`."""
        match = _COMMENT.match(line)
        if match is None or not match[1].startswith("#"):
            return match is not None
        first, *rest = re.split(r"[\s,;|]+", line.strip(), maxsplit=2)
        if self.hash_is_label and re.match(r"#\d", first):
            return False
        # #N/A is a value, and so is the ##### of a narrow column if a number follows.
        return not is_missing(first) or not (first.strip("#") or any(map(is_number, rest[:1])))

    def split(self, line: str) -> list[str]:
        """The cells of a line that does not continue on the next."""
        if self.separator == MIXED:
            return re.split(r"\s*[,;]\s*|\s+", line.strip())
        if self.separator == SPACES:
            return _split_at_spaces(line, self.width)
        if '"' in line:
            return _split_quoted(line, iter(()), self.separator) or [line]
        return _without_remark(line).split(self.separator)


def split_rows(
    lines: Sequence[str], dialect: Dialect, expected: Expected, source: str, whole: bool
) -> Iterator[Row]:
    """`whole` is False for the top of a file, which may end inside a quoted cell."""
    separator = dialect.separator
    numbered = enumerate(lines, start=1)
    for number, line in numbered:
        if not line or (line.isspace() and (separator != "\t" or "\t" not in line)):
            yield Row(number, [])
        elif not line[0].isdigit() and dialect.is_comment(line):
            yield Row(number, _comment_cells(line, dialect, expected), comment=True)
        elif '"' not in line or separator in (SPACES, MIXED):
            yield Row(number, dialect.split(line))
        elif cells := _split_quoted(line, (later for _, later in numbered), separator):
            yield Row(number, cells)
        elif whole:
            raise InputError(
                "unclosed-quote",
                f"{source} opens a quoted cell on line {number} and never closes it. Add the "
                "closing quote, or remove the opening one.",
            )


def _without_remark(line: str) -> str:
    """Drop a comment that follows the last number of a row."""
    if " # " in line or " % " in line:
        data = _REMARK.sub("", line)
        if re.fullmatch(r"[\d\s,;.eE+-]+", data):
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
    """Split a line at white space, into `width` cells if its quotes or gaps allow that."""
    if '"' in line:
        cells = [bare or inner.replace('""', '"') for inner, bare in _TOKEN.findall(line)]
    else:
        cells = _without_remark(line).split()
    if width and line.startswith("  ") and not any(map(is_number, cells)):
        # pandas prints no name above its index.
        names = _split_at_gaps(line)
        if len(names) == width - 1:
            return names
    if not width or len(cells) == width:
        return cells
    return next((other for other in _other_splits(line, cells) if len(other) == width), cells)


def _split_at_gaps(line: str) -> list[str]:
    return [cell.strip('"') for cell in re.split(r"\s{2,}|\t", line.strip())]


def _other_splits(line: str, cells: Sequence[str]) -> Iterator[list[str]]:
    """Aligned columns may hold single spaces, as in 'soft clay' or 'E (GPa)'."""
    for other in (_split_at_gaps(line), line.split("\t")):
        if not any(map(is_jammed, other)):
            yield other
    yield _TOKEN_WITH_UNIT.findall(line)
    if any(map(is_number, cells)):
        runs = [(word, list(run)) for word, run in itertools.groupby(cells, key=is_word)]
        yield [cell for word, run in runs for cell in ([" ".join(run)] if word else run)]


def is_jammed(cell: str) -> bool:
    """Whether a cell is really numbers that a wrong separator has left together."""
    parts = [part for part in re.split(r"[\s;]+|,\s|,$", cell[:200].strip()) if part]
    return bool(parts) and not is_number(cell) and all(map(is_number, parts[:3]))


def _comment_cells(line: str, dialect: Dialect, expected: Expected) -> list[str]:
    """A comment may be the header, and need not use the separator of the data."""
    text = _HEADER_LABEL.sub("", _COMMENT.sub("", line, count=1))
    delimited, spaced = re.split(r"[,;\t]", text), text.split()
    if len(delimited) == dialect.width > 1 and '"' not in text and dialect.separator == SPACES:
        return delimited
    cells = dialect.split(text)
    if len(cells) == dialect.width:
        return cells
    if len(delimited) == dialect.width:
        return delimited
    wanted = {loose(name) for name in expected.names}
    named = len(spaced) == dialect.width and any(loose(cell) in wanted for cell in spaced)
    return spaced if named else cells
