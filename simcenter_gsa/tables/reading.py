"""Reading a study's runs from one file or two."""

from collections.abc import Collection, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

from simcenter_gsa.core.files import checksum
from simcenter_gsa.core.samples import Output, Samples
from simcenter_gsa.tables.assembly import from_one_table, from_two_tables
from simcenter_gsa.tables.binary import read_bin, rows_in_bin
from simcenter_gsa.tables.formats import find_format, read_table
from simcenter_gsa.tables.pairing import without_numeric_header
from simcenter_gsa.tables.selection import Request
from simcenter_gsa.tables.table import Expected, Table


def read_samples(
    input_path: Path | str,
    output_path: Path | str | None = None,
    *,
    inputs: Sequence[str] | None = None,
    outputs: Sequence[Output] | None = None,
    declared_labels: Mapping[str, tuple[str, ...]] | None = None,
    optional_inputs: Collection[str] = (),
    input_binary: bool = False,
    output_binary: bool = False,
    by_order_if_unmatched: bool = False,
) -> Samples:
    """Read the runs in one table, or in a table of inputs and a table of outputs.

    Without `inputs` or `outputs`, every column that is not bookkeeping takes that role.
    `optional_inputs` may be absent from the table, and are then absent from the samples.
    """
    request = Request(
        inputs, outputs, declared_labels or {}, optional_inputs, by_order_if_unmatched
    )
    paths = [Path(input_path)]
    formats = [find_format(paths[0], input_binary)]
    if output_path is not None:
        output_format = find_format(Path(output_path), output_binary)
        if not paths[0].samefile(output_path):
            paths.append(Path(output_path))
            formats.append(output_format)
    # Hashing releases the interpreter's lock, so it costs no time beside the parsing.
    with ThreadPoolExecutor(max_workers=1) as pool:
        checksums = pool.map(checksum, paths)
        if len(paths) == 1:
            tables = [_read_one(paths[0], formats[0], request)]
            samples = from_one_table(tables[0], request)
        else:
            tables = _read_two(paths, formats, request)
            samples = from_two_tables(tables[0], tables[1], request)
        return replace(samples, tables=tuple(map(_record, tables, checksums)))


def _read_one(path: Path, table_format: str, request: Request) -> Table:
    both_named = request.inputs and request.outputs
    widths = [width + request.output_width for width in _input_widths(request) if both_named]
    if table_format == "bin":
        return read_bin(path, widths, None, rows_are_sure=False)
    return read_table(path, table_format, _expected(request, widths))


def _read_two(paths: Sequence[Path], formats: Sequence[str], request: Request) -> list[Table]:
    """A .bin file is read last, because its shape follows from the other table's rows."""
    widths = [_input_widths(request), [request.output_width] if request.outputs else []]
    first, second = (
        None if table_format == "bin" else read_table(path, table_format, _expected(request, width))
        for path, table_format, width in zip(paths, formats, widths, strict=True)
    )
    if first is None:
        rows = second.rows if second else _shared_rows(paths, widths)
        first = read_bin(paths[0], widths[0], rows, rows_are_sure=second is not None)
    if second is None:
        # One bare name may stand for a field of any length.
        stated = [] if widths[1] == [1] else widths[1]
        second = read_bin(paths[1], stated, first.rows, rows_are_sure=True)
    return [without_numeric_header(first, second.rows), without_numeric_header(second, first.rows)]


def _shared_rows(paths: Sequence[Path], widths: Sequence[Sequence[int]]) -> int | None:
    """The rows of two .bin files by the outputs' width, unless the inputs' width rules that out."""
    rows = rows_in_bin(paths[1], widths[1][0]) if widths[1] else None
    fits = not widths[0] or any(rows_in_bin(paths[0], width) == rows for width in widths[0])
    return rows if fits else None


def _input_widths(request: Request) -> list[int]:
    """With the constants, and without them."""
    inputs = request.inputs or ()
    required = [name for name in inputs if name not in request.optional_inputs]
    return [width for width in dict.fromkeys((len(inputs), len(required))) if width]


def _expected(request: Request, widths: Sequence[int]) -> Expected:
    return Expected(tuple(request.names), widths[0] if widths else None)


def _record(table: Table, sha256: str) -> dict[str, Any]:
    return {
        "path": table.source,
        "sha256": sha256,
        "format": table.format,
        "rows": table.rows,
        "columns": table.width,
        "assumed": {"header": table.names is not None, "rowsLeftOut": [], **table.assumed},
    }
