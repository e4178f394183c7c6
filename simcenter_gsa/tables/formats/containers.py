"""The files that hold named arrays, each opened with its own library."""

import contextlib
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from simcenter_gsa.tables.formats.extras import import_extra
from simcenter_gsa.tables.table import check_expansion

_PACKING = ("_FillValue", "missing_value", "scale_factor", "add_offset")
_NETCDF_FILL = {"h": -32767, "i": -2147483647, "f": 15 * 2.0**119, "d": 15 * 2.0**119}


class Stored(NamedTuple):
    """An array that is not read until it is needed."""

    shape: tuple[int, ...]
    read: Callable[[], Any]
    own_name: str | None = None
    """Its name within its group, where that may hold dots itself."""
    columns: Mapping[str, "Stored"] | None = None
    """Those of a data frame, by their paths."""


Arrays = Iterator[dict[str, Stored]]


@contextlib.contextmanager
def _npz(path: Path) -> Arrays:
    """Open a NumPy archive, taking each array's shape from its header alone."""

    def shape(member: str) -> tuple[int, ...]:
        with archive.open(member) as stream:
            is_first_version = np.lib.format.read_magic(stream) == (1, 0)
            header = getattr(np.lib.format, f"read_array_header_{1 if is_first_version else 2}_0")
            return header(stream)[0]

    with zipfile.ZipFile(path) as archive, np.load(path, allow_pickle=False) as file:
        size = sum(member.file_size for member in archive.infolist())
        check_expansion(str(path), path.stat().st_size, size)
        yield {name: Stored(shape(f"{name}.npy"), partial(file.get, name)) for name in file.files}


@contextlib.contextmanager
def _mat(path: Path) -> Arrays:
    """Open a MATLAB file older than version 7.3. A struct gives an array for each member."""
    from scipy.io import loadmat, whosmat

    def read(name: str) -> Any:
        return loadmat(str(path), variable_names=[name], simplify_cells=True)[name]

    def members(name: str, value: Any) -> Iterator[tuple[str, Stored]]:
        if isinstance(value, Mapping):
            for key, member in value.items():
                yield from members(f"{name}.{key}", member)
        elif type(value) is np.ndarray:  # Objects and functions are subclasses.
            yield name, Stored(value.shape, lambda: value)

    arrays: dict[str, Stored] = {}
    try:
        listing = whosmat(str(path))
    except TypeError:
        # A class object has no shape, so SciPy cannot list the file. It can still load the rest.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # It calls all such objects None, and warns of that.
            listing, values = [], loadmat(str(path), simplify_cells=True)
        for name in (name for name in values if name[:2] != "__"):
            arrays.update(members(name, values[name]))
    for name, shape, kind in listing:
        if kind == "struct":
            arrays.update(members(name, read(name)))
        elif kind not in ("object", "opaque", "function", "sparse") and name[:2] != "__":
            arrays[name] = Stored(shape, partial(read, name))
    yield arrays


@contextlib.contextmanager
def _netcdf3(path: Path) -> Arrays:
    """Open a classic netCDF file, with its scaling and fill values applied."""
    from scipy.io import netcdf_file

    def read(variable: Any) -> np.ndarray:
        attributes = {key: getattr(variable, key) for key in _PACKING if hasattr(variable, key)}
        return _unpacked(variable.data, attributes, _NETCDF_FILL.get(variable.typecode()))

    with netcdf_file(str(path), mmap=False) as file:
        yield {
            name: Stored(each.shape, partial(read, each)) for name, each in file.variables.items()
        }


@contextlib.contextmanager
def _hdf5(path: Path) -> Arrays:
    """Open an HDF5 file, which netCDF 4 and MATLAB 7.3 files are too."""
    h5py = import_extra("h5py", "hdf5", path)
    arrays = {}

    def visit(name: str, item: Any) -> None:
        # Names with # are MATLAB's own. Values that lie in other files would escape the checksum.
        if not isinstance(item, h5py.Dataset) or name[0] == "#" or item.external or item.is_virtual:
            return
        if "MATLAB_class" in item.attrs:
            is_text = item.attrs["MATLAB_class"] in (b"char", "char")
            shape = item.shape[:0:-1] if is_text else item.shape[::-1]
            arrays[name.replace("/", ".")] = Stored(shape, partial(_matlab_values, item))
        elif b"not a netCDF variable" not in np.bytes_(item.attrs.get("NAME", b"")):
            arrays[name] = Stored(item.shape or (), partial(_hdf5_values, item))

    with h5py.File(path, "r") as file:
        file.visititems(visit)
        yield arrays


def _matlab_values(dataset: Any) -> np.ndarray:
    """MATLAB stores arrays transposed, text as character codes and cells as references."""
    values, kind = dataset[()].T, np.bytes_(dataset.attrs["MATLAB_class"])
    if dataset.attrs.get("MATLAB_empty"):
        return np.array([""])
    if kind == b"char":
        return np.array(["".join(map(chr, row)) for row in values])
    if kind == b"cell":
        cells = [_matlab_values(dataset.file[reference]).item() for reference in values.flat]
        return np.array(cells, dtype=object).reshape(values.shape)
    return values


def _hdf5_values(dataset: Any) -> np.ndarray:
    is_netcdf = "DIMENSION_LIST" in dataset.attrs and dataset.dtype.itemsize > 1
    return _unpacked(dataset[()], dataset.attrs, (dataset.fillvalue or None) if is_netcdf else None)


def _unpacked(values: np.ndarray, attributes: Mapping[str, Any], unwritten: Any) -> np.ndarray:
    """Apply NetCDF's attributes. `unwritten` is the value of a cell that was never written."""
    if values.dtype.kind not in "fiu" or (unwritten is None and not set(_PACKING) & {*attributes}):
        return values
    fill, missing, scale, offset = (attributes.get(key) for key in _PACKING)
    marks = [mark for mark in (unwritten if fill is None else fill, missing) if mark is not None]
    numbers = values.astype(float) * (1 if scale is None else scale) + (offset or 0)
    return np.where(np.isin(values, np.hstack([[], *marks])), np.nan, numbers)


OPENERS = {"npz": _npz, "mat": _mat, "netcdf3": _netcdf3, "hdf5": _hdf5}
