"""The two files through which a driver talks: params.in and results.out."""

import json
import re
from pathlib import Path

import numpy as np

from simcenter_gsa.core.text import decode
from simcenter_gsa.errors import InputError
from simcenter_gsa.simulation.runs import UnusableOutput, Variables

PARAMS = "params.in"
RESULTS = "results.out"

_SPARE_BYTES = 2**20
_BYTES_PER_VALUE = 256
# Fortran writes D for E, and leaves the letter out when the exponent has three digits.
_NUMBER = re.compile(
    r"(?P<digits>[+-]?(?:\d+(?P<point>\.\d*)?|\.\d+))"
    r"(?:[edq](?P<exponent>[+-]?\d+)|(?(point)(?P<bare>[+-]\d{3})))?",
    re.ASCII | re.IGNORECASE,
)
# Microsoft's C library has its own spellings: -nan(ind), 1.#QNAN, -1.#IND00, 1.#INF.
_NAN = re.compile(r"[+-]?(?:nan(?:q|s|\(\w*\))?|1\.#(?:[qs]nan|ind)[\de+]*)", re.IGNORECASE)
_INFINITY = re.compile(r"([+-]?)(?:inf(?:inity)?|1\.#inf[\de+]*)", re.IGNORECASE)


def write_params(path: Path, variables: Variables, x: np.ndarray) -> None:
    """One line per input, with one value for each row of `x`."""
    lines = [str(len(variables.inputs))]
    for name, column in variables.columns(x).items():
        lines.append(" ".join([name, *map(_spelled, column.tolist())]))
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def read_results(path: Path, rows: int, width: int) -> np.ndarray:
    """Read exactly `rows` times `width` numbers, or raise `UnusableOutput`."""
    text = text_of(path.parent, path.name, _SPARE_BYTES + _BYTES_PER_VALUE * rows * width)
    lines = [line.split() for line in text.splitlines()]
    values = [number_in(word, at, RESULTS) for at, words in enumerate(lines, 1) for word in words]
    if len(values) != rows * width:
        raise UnusableOutput(
            f"{RESULTS} holds {len(values):,} value{'' if len(values) == 1 else 's'}, but the "
            f"list of outputs asks for {width:,}"
            + (f" in each of {rows:,} rows" if rows > 1 else "")
        )
    # A transposed table has the right count too, and would pair outputs with the wrong runs.
    if rows > 1 and width > 1 and any(len(words) not in (0, width) for words in lines):
        raise UnusableOutput(f"{RESULTS} must have one line of {width:,} values for each sample")
    return np.array(values).reshape(rows, width)


def _spelled(value: float | int | str) -> str:
    if isinstance(value, str):
        # Backslashes are left alone unless there is a quote: labels are often Windows paths.
        return json.dumps(value, ensure_ascii=False) if '"' in value else f'"{value}"'
    if isinstance(value, int):
        return str(value)
    short = f"{value:.15e}"
    return short if float(short) == value else f"{value:.16e}"


def text_of(folder: Path, name: str, most_bytes: int) -> str:
    """The text of a file that a run has written."""
    path = folder / name
    try:
        if not path.is_file():
            raise UnusableOutput(f"the run wrote no {name}")
        if path.stat().st_size > most_bytes:
            raise UnusableOutput(f"{name} is far too large: over {most_bytes / 1e6:,.0f} MB")
        data = path.read_bytes()
        # Zeros at the end are what a full disk leaves, so the last number may be cut short.
        if data.endswith(b"\0\0\0\0"):
            raise UnusableOutput(f"{name} ends in binary data")
        return decode(data, path)[0]
    except OSError as error:
        raise UnusableOutput(f"{name} cannot be read ({error.strerror})") from error
    except InputError as error:
        raise UnusableOutput(f"{name} is not text") from error


def parse_number(word: str) -> float | None:
    """A number as solvers write it, Fortran's exponents, NaN and infinity included."""
    if match := _NUMBER.fullmatch(word):
        return float(f"{match['digits']}e{match['exponent'] or match['bare'] or 0}")
    if _NAN.fullmatch(word):
        return np.nan
    if match := _INFINITY.fullmatch(word):
        return float(f"{match[1]}inf")
    return None


def number_in(word: str, line: int, file: str) -> float:
    """The number that a word on this line of a file spells, or else `UnusableOutput`."""
    if (number := parse_number(word)) is not None:
        return number
    hint = " (write decimal points, and spaces between values)" if {",", ";"} & set(word) else ""
    raise UnusableOutput(f"line {line} of {file} holds {word[:40]!r}, not a number{hint}")
