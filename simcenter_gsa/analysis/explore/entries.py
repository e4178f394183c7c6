"""Add the stored predictions to a result's body."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from simcenter_gsa.analysis.explore import interaction
from simcenter_gsa.analysis.explore.cloud import cloud_of
from simcenter_gsa.analysis.explore.emulator import Emulator
from simcenter_gsa.analysis.findings import Analysis
from simcenter_gsa.core import memory

_MOST_SURFACES = 12


def with_predictions(body: dict[str, Any], analysis: Analysis) -> dict[str, Any]:
    """The same body with its `cloud`, and with the `interaction` of each leading output."""
    emulator_of = cache(lambda outcome: Emulator.of(outcome, analysis.question))
    outputs = list(body["outputs"])
    drawn = [k for k in analysis.answers if "field" not in outputs[k] and "runs" in outputs[k]]
    # A prediction that is not finite is found and left out.
    with threadpool_limits(1), np.errstate(all="ignore"):
        for column in sorted(drawn)[:_MOST_SURFACES]:
            outcome, output = analysis.answers[column]
            pairs = interaction.candidates(analysis, outcome, output)
            is_sound = pairs and not outcome.selection.fits_poorly(output)
            emulator = emulator_of(outcome) if is_sound else None
            if emulator and (found := interaction.surface_of(analysis, emulator, output, pairs)):
                outputs[column] = outputs[column] | {"interaction": found}
        cloud = cloud_of(analysis, outputs, emulator_of)
    memory.SHARED.clear()
    return body | {"outputs": outputs} | ({"cloud": cloud} if cloud else {})
