"""The rows that a job asks the model to run.

SciPy is imported late here, because every worker process of a Python model imports this package.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from simcenter_gsa.core.limits import MAX_CELLS, MAX_ROWS, check_limit
from simcenter_gsa.core.samples import Samples
from simcenter_gsa.errors import InputError

if TYPE_CHECKING:
    from simcenter_gsa.job.spec import Job, Sampling


def design_of(job: Job) -> Samples:
    """Draw the job's samples. They have no outputs yet.

    A study that chooses its runs takes only some of these.
    """
    from simcenter_gsa.inputs.distributions.sampling import (
        draw,
        pick_freeze_design,
        pick_freeze_members,
    )

    distribution, sampling = job.inputs, sampling_of(job)
    count = run_count(job)
    if job.settings.method == "mc":
        x = pick_freeze_design(
            distribution,
            sampling.method,
            sampling.samples,
            sampling.seed,
            _groups(job),
            _both_ways(job),
        )
        members = pick_freeze_members(len(distribution.names), _groups(job), _both_ways(job))
    else:
        x, members = draw(distribution, sampling.drawn_by, count, sampling.seed), None
    return Samples(
        distribution.names, x, (), np.empty((count, 0)), labels_of(job), pick_freeze=members
    )


def run_count(job: Job) -> int:
    """How many runs the whole study has."""
    count = sampling_of(job).samples * _star_size(job)
    columns = len(job.inputs.names) + sum(output.length for output in job.outputs)
    check_limit(count, MAX_ROWS, "runs in the study", "Ask for fewer samples.")
    check_limit(count * columns, MAX_CELLS, "values in the study", "Ask for fewer samples.")
    return count


def _star_size(job: Job) -> int:
    """How many successive rows share their random numbers."""
    if job.settings.method != "mc":
        return 1
    from simcenter_gsa.inputs.distributions.sampling import pick_freeze_rows

    return pick_freeze_rows(1, len(_groups(job)), _both_ways(job))


def labels_of(job: Job) -> dict[int, tuple[str, ...]]:
    from simcenter_gsa.inputs.distributions.marginals import Discrete

    return {
        column: marginal.labels
        for column, marginal in enumerate(job.inputs.marginals)
        if isinstance(marginal, Discrete) and marginal.labels is not None
    }


def sampling_of(job: Job) -> Sampling:
    """How the job draws its rows; an error if it imports them."""
    from simcenter_gsa.job.spec import Sampling

    if not isinstance(job.source, Sampling):
        raise InputError(
            "nothing-to-sample",
            f"{job.path or 'The job'} imports its runs from tables, so there is nothing to draw. "
            "Set UQ.samplingMethodData.method to Monte Carlo, LHS, Sobol or Adaptive.",
        )
    return job.source


def _groups(job: Job) -> list[tuple[int, ...]]:
    """The columns of each group. Constants get no index, so they cost no runs."""
    from simcenter_gsa.inputs.distributions.marginals import is_constant

    distribution = job.inputs
    varying = {
        name: column
        for column, name in enumerate(distribution.names)
        if not is_constant(distribution.marginals[column])
    }
    named = job.settings.groups or [(name,) for name in varying]
    groups = [tuple(varying[name] for name in group if name in varying) for group in named]
    return [group for group in groups if group]


def _both_ways(job: Job) -> bool:
    settings = job.settings
    return settings.second_order or "saltelli2002" in (settings.first_order, settings.total_order)
