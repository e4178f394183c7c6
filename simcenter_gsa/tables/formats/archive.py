"""A tar archive of text tables as one table. Nothing is ever written to disk."""

import io
import tarfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath

import numpy as np

from simcenter_gsa.core.caller import spelled
from simcenter_gsa.core.limits import check_limit
from simcenter_gsa.core.messages import Notice, listed
from simcenter_gsa.core.samples import Output
from simcenter_gsa.errors import InputError
from simcenter_gsa.tables.formats.compression import unpacked
from simcenter_gsa.tables.names import match_names
from simcenter_gsa.tables.roles.pairing import find_keys, pair_rows, without_numeric_header
from simcenter_gsa.tables.roles.steps import steps_of
from simcenter_gsa.tables.table import Expected, Table, check_expansion, quoted, side_by_side
from simcenter_gsa.tables.text.reader import read_stream

_TABLES = (".csv", ".tsv", ".tab", ".txt", ".dat", ".out")
_MOST_TABLES = 1_000


def read_archive(path: Path, expected: Expected) -> Table:
    """Put the tables of an archive side by side. One with no header is named after its file."""
    members, others = _members(path)
    tables: dict[str, Table] = {}
    for name, contents in members.items():
        # The path is only what messages call the member.
        label, is_surely_a_table = Path(f"{path}:{name}"), name.lower().endswith(".csv")
        try:
            table = read_stream(io.BytesIO(contents), label, Expected(expected.names))
        except InputError:
            if is_surely_a_table:
                raise
            table = None  # Such as a note that is called README.txt.
        if table and table.rows > 2 and (is_surely_a_table or len(table.texts) < table.width):
            tables[name] = table
        else:
            others.append(name)
    if not tables:
        raise InputError(
            "empty-table",
            f"{path} holds no text table ({listed(others) or 'it is empty'}). Unpack it, and name "
            "the table itself.",
        )
    runs = min(table.rows for table in tables.values())
    tables = {name: without_numeric_header(own, runs) for name, own in tables.items()}
    outcomes = _outcomes_not_asked_for(tables, expected)
    used = [name for name in tables if name not in outcomes]
    whole = _joined([_named(tables[name], name) for name in used], expected)
    whole.source, whole.format, whole.assumed = str(path), "tar", {"members": used}
    if outcomes:
        message = (
            f"These tables in {path} were taken for further outputs, and were not analysed: "
            f"{listed(outcomes, 10)}. If one is an input, list the inputs ({spelled('inputs')})."
        )
        whole.notices.append(Notice("columns-left-out", message))
    if others:
        message = (
            f"These files in {path} are no tables of runs and were left out: {listed(others, 10)}."
        )
        whole.notices.append(Notice("arrays-left-out", message))
    return whole


def _members(path: Path) -> tuple[dict[str, bytes], list[str]]:
    """The contents of the files that are named like tables, and the names of the others."""
    found: dict[str, bytes] = {}
    others, size = [], 0
    try:
        with tarfile.open(fileobj=unpacked(path), mode="r:") as archive:
            for member in archive:
                name = PurePosixPath(member.name)
                if member.isdir() or name.name.startswith("."):  # macOS adds ._ files.
                    continue
                if not member.isfile() or name.suffix.lower() not in _TABLES:
                    others.append(quoted(member.name)[1:-1])
                    continue
                size += member.size  # A sparse file is larger than its part of the archive.
                check_expansion(str(path), path.stat().st_size, size)
                check_limit(len(found) + 1, _MOST_TABLES, f"or more tables in {path}", "Join them.")
                stream = archive.extractfile(member)
                found[member.name] = stream.read() if stream else b""
    except tarfile.TarError as error:
        message = f"{path} is a damaged archive ({error}). Copy or pack it again."
        raise InputError("damaged-file", message) from error
    return dict(sorted(found.items())), others


def _has_names(table: Table) -> bool:
    return any(char.isalpha() for name in table.names or () for char in name)


def _outcomes_not_asked_for(tables: Mapping[str, Table], expected: Expected) -> list[str]:
    """Beside a table with names, those without are outcomes if one of them is asked for."""
    bare = [name for name, table in tables.items() if not _has_names(table)]
    matches = match_names(expected.names, [PurePosixPath(name).stem for name in bare])
    asked = {bare[place] for places in matches.values() for place in places}
    return [name for name in bare if name not in asked] if asked and len(bare) < len(tables) else []


def _named(table: Table, member: str) -> Table:
    """A table whose columns have no names, or only numbers, is a block with its file's name."""
    if _has_names(table):
        return table
    name, steps = PurePosixPath(member).stem, steps_of(table, range(table.width))
    blocks = {name: range(table.width)} if table.width > 1 else {}
    names = Output(name, table.width).column_names
    return replace(table, names=names, blocks=blocks, steps=dict(enumerate(steps)))


def _joined(tables: Sequence[Table], expected: Expected) -> Table:
    """Pair each table's rows with those of the first, by run ids if they have any."""
    first, *others = tables
    parts = [first]
    for table in others:
        keys = find_keys(first, table, expected.names)
        rows = pair_rows(first, table, keys)
        if rows is not None and (rows < 0).any():
            raise InputError(
                "row-count-mismatch",
                f"{table.source} lacks some runs of {first.source}. Unpack the archive, and name "
                "the table of inputs and that of outputs.",
            )
        paired = table.part(range(table.width), rows)
        new = [
            k
            for k in range(table.width)
            if not (keys and k == keys[1]) and _is_new(paired, k, parts)
        ]
        parts.append(paired.part(new))
        parts[-1].blocks = table.blocks if len(new) == table.width else {}
    whole = side_by_side(parts, like=first)
    whole.lines, whole.gaps = None, ()
    whole.notices = [notice for table in tables for notice in table.notices]
    return whole


def _is_new(table: Table, column: int, earlier: Sequence[Table]) -> bool:
    """False for a column that repeats an earlier one. A name for two things is an error."""
    name = table.name(column)
    for other in (each for each in earlier if name and name in (each.names or ())):
        at = list(other.names or ()).index(name)
        same_text = list(other.texts.get(at, ())) == list(table.texts.get(column, ()))
        if same_text and np.array_equal(
            other.values[:, at], table.values[:, column], equal_nan=True
        ):
            return False
        raise InputError(
            "tables-disagree",
            f"{other.source} and {table.source} both have a column {quoted(name)}, with other "
            "values. If they hold different runs, unpack them and append one to the other.",
        )
    return True
