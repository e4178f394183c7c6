"""Text tables."""

import io
import itertools
from pathlib import Path
from typing import BinaryIO

from simcenter_gsa.core.text import code_page_notice, decode
from simcenter_gsa.errors import InputError
from simcenter_gsa.tables.table import MAX_COLUMNS, Expected, Table, check_size
from simcenter_gsa.tables.text.bulk import blocks_of, read_bulk
from simcenter_gsa.tables.text.dialect import find_dialect, unwrap_lines
from simcenter_gsa.tables.text.grid import build_table
from simcenter_gsa.tables.text.header import find_layout
from simcenter_gsa.tables.text.splitting import MIXED, SPACES, Dialect, split_rows

# Below this size, reading cell by cell takes less time than importing pandas.
BULK_BYTES = 2**20
_TOP_BYTES = 2**18
_TOP_LINES = 100
_MOST_TOP_LINES = 10_000
_FEWEST_DATA_LINES = 5
_SEPARATOR_NAMES = {
    ",": "comma",
    ";": "semicolon",
    "\t": "tab",
    "|": "bar",
    SPACES: "spaces",
    MIXED: "commas and spaces",
}


def read_text(path: Path, expected: Expected) -> Table:
    with path.open("rb") as stream:
        return read_stream(stream, path, expected)


def read_stream(stream: BinaryIO, path: Path, expected: Expected) -> Table:
    """A large file is read in bulk if it goes on as plainly as it starts, else cell by cell."""
    size = stream.seek(0, io.SEEK_END)
    stream.seek(0)
    if size > BULK_BYTES and (top := _read_top(stream)):
        _check_line_count(stream, size, top, str(path))
        start, dialect = _read_bytes(top, path, expected, whole=False)
        if table := read_bulk(stream, start, dialect):
            return table
    stream.seek(0)
    return _read_bytes(stream.read(), path, expected, whole=True)[0]


def _read_top(stream: BinaryIO) -> bytes:
    """The first whole lines; nothing if lines do not end as in ASCII."""
    lines: list[bytes] = []
    size = data_lines = 0
    while not _is_enough(data_lines, size) and len(lines) < _MOST_TOP_LINES:
        line = stream.readline(32 * MAX_COLUMNS)
        if not line.endswith(b"\n") or b"\0" in line or b"\r" in line[:-2]:
            return b""
        lines.append(line)
        if line.lstrip()[:1] not in b"#%!":
            size += len(line)
            data_lines += 1
    return b"".join(lines)


def _check_line_count(stream: BinaryIO, size: int, top: bytes, source: str) -> None:
    """Count the lines only when the top of the file suggests that they are too many."""
    last = top.splitlines()[-1]
    columns = max(len(last.split(separator)) for separator in (b";", b"\t", None))
    columns = columns if columns > 1 else last.count(b",") + 1
    try:
        check_size(source, 2 * size * top.count(b"\n") // len(top), columns)
    except InputError:
        stream.seek(0)
        check_size(source, sum(block.count(b"\n") for block in blocks_of(stream)) - 1, columns)


def _read_bytes(data: bytes, path: Path, expected: Expected, whole: bool) -> tuple[Table, Dialect]:
    """Read a text table cell by cell: its encoding, dialect and header, then its rows."""
    source = str(path)
    text, encoding = decode(data, path, expected.names)
    lines = unwrap_lines(_split_lines(text, source))
    top = _top_lines(lines)
    check_size(source, 0, max((line.count(each) for line in top for each in ",;\t"), default=0))
    dialect = find_dialect(top, expected, source)
    rows = split_rows(lines, dialect, expected, source, whole)
    top_rows = list(itertools.islice(rows, len(top)))
    layout = find_layout(top_rows, expected, source, "text")
    table = build_table(itertools.chain(top_rows, rows), layout, dialect.mark, source, "text")
    separator = _SEPARATOR_NAMES[dialect.separator] if dialect.width > 1 else "none"
    table.assumed = {"encoding": encoding, "separator": separator, **table.assumed}
    if not encoding.startswith("utf"):
        table.notices.append(code_page_notice(source, encoding))
    return table, dialect


def _split_lines(text: str, source: str) -> list[str]:
    # Python's csv module on Windows is known for writing \r\r\n.
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    check_size(source, text.count("\n") - 1, 1)
    return text.replace("\ufeff", "").removesuffix("\n").split("\n")


def _top_lines(lines: list[str]) -> list[str]:
    """Enough lines to reach well past any title and comments."""
    size = data_lines = 0
    for count, line in enumerate(lines[:_MOST_TOP_LINES], start=1):
        if line.lstrip()[:1] not in "#%!" and any(map(str.isdigit, line)):
            size += len(line)
            data_lines += 1
        if _is_enough(data_lines, size):
            return lines[:count]
    return lines[:_MOST_TOP_LINES]


def _is_enough(data_lines: int, size: int) -> bool:
    return data_lines >= _TOP_LINES or (data_lines >= _FEWEST_DATA_LINES and size > _TOP_BYTES)
