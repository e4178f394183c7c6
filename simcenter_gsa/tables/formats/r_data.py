"""R's .RData, .rda and .rds files as named arrays. No R code in them is ever run."""

import contextlib
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from simcenter_gsa.core.samples import Output
from simcenter_gsa.errors import InputError
from simcenter_gsa.tables.formats.compression import unpacked
from simcenter_gsa.tables.formats.containers import Arrays, Stored
from simcenter_gsa.tables.formats.extras import import_extra
from simcenter_gsa.tables.roles.selection import check_distinct
from simcenter_gsa.tables.table import check_size


@contextlib.contextmanager
def open_r_data(path: Path) -> Arrays:
    """Open a workspace, or a single object. A list gives an array for each member."""
    rdata, contents = import_extra("rdata", "r", path), unpacked(path).getvalue()
    is_workspace = contents.startswith(b"RD")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About classes that it reads as plain lists or vectors.
        parsed = rdata.parser.parse_data(
            contents,
            altrep_constructor_dict=_with_size_limits(rdata.parser.DEFAULT_ALTREP_MAP, path),
            extension=".rda" if is_workspace else ".rds",
        )
        if is_workspace:
            arrays = _of_a_workspace(rdata, parsed, path)
        else:
            value = _converted(rdata, parsed, path)
            name = "" if isinstance(value, Mapping) else path.stem
            arrays = dict(_members(name, name, value))
    yield arrays


def _with_size_limits(constructors: Mapping[bytes, Any], path: Path) -> dict[bytes, Any]:
    """R stores 1:1e12 in three numbers, so a sequence is measured before it is made."""

    def sequence(expand: Callable[[Any], Any], state: Any) -> Any:
        check_size(str(path), int(state.value[0]), 1)
        return expand(state)

    kinds = (b"compact_intseq", b"compact_realseq")
    return {**constructors, **{kind: partial(sequence, constructors[kind]) for kind in kinds}}


def _converted(rdata: ModuleType, parsed: Any, path: Path) -> Any:
    """One object, with its dates as dates, and a data frame's matrices as further columns."""

    def frame(columns: Mapping[str, Any], attributes: Mapping[str, Any]) -> Any:
        check_distinct(list(map(str, attributes["names"])), f"in a data frame of {path}")
        flat = {}
        for name, own in columns.items():
            if getattr(own, "ndim", 1) == 1:
                flat[name] = own
            else:
                matrix = np.asarray(own).reshape(len(own), -1)
                flat |= zip(Output(name, matrix.shape[1]).column_names, matrix.T, strict=True)
        return classes["data.frame"](flat, attributes)

    def dates(seconds: int) -> Callable[[Any, Any], np.ndarray]:
        return lambda values, _: (seconds * np.ma.filled(values * 1.0, np.nan)).astype("M8[s]")

    classes = rdata.conversion.DEFAULT_CLASS_MAP
    own = {"data.frame": frame, "Date": dates(86_400), "POSIXct": dates(1)}
    return rdata.conversion.convert(parsed, {**classes, **own}, default_encoding="utf-8")


def _of_a_workspace(rdata: ModuleType, parsed: Any, path: Path) -> dict[str, Stored]:
    """The arrays of its plain objects; or with none, those inside its objects of a class.

    A fitted model holds residuals and predictions, which must not pass for inputs.
    """
    plain: dict[str, Stored] = {}
    inside: dict[str, Stored] = {}
    for tag, stored in _pairs(parsed.object):
        try:
            name, value = (
                _converted(rdata, replace(parsed, object=own), path) for own in (tag, stored)
            )
        except InputError:
            raise
        except (AssertionError, NotImplementedError, KeyError, TypeError, ValueError):
            continue  # A function, an environment or a formula, and so no table.
        has_class = isinstance(value, Mapping) and stored.info.object
        (inside if has_class else plain).update(_members(str(name), str(name), value))
    return plain if any(max(own.shape, default=0) > 1 for own in plain.values()) else inside


def _pairs(node: Any) -> Iterator[tuple[Any, Any]]:
    """The tag and the value of each entry of one of R's linked lists."""
    while node.tag is not None:
        value, rest = node.value
        yield node.tag, value
        node = rest


def _members(name: str, own_name: str, value: Any) -> Iterator[tuple[str, Stored]]:
    if hasattr(value, "dims") and value.ndim == 2 and value.dims[1] in value.coords:
        value = value.to_pandas()  # A matrix with names for its columns.
    if isinstance(value, Mapping):
        for key, member in value.items():
            yield from _members(f"{name}.{key}" if name else str(key), str(key), member)
    elif hasattr(value, "columns"):
        check_distinct(list(map(str, value.columns)), f"among the columns of {name}")
        columns = dict(_members(name, own_name, dict(value.items())))
        yield name, Stored(value.shape, lambda: value, own_name, columns)
    elif hasattr(value, "shape"):
        yield name, Stored(value.shape, lambda: value, own_name)
