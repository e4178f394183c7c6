"""quoFEM's .bin tables and NumPy's .npy files, both memory-mapped."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from simcenter_gsa.core.caller import spelled
from simcenter_gsa.errors import InputError
from simcenter_gsa.tables.formats.frames import table_from_data
from simcenter_gsa.tables.table import Table, check_size, empty_table

_FLOAT_BYTES = 4
_SAMPLED_WORDS = 2**16
_BIN_REMEDY = (
    "A .bin table holds 4-byte little-endian floats, row by row, with no header: write it with "
    "array.astype('<f4').tofile(path), or save the array as .npy."
)


def read_npy(path: Path) -> Table:
    """Read a .npy file of numbers. Pickled objects are refused."""
    try:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except Exception as error:  # A damaged header can fail anywhere in Python's own parser.
        raise InputError(
            "damaged-file",
            f"{path} cannot be read as a NumPy array ({error}). Save an array of numbers, not of "
            "Python objects, with numpy.save.",
        ) from error
    table = table_from_data(array, str(path))
    table.format = "npy"
    return table


def read_bin(path: Path, widths: Sequence[int], rows: int | None, *, rows_are_sure: bool) -> Table:
    """Read with the first of `widths` that fits; with none, take the width from `rows`.

    The file does not state its shape, so `rows` comes from the other table where there is one.
    They are not sure when that is a .bin too: both could hold 8-byte floats.
    """
    size = path.stat().st_size
    if size < _FLOAT_BYTES:
        raise empty_table(str(path))
    _check_words(path, size, shape_is_known=bool(widths) and rows_are_sure)
    width = _fitting_width(size, widths, rows)
    if width is None:
        raise _misfit(path, size, widths, rows)
    shape = (size // _FLOAT_BYTES // width, width)
    check_size(str(path), *shape)
    return Table(str(path), "bin", np.memmap(path, dtype="<f4", mode="r", shape=shape))


def rows_in_bin(path: Path, width: int) -> int | None:
    rows, rest = divmod(path.stat().st_size, _FLOAT_BYTES * width)
    return None if rest else rows


def _fitting_width(size: int, widths: Sequence[int], rows: int | None) -> int | None:
    if not widths and rows:
        widths = [size // (_FLOAT_BYTES * rows)]
    for width in filter(None, widths):
        row_bytes = _FLOAT_BYTES * width
        if size == rows * row_bytes if rows else size % row_bytes == 0:
            return width
    return None


def _check_words(path: Path, size: int, shape_is_known: bool) -> None:
    """Catch other number formats by their bits, since their size may fit by chance."""
    words = np.fromfile(path, dtype="<u4", count=min(size // _FLOAT_BYTES, _SAMPLED_WORDS))
    low, high = words[0::2], words[1::2]
    # The low half of a double is noise, or empty if the number is round or was once a float.
    widened = not shape_is_known and len(low) >= 16 and not (low & 0x1FFFFFFF).any() and high.any()
    if _is_noise(high):
        raise InputError(
            "bin-not-float32",
            f"{path} does not hold 4-byte little-endian floats; the byte order may be reversed. "
            + _BIN_REMEDY,
        )
    if size % 8 == 0 and (widened or _is_noise(low)):
        raise _holds_doubles(path)


def _is_noise(words: np.ndarray) -> bool:
    """Real columns do not mix values above 1e19 with values below 1e-19, of either sign."""
    used = words[words != 0]
    exponents = (used >> 23) & 0xFF
    huge, tiny = (exponents > 190) & (exponents < 255), exponents < 64
    if len(used) < 16 or len(np.unique(exponents)) < min(len(used) / 3, 200):
        return False
    return min(huge.mean(), tiny.mean()) > 0.08


def _holds_doubles(path: Path) -> InputError:
    return InputError(
        "bin-not-float32", f"{path} seems to hold 8-byte floats (float64, double). {_BIN_REMEDY}"
    )


def _misfit(path: Path, size: int, widths: Sequence[int], rows: int | None) -> InputError:
    """The error for a .bin file whose size fits no expected shape."""
    if not widths and not rows:
        return InputError(
            "bin-shape-unknown",
            f"{path} does not say how many columns it has. Name its inputs and outputs, in a job "
            f"file or with {spelled('inputs')} and {spelled('outputs')}.",
        )
    if rows and widths:
        if any(size == 8 * rows * width for width in widths):
            return InputError(
                "bin-size-mismatch",
                f"{path} has {size:,} bytes, twice what {rows:,} rows of {widths[0]:,} values "
                f"take: it holds 8-byte floats (float64), or twice the values. {_BIN_REMEDY}",
            )
        needed = f"{rows:,} rows of {widths[0]:,} values take {_FLOAT_BYTES * rows * widths[0]:,}"
    elif rows:
        needed = f"that does not divide into the {rows:,} rows of the other table"
    else:
        needed = f"that is no whole number of rows of {widths[0]:,} values"
    return InputError(
        "bin-size-mismatch",
        f"{path} has {size:,} bytes, but {needed}. Check that the file is complete and that the "
        f"names and lengths given match its columns. {_BIN_REMEDY}",
    )
