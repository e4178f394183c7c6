"""The mean of an output given some inputs, under the probability model that predicts it best.

With a mixture of K Gaussians for the inputs x_u and the output y,

    E[y | x_u] = sum over k of w_k(x_u) (m_y,k + C_yu,k C_uu,k^-1 (x_u - m_u,k))

where w_k(x_u) is the probability of component k given x_u. In the two copula models the Gaussians
describe scores of the ranks, and each component's term is the mean of the output itself.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import compress
from typing import NamedTuple

import numpy as np

from simcenter_gsa.core.options import AUTO, Settings
from simcenter_gsa.estimation.crossfit import EXACT
from simcenter_gsa.inputs.distributions.marginals import Marginal
from simcenter_gsa.methods.gmm.mixtures import Gaussians, MixtureBatch, MixtureFits
from simcenter_gsa.methods.gmm.scales import Columns, Scale, Scores, Standard

FOLDS = 3
COPULA, MIXTURE, MIXTURE_COPULA = "copula", "mixture", "mixture-copula"

_ROWS_PER_DIMENSION = 5
_MOST_BATCH_CELLS = 4e6
_PSEUDO_EM_STEPS = 10
"""On tables drawn from a mixture copula, the held-out error stops falling after so many."""
_FRUITLESS_SIZES = 2
"""No more components are tried after so many numbers of them that were best for no mixture."""


class Form(NamedTuple):
    """One way to fit a mixture."""

    model: str
    components: int

    @property
    def on_scores(self) -> bool:
        return self.model != MIXTURE


class Task(NamedTuple):
    """A regression to make."""

    columns: np.ndarray
    """The numbers of the inputs' columns."""
    output: int


@dataclass(frozen=True, eq=False)
class Regression:
    """One fitted mixture, whose last dimension is the output."""

    form: Form
    columns: np.ndarray
    gaussians: Gaussians
    """Of one mixture."""
    scales: list[Scale]
    """From the values of each dimension to what the Gaussians describe."""
    converged: bool

    @property
    def coefficients(self) -> int:
        """How many slopes and intercepts its components have."""
        return self.form.components * (len(self.columns) + 1)

    def mean(self, values: np.ndarray) -> np.ndarray:
        """The (points,) conditional means at the (columns, points) `values` of its inputs."""
        z = _scaled(self.scales[:-1], values)
        return _means(self.gaussians, z[None], self.scales[-1:])[0]

    def given(self, kept: np.ndarray) -> Regression:
        """The same mixture, without the columns that are not in this mask."""
        dimensions = np.append(kept, True)
        gaussians, scales = self.gaussians.marginal(dimensions), compress(self.scales, dimensions)
        return replace(self, columns=self.columns[kept], gaussians=gaussians, scales=list(scales))


@dataclass(frozen=True, eq=False)
class Chosen:
    """A regression, with its (rows,) means and squared errors at rows that it has not seen."""

    regression: Regression
    held_out: np.ndarray
    losses: np.ndarray


def forms(settings: Settings) -> list[Form]:
    """The forms that the options allow, the plainest first. The copula is a single Gaussian."""
    chosen = settings.mixture or AUTO
    every = [
        Form(model, components)
        for components in range(1, settings.max_components + 1)
        for model in (MIXTURE, COPULA if components == 1 else MIXTURE_COPULA)
    ]
    if chosen == MIXTURE_COPULA:
        return [Form(chosen, form.components) for form in every if form.on_scores]
    return [form for form in every if chosen in (AUTO, form.model)]


class Table:
    """The rows to fit: (rows, inputs) `x`, and (rows, outputs) `y` with the fold of each."""

    def __init__(
        self, x: np.ndarray, marginals: Sequence[Marginal], y: np.ndarray, folds: np.ndarray
    ) -> None:
        self.x, self.y, self.columns = x, y, Columns.of(x, marginals)
        self._unseen = [folds == fold for fold in np.unique(folds)]
        width = len(self.columns.owner)
        self.values = np.vstack([self.columns(x, np.arange(width)), y.T])
        """(columns + outputs, rows)"""
        is_flag = [*map(self.columns.is_indicator, range(width)), *[False] * y.shape[1]]
        standard: list[Scale] = list(map(Standard.of, self.values))
        scores = [
            plain if flag else Scores.of(values)
            for plain, flag, values in zip(standard, is_flag, self.values, strict=True)
        ]
        self._scales = {False: standard, True: scores}
        self._scaled = {key: _scaled(scales, self.values) for key, scales in self._scales.items()}

    def task(self, inputs: np.ndarray, output: int) -> Task:
        """The regression of one output on the masked inputs."""
        return Task(np.flatnonzero(inputs[self.columns.owner]), output)

    def choose(self, tasks: Sequence[Task], allowed: Sequence[Form]) -> list[Chosen]:
        """For each task, the form that best predicts held-out rows."""
        by_size = defaultdict(list)
        for place, task in enumerate(tasks):
            by_size[len(task.columns) + 1].append(place)
        found: dict[int, Chosen] = {}
        for size, places in by_size.items():
            most = len(self.y) // (_ROWS_PER_DIMENSION * size) if size > 1 else 1
            usable = [f for f in allowed if f.components <= max(most, allowed[0].components)]
            cells = max(usable[-1].components, size) * max(len(self.y), size**2)
            step = max(1, int(_MOST_BATCH_CELLS / cells))
            for at in range(0, len(places), step):
                batch = places[at : at + step]
                found |= zip(batch, self._best([tasks[p] for p in batch], usable), strict=True)
        return [found[place] for place in range(len(tasks))]

    def _best(self, tasks: list[Task], allowed: Sequence[Form]) -> list[Chosen]:
        """Try the forms in turn, until the fits are exact or more components bring nothing."""
        width = len(self.columns.owner)
        columns = np.array([[*task.columns, width + task.output] for task in tasks], dtype=int)
        batch_of = cache(lambda on_scores: MixtureBatch(self._scaled[on_scores].T, columns))
        best: list[Chosen] = []
        for form in allowed:
            most = max((each.regression.form.components for each in best), default=form.components)
            is_exact = all(each.losses.mean() < EXACT * self.y.var() for each in best)
            if best and (is_exact or form.components > most + _FRUITLESS_SIZES):
                break
            scales = [[self._scales[form.on_scores][c] for c in own] for own in columns]
            for fits in batch_of(form.on_scores).fits(form.components):
                found = list(self._tested(tasks, form, scales, batch_of(form.on_scores), fits))
                best = [better(*pair) for pair in zip(best or found, found, strict=True)]
        return [self._with_its_own_margins(*each) for each in zip(tasks, best, strict=True)]

    def _with_its_own_margins(self, task: Task, chosen: Chosen) -> Chosen:
        """Turn a mixture of normal scores into a mixture copula, if that predicts better.

        There each column has the mixture's own marginal, and not the standard normal. So the
        columns and the Gaussians are updated in turn, which is pseudo-EM (Li et al. 2011).
        """
        start = chosen.regression
        if start.form.components == 1 or not start.form.on_scores:
            return chosen
        values = self.values[[*task.columns, len(self.columns.owner) + task.output]]
        gaussians, one = start.gaussians, np.arange(1)
        for _ in range(_PSEUDO_EM_STEPS):
            scales = [
                scale.under(*gaussians.along(at)) if isinstance(scale, Scores) else scale
                for at, scale in enumerate(start.scales)
            ]
            batch = MixtureBatch(_scaled(scales, values).T, np.arange(len(values))[None])
            responsibilities, likelihood = batch.expect(one, gaussians)
            gaussians = batch.maximise(one, responsibilities)
        fits = MixtureFits(gaussians, likelihood, np.array([start.converged]))
        return better(chosen, next(self._tested([task], start.form, [scales], batch, fits)))

    def _tested(
        self,
        tasks: list[Task],
        form: Form,
        scales: list[list[Scale]],
        batch: MixtureBatch,
        fits: MixtureFits,
    ) -> Iterator[Chosen]:
        """Predict each fold from components that are re-estimated on the other folds."""
        everyone, of_outputs = np.arange(len(tasks)), [own[-1] for own in scales]
        responsibilities, _ = batch.expect(everyone, fits.gaussians)
        held_out = np.empty((len(tasks), len(self.y)))
        for unseen in self._unseen:
            gaussians = batch.maximise(everyone, responsibilities * ~unseen)
            held_out[:, unseen] = _means(gaussians, batch.inputs[..., unseen], of_outputs)
        for place, task in enumerate(tasks):
            gaussians, converged = fits.gaussians.take(everyone[[place]]), fits.converged[place]
            regression = Regression(form, task.columns, gaussians, scales[place], bool(converged))
            losses = (self.y[:, task.output] - held_out[place]) ** 2
            yield Chosen(regression, held_out[place], losses)


def better(earlier: Chosen, later: Chosen) -> Chosen:
    """The later and less plain fit must gain a standard error, and pay for its coefficients.

    The rows' memberships come from a fit to all of them, which flatters the held-out error. So each
    further coefficient is charged what it would gain on its own rows: one row's loss.
    """
    gains = earlier.losses - later.losses
    further = max(later.regression.coefficients - earlier.regression.coefficients, 0)
    price = gains.std() * np.sqrt(len(gains)) + further * later.losses.mean()
    return later if gains.sum() > price else earlier


def _scaled(scales: Sequence[Scale], values: np.ndarray) -> np.ndarray:
    return np.reshape([scale(row) for scale, row in zip(scales, values, strict=True)], values.shape)


def _means(gaussians: Gaussians, z: np.ndarray, scales: Sequence[Scale]) -> np.ndarray:
    """Each mixture's (points,) means of its output, given its (columns, points) values in `z`."""
    weights, lines, deviations = gaussians.conditional(z)
    for line, deviation, scale in zip(lines, deviations, scales, strict=True):
        line[:] = scale.mean_value(line, deviation)
    return np.sum(weights * lines, axis=1)
