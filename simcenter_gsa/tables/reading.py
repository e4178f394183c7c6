"""Reading a study's runs from files."""

import re
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from simcenter_gsa.core.caller import spelled
from simcenter_gsa.core.files import checksum
from simcenter_gsa.core.messages import listed
from simcenter_gsa.core.samples import Samples
from simcenter_gsa.errors import InputError
from simcenter_gsa.tables.formats.binary import read_bin, rows_in_bin
from simcenter_gsa.tables.formats.detection import find_format, read_table
from simcenter_gsa.tables.roles.assembly import from_one_table, from_two_tables, merged
from simcenter_gsa.tables.roles.pairing import without_numeric_header
from simcenter_gsa.tables.roles.positions import by_position, is_position
from simcenter_gsa.tables.roles.selection import Request
from simcenter_gsa.tables.table import Expected, Table


def read_samples(
    input_path: Path | str,
    *output_paths: Path | str | None,
    input_binary: bool = False,
    output_binary: bool = False,
    **wanted: Any,
) -> Samples:
    """Read the runs in one table, or in a table of inputs and one or more tables of outputs.

    `wanted` are the fields of a `Request`.
    """
    request = Request(**wanted)
    paths = [Path(input_path), *(Path(path) for path in output_paths if path is not None)]
    formats = [
        find_format(path, output_binary if at else input_binary) for at, path in enumerate(paths)
    ]
    if len(paths) == 2 and paths[0].samefile(paths[1]):
        del paths[1], formats[1]
    # Hashing releases the interpreter's lock, so it costs no time beside the parsing.
    with ThreadPoolExecutor(max_workers=1) as pool:
        checksums = pool.map(checksum, paths)
        if len(paths) == 1:
            tables = [_read_one(paths[0], formats[0], request)]
            samples = from_one_table(tables[0], by_position(tables[0], tables[0], request))
        elif len(paths) == 2:
            tables = _read_two(paths, formats, request)
            samples = from_two_tables(
                tables[0], tables[1], by_position(tables[0], tables[1], request)
            )
        else:
            tables, samples = _read_many(paths, formats, request)
        return replace(samples, tables=tuple(map(_record, tables, checksums)))


def _read_one(path: Path, table_format: str, request: Request) -> Table:
    both_named = request.inputs and request.outputs
    widths = [width + request.output_width for width in _input_widths(request) if both_named]
    if table_format == "bin":
        return read_bin(path, widths, None, rows_are_sure=False)
    expected = _expected(request, widths, request.names)
    return read_table(path, table_format, replace(expected, only_own=bool(both_named)))


def _read_two(paths: Sequence[Path], formats: Sequence[str], request: Request) -> list[Table]:
    """A .bin file is read last, because its shape follows from the other table's rows."""
    widths = [_input_widths(request), [request.output_width] if request.outputs else []]
    own = [request.inputs or (), request.output_names]
    first, second = (
        None if kind == "bin" else read_table(path, kind, _expected(request, width, names))
        for path, kind, width, names in zip(paths, formats, widths, own, strict=True)
    )
    if first is None:
        rows = second.rows if second else _shared_rows(paths, widths)
        first = read_bin(paths[0], widths[0], rows, rows_are_sure=second is not None)
    if second is None:
        # One bare name may stand for a field of any length.
        stated = [] if widths[1] == [1] else widths[1]
        second = read_bin(paths[1], stated, first.rows, rows_are_sure=True)
    return [without_numeric_header(first, second.rows), without_numeric_header(second, first.rows)]


def _read_many(
    paths: Sequence[Path], formats: Sequence[str], request: Request
) -> tuple[list[Table], Samples]:
    """Read one table of inputs and several of outputs, which are named after their files."""
    titles = _titles(paths[1:])
    if request.outputs and sorted(request.output_names) != sorted(titles):
        raise InputError(
            "invalid-option",
            f"Several output files give outputs that are named after them: {listed(titles)}. "
            f"Leave out {spelled('outputs')} and {spelled('fields')}, and rename or leave out "
            "files instead.",
        )
    request = replace(request, outputs=None)
    tables: list[Table] = []
    parts = []
    for path, table_format, title in zip(paths[1:], formats[1:], titles, strict=True):
        first, second = _read_two([paths[0], path], [formats[0], table_format], request)
        parts.append(
            from_two_tables(first, second, by_position(first, second, request), title=title)
        )
        tables += [second] if tables else [first, second]
        if not np.array_equal(parts[0].x, parts[-1].x, equal_nan=True):
            raise InputError(
                "tables-disagree",
                f"{paths[0]} has other inputs or runs beside {path} than beside {paths[1]}. Name "
                f"the inputs ({spelled('inputs')}), and give every file one row for each run.",
            )
    return tables, merged(parts)


def _titles(paths: Sequence[Path]) -> list[str]:
    """Each file's name without its extension; files of one name also get their folder's."""
    stems = [Path(re.sub(r"\.(gz|bz2|xz)$", "", path.name)).stem for path in paths]
    return [
        stem if stems.count(stem) == 1 else f"{path.absolute().parent.name}/{stem}"
        for stem, path in zip(stems, paths, strict=True)
    ]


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


def _expected(request: Request, widths: Sequence[int], own: Sequence[str]) -> Expected:
    # Positions choose some of the columns, so their number says nothing of the width.
    width = widths[0] if widths and not any(map(is_position, own)) else None
    return Expected(tuple(request.expected_names), width, () if request.along else tuple(own))


def _record(table: Table, sha256: str) -> dict[str, Any]:
    """What the result stores about a file that was read."""
    return {
        "path": table.source,
        "sha256": sha256,
        "format": table.format,
        "rows": table.rows,
        "columns": table.width,
        "assumed": {"header": table.names is not None, "rowsLeftOut": [], **table.assumed},
    }
