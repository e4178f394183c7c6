"""Samples, or any columns, as a plain CSV file."""

import itertools
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from simcenter_gsa.core.files import write_atomically
from simcenter_gsa.core.samples import BATCH_COLUMN, Samples
from simcenter_gsa.errors import InputError
from simcenter_gsa.tables.cells import guard_formula
from simcenter_gsa.tables.names import loose

_OTHER_FORMATS = (".xlsx", ".xls", ".parquet", ".npy", ".bin", ".gz")
_SEPARATORS = {"semicolon": ";", "tab": "\t", "bar": "|", "spaces": " "}
_CELLS_AT_ONCE = 200_000
_ID_NAMES = ("run", "run_id", "run_number", "eval_id")


def write_table(path: Path | str, samples: Samples) -> None:
    """Write a run number, the inputs and the outputs, with every digit of each value."""
    check_csv_name(path)
    write_atomically(path, _lines(samples))


def check_csv_name(path: Path | str) -> None:
    """Refuse a name that promises another format."""
    if Path(path).suffix.lower() in _OTHER_FORMATS:
        message = f"{path} would hold CSV text, whatever its name says. End the name with .csv."
        raise InputError("unsupported-format", message)


def csv_lines(
    columns: Mapping[str, np.ndarray],
    labels: Mapping[str, Sequence[str]],
    like: Mapping[str, Any] | None = None,
) -> Iterator[str]:
    """The lines of a table with every digit. A mask is 0 or 1, and a missing value is blank.

    A column that has `labels` holds places among them. `like` is what was assumed in reading a
    text table, whose separator, decimal mark and lack of a header these lines then share.
    """
    like = like if like and "separator" in like else {}
    separator = _SEPARATORS.get(like.get("separator", ""), ",")
    mark = like.get("decimalMark", ".") if separator != "," else "."
    if like.get("header", True):
        yield separator.join(map(text_cell, columns)) + "\n"
    step = max(_CELLS_AT_ONCE // len(columns), 1)
    for at in range(0, len(next(iter(columns.values()))), step):
        cells = [
            _cells(own[at : at + step], labels.get(name), mark) for name, own in columns.items()
        ]
        yield "".join(separator.join(row) + "\n" for row in zip(*cells, strict=True))


def _cells(values: np.ndarray, labels: Sequence[str] | None, mark: str) -> list[str]:
    if values.dtype == bool:
        return ["1" if value else "0" for value in values.tolist()]
    if labels is None:
        return [
            "" if math.isnan(value) else repr(value).replace(".", mark) for value in values.tolist()
        ]
    texts = list(map(text_cell, labels))
    return ["" if math.isnan(value) else texts[int(value)] for value in values.tolist()]


def _lines(samples: Samples) -> Iterator[str]:
    """The lines of the file: a header, then each run with its number and all its digits."""
    names = [*samples.input_names, *samples.output_names]
    names += [] if samples.batches is None else [BATCH_COLUMN]
    taken = set(map(loose, names))
    id_name = next(name for name in itertools.chain(_ID_NAMES, [""]) if loose(name) not in taken)
    yield ",".join(map(text_cell, [id_name, *names])) + "\n"
    labels = {column: list(map(text_cell, texts)) for column, texts in samples.labels.items()}
    for row in range(len(samples.x)):
        values = samples.x[row].tolist() + (samples.y[row].tolist() if samples.output_names else [])
        cells = [repr(value) if math.isfinite(value) else "NaN" for value in values]
        for column, texts in labels.items():
            cells[column] = "" if math.isnan(values[column]) else texts[int(values[column])]
        cells += [] if samples.batches is None else [str(samples.batches[row])]
        yield f"{row + 1},{','.join(cells)}\n"


def text_cell(text: str) -> str:
    """Text as a cell of a CSV file, which no spreadsheet takes for a formula."""
    text = guard_formula(text)
    # Quotes also around other separators, which a spreadsheet in another locale would split at.
    return '"' + text.replace('"', '""') + '"' if re.search(r'[,;"|\s]', text) else text
