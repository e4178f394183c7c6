"""The predictions for a table of points, as a CSV table with its warnings."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from simcenter_gsa.core.calibration import POOR_FIT
from simcenter_gsa.core.messages import Notice, listed
from simcenter_gsa.prediction.predictor import Predictor
from simcenter_gsa.tables.points import read_points
from simcenter_gsa.tables.writing import check_csv_name, csv_lines


class PredictedTable(NamedTuple):
    lines: Iterator[str]
    rows: int
    notices: list[Notice]


def predicted_table(predictor: Predictor, source: Path, destination: Path) -> PredictedTable:
    """Each row of the `source` table with its inputs, its predictions and its mark, in order."""
    check_csv_name(destination)
    x, notices = read_points(source, predictor.inputs)
    predicted = predictor.columns(x)
    given = {
        own.name: column
        for own, column in zip(predictor.inputs, x.T, strict=True)
        if np.isfinite(column).any()
    }
    labels = {own.name: own.labels for own in predictor.inputs if own.labels}
    mark, outside = next(reversed(predicted.items()))
    if outside.any():
        message = (
            f"{outside.sum():,} of {len(x):,} rows lie beyond the runs (data row "
            f"{listed((np.flatnonzero(outside) + 1).tolist())}). Their predictions are guesses, "
            f"with wider intervals, and the column {mark} marks them."
        )
        notices.append(Notice("beyond-the-runs", message))
    missed = predictor.missed
    if poor := [
        name for name, share in zip(predictor.outputs, missed, strict=True) if share > POOR_FIT
    ]:
        message = (
            f"The surrogate misses {'up to ' * (len(poor) > 1)}{min(missed.max(), 1):.0%} of the "
            f"variance of {listed(poor)} on held-out runs, noise included. Go by the intervals."
        )
        notices.append(Notice("rough-surrogate", message, outputs=tuple(poor)))
    return PredictedTable(csv_lines(given | predicted, labels), len(x), notices)
