"""Columns of a file without a header, chosen by position: 2, 2-5, E=2 or stress=4-345."""

import re
from dataclasses import replace

from simcenter_gsa.core.messages import listed
from simcenter_gsa.core.samples import Output
from simcenter_gsa.errors import InputError
from simcenter_gsa.tables.roles.selection import Request
from simcenter_gsa.tables.table import Table, quoted

_POSITION = re.compile(r"(?:(.+?) *= *)?([0-9]{1,9})(?:-([0-9]{1,9}))?")


def is_position(name: str) -> bool:
    return _POSITION.fullmatch(name) is not None


def by_position(first: Table, second: Table, request: Request) -> Request:
    """Name the columns that `request` chooses by position, and ask for them by those names."""
    inputs, outputs = request.input_variables, list(request.outputs or ())
    along = [Output(request.along)] if request.along else []
    if first is second:
        inputs, outputs, along = _name_columns(first, [inputs, outputs, along])
    else:
        (inputs,) = _name_columns(first, [inputs])
        outputs, along = _name_columns(second, [outputs, along])
    return replace(
        request,
        inputs=[each.name for each in inputs] or request.inputs,
        outputs=outputs or request.outputs,
        along=along[0].name if along else None,
    )


def _name_all_columns(table: Table, asked: list[Output], beyond: list[Output]) -> bool:
    """Whether numbers that are no positions, such as node numbers, name the columns in order."""
    counts_from_zero = any(each.name == "0" for each in asked[1:])
    are_numbers = all(each.name.isdecimal() for each in beyond)
    return are_numbers and not counts_from_zero and sum(w.length for w in asked) == table.width


def _name_columns(table: Table, roles: list[list[Output]]) -> list[list[Output]]:
    """`roles` as they are asked for afterwards. Plain names take the other columns, in order."""
    asked = [each for role in roles for each in role]
    matches = {each: match for each in asked if (match := _POSITION.fullmatch(each.name))}
    spans = {each: range(int(m[2]) - 1, int(m[3] or m[2])) for each, m in matches.items()}
    if table.names or not spans:
        return roles
    if beyond := [
        each for each, span in spans.items() if not 0 <= span.start < span.stop <= table.width
    ]:
        if _name_all_columns(table, asked, beyond):
            return roles
        raise InputError(
            "column-not-found",
            f"{table.source} has no header and {table.width:,} columns, so "
            f"{listed([quoted(each.name) for each in beyond])} is none of them. Count from 1.",
        )
    chosen = [column for span in spans.values() for column in span]
    rest = sorted(set(range(table.width)).difference(chosen))
    plain = [name for each in asked if each not in spans for name in each.column_names]
    if len(set(chosen)) < len(chosen) or len(plain) not in (0, len(rest)):
        raise InputError(
            "column-count-mismatch",
            f"{listed([quoted(each.name) for each in asked])} do not choose each column of "
            f"{table.source} at most once. Give every one a position of its own, as in E=2.",
        )
    names = {column: f"x{column + 1}" for column in rest} | dict(zip(rest, plain, strict=False))
    renamed = {}
    for each, span in spans.items():
        if name := matches[each][1]:
            renamed[each] = [Output(name)]
            names |= zip(span, Output(name, len(span)).column_names, strict=True)
            table.blocks |= {name: span} if len(span) > 1 else {}
        else:
            renamed[each] = [Output(str(column + 1)) for column in span]
            names |= {column: str(column + 1) for column in span}
    table.names = [names[column] for column in range(table.width)]
    table.assumed["header"] = False
    return [[new for each in role for new in renamed.get(each, [each])] for role in roles]
