"""The runs that some outputs share: their structure, and the distribution that they follow."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simcenter_gsa.analysis.prepare.inputs import Inputs, few_values
from simcenter_gsa.analysis.prepare.ordering import ranks_of, row_order
from simcenter_gsa.core.caller import if_job, spelled
from simcenter_gsa.core.messages import Notice, listed
from simcenter_gsa.core.options import Settings
from simcenter_gsa.core.samples import Samples
from simcenter_gsa.errors import InputError
from simcenter_gsa.estimation.problem import Problem, Reweighting
from simcenter_gsa.inputs import ranks
from simcenter_gsa.inputs.design.blind_spots import BlindSpots
from simcenter_gsa.inputs.design.codes import row_labels
from simcenter_gsa.inputs.design.structure import FEWEST_UNITS, Structure
from simcenter_gsa.inputs.distributions import overlap
from simcenter_gsa.inputs.distributions.declared import DeclaredDistribution
from simcenter_gsa.inputs.distributions.joint import JointDistribution
from simcenter_gsa.inputs.distributions.marginals import Continuous, Discrete, Empirical, Marginal
from simcenter_gsa.inputs.inference.infer import Inference, infer_distribution
from simcenter_gsa.inputs.inference.origin import Origin
from simcenter_gsa.inputs.inference.sample import InputSample
from simcenter_gsa.inputs.inference.unfair import unfair_notices

MOSTLY_OUTSIDE = 0.5
"""With more of a declared distribution than this beyond the runs' range, no index is given."""

_FEWEST_FAILURES = 3
_MOST_ROWS_TESTED = 50_000
_FAILURE_FALSE_ALARM = 5e-4
_OUTPUTS_TESTED = 6
_FEWEST_LEVELS = 4


@dataclass(frozen=True, eq=False)
class RowSet:
    """The runs that some outputs share, with their design and the distribution inferred from
    them."""

    rows: np.ndarray
    """Row numbers in random order. Of a table that was pasted in twice, one copy."""
    usable: np.ndarray
    """A mask of all the rows with a value, copies included."""
    x: np.ndarray
    structure: Structure
    blind: BlindSpots
    origin: Origin
    inference: Inference
    censored: list[int]
    """The inputs on which it depends whether a run fails, or is left out for a blank."""
    outside: float
    """The share of the distribution that lies where there is no run."""
    beyond: float
    """Of a declared distribution, the share that lies even beyond the range of an input's runs."""
    notices: list[Notice]
    """Those about the distribution and the failed runs. `design_notices` has the rest."""
    of_all_runs: Inference | None = None
    """If failure depends on some inputs, the distribution with the failed runs too."""
    is_between_levels: bool = False
    """Whether a what-if puts an input between the few values that it has in the runs."""

    def few_values(self, j: int) -> np.ndarray | None:
        """The values of an input that is a number, if the runs repeat a few."""
        is_text = j in self.distribution.text_columns
        return None if is_text else few_values(self.x[:, j])

    @property
    def independent_runs(self) -> float:
        """How many independent runs the rows are worth, at the least."""
        return float(len(self.rows) / np.diag(self.structure.design_effect).max())

    @property
    def distribution(self) -> JointDistribution:
        """The distribution that the indices refer to."""
        return self.inference.distribution

    @property
    def is_laid_out(self) -> bool:
        """Whether a sampler paired the inputs' values by a rule."""
        return self.origin.is_laid_out

    @property
    def has_ranges(self) -> bool:
        """Whether the runs step through levels that stand for the ranges between them."""
        on_levels = [isinstance(own, Discrete) for own in self.distribution.marginals]
        return bool((self.origin.stepped & ~np.array(on_levels)).any())

    @property
    def is_fair_sample(self) -> bool:
        """Whether the rows must look like random draws, as the last check assumes."""
        inference = self.inference
        return not (self.is_laid_out or inference.departs.any() or inference.may_depend.any())

    @property
    def too_few_levels(self) -> list[int]:
        """The inputs that are declared continuous, and have too few values to show a curve."""
        return [
            j
            for j in np.flatnonzero(self.inference.departs).tolist()
            if isinstance(self.distribution.marginals[j], Continuous)
            and len(self.structure.values[j]) < _FEWEST_LEVELS
        ]

    def takes_apart(self, inseparable: np.ndarray) -> bool:
        """Whether the distribution frees these inputs, which always move together in the runs.

        No run shows what the model does then, so the variance is unknown, and every share of it.
        """
        return bool(self.inference.departs[inseparable].any())

    @cached_property
    def unrepeated_labels(self) -> np.ndarray:
        """A mask of the text inputs whose label, in most runs, is in no other run."""
        alone = np.array([np.sum(counts == 1) for counts in self.structure.counts])
        return (2 * alone > len(self.x)) & np.isin(
            np.arange(len(alone)), self.distribution.text_columns
        )

    @property
    def out_of_reach(self) -> bool:
        """Whether so much of a declared distribution is outside the runs that no index is given."""
        return self.beyond > MOSTLY_OUTSIDE and bool(self.inference.departs.any())

    @cached_property
    def problem(self) -> Problem:
        """A problem with these runs and no outputs yet."""
        distribution, structure, departs = self.distribution, self.structure, self.inference.departs
        points = row_labels(structure.codes) if structure.tie_chance.all() else None
        reweighting = None
        if departs.any():
            own = [
                _as_in_the_rows(column, marginal) if differs else marginal
                for column, marginal, differs in zip(
                    self.x.T, distribution.marginals, departs & distribution.declared, strict=True
                )
            ]
            reweighting = Reweighting(
                departs, overlap.row_weights(distribution, self.x, departs), tuple(own)
            )
        return Problem(
            self.x,
            np.empty((len(self.x), 0)),
            distribution,
            units=tuple(
                u.of_row
                for u in structure.partitions
                if self._predicts_new(u.columns) and len(u.sizes) >= FEWEST_UNITS
            ),
            design_effect=np.diag(structure.design_effect),
            point_of_row=points if points is not None and points.max() + 1 < len(points) else None,
            reweighting=reweighting,
        )

    def _predicts_new(self, columns: np.ndarray) -> bool:
        """Whether the distribution holds combinations of these columns that no unit has."""
        members = np.flatnonzero(columns & (self.structure.tie_chance < 1))
        if not all(isinstance(self.distribution.marginals[j], Discrete) for j in members):
            return True
        return len(members) > 1 and not any(
            set(members) <= set(c.columns) for c in self.distribution.copulas
        )


class RowSets:
    """Makes each row set once, however many outputs share it."""

    def __init__(
        self,
        samples: Samples,
        inputs: Inputs,
        declared: DeclaredDistribution | None,
        settings: Settings,
    ) -> None:
        self._samples, self._inputs = samples, inputs
        self._declared, self._settings = declared, settings
        complete = np.flatnonzero(inputs.complete)
        self.order = row_order(inputs.ranks, samples.y, complete, settings.seed, inputs.fewest_rows)
        self._known: dict[bytes, RowSet] = {}

    @cached_property
    def structure(self) -> Structure:
        """The structure of all the runs, whether they failed or not."""
        return Structure(self._inputs.x[self.order])

    @cached_property
    def chosen_order(self) -> np.ndarray:
        """The numbers of the runs that were chosen, in random order."""
        rows = np.flatnonzero(self._inputs.chosen)
        if not len(rows):
            return rows
        ranked = ranks_of(self._inputs.x[rows])
        return row_order(ranked, self._samples.y, rows, self._settings.seed, 1)

    def of(self, usable: np.ndarray) -> RowSet:
        """The row set for a (runs,) mask of usable rows."""
        key = np.packbits(usable).tobytes()
        if key not in self._known:
            self._known[key] = self._row_set(usable)
        return self._known[key]

    def _row_set(self, usable: np.ndarray) -> RowSet:
        """Build the row set of the `usable` rows, inferring its distribution."""
        inputs, choice = self._inputs, self._settings.input_law
        rows = self.order[usable[self.order]]
        if len(rows) < inputs.fewest_rows:
            rows = np.resize(rows, len(rows) * -(-inputs.fewest_rows // len(rows)))
        x, censored = inputs.x[rows], self._causes_of_failure(usable)
        structure = self.structure if np.array_equal(rows, self.order) else Structure(x)
        drawn = self._samples.study is not None
        made_up = {j: mask[rows] for j, mask in inputs.stand_ins.items() if not mask[rows].all()}
        y = self._some_outputs(rows)
        sample = InputSample(x, inputs.names, inputs.labels, structure, y, drawn, censored, made_up)
        inference = infer_distribution(sample, self._declared, choice)
        notices = list(inference.notices)
        if censored:
            message = (
                f"Whether a run fails depends on {listed(inputs.named(censored))}. "
                "The indices describe only the range where runs succeed; look into the others."
            )
            notices.append(
                Notice("failure-depends-on-input", message, inputs=tuple(inputs.named(censored)))
            )
        if choice != "declared":
            notices += unfair_notices(sample, rows)
        reached = np.vstack([x, inputs.x[inputs.chosen]]) if inputs.chosen.any() else x
        outside, beyond = shares_outside(inference, reached, choice == "declared")
        return RowSet(
            rows,
            usable,
            x,
            structure,
            sample.blind,
            sample.origin,
            inference,
            sorted({*censored, *inputs.causes_of_gaps}),
            outside,
            beyond,
            notices,
            self.of(inputs.complete).inference if censored else None,
        )

    def _some_outputs(self, rows: np.ndarray) -> np.ndarray | None:
        """Up to six outputs in these rows, which tell the tests of dependence what is at stake."""
        y = self._samples.y
        columns = np.unique(np.linspace(0, y.shape[1] - 1, _OUTPUTS_TESTED).round().astype(int))
        values = np.asarray(y[:, columns], dtype=float)[rows[: _MOST_ROWS_TESTED * 40]]
        values = values[:, np.isfinite(values).all(axis=0)]
        values = values[:, values.max(axis=0) > values.min(axis=0)]
        return values / np.abs(values).max(axis=0) if values.size else None

    def _causes_of_failure(self, usable: np.ndarray) -> list[int]:
        """The inputs whose value is associated with whether a run is usable."""
        inputs, rows = self._inputs, self.order[:_MOST_ROWS_TESTED]
        failed = ~usable[rows]
        if min(failed.sum(), (~failed).sum()) < _FEWEST_FAILURES:
            return []
        features = [
            ranks.rank_features(c, j in inputs.labels) for j, c in enumerate(inputs.x[rows].T)
        ]
        # Failures repeat with an input's units only as far as whole units fail together.
        effect = np.ones(len(features))
        for units in self.structure.partitions:
            of_row, centred = units.of_row[: len(rows)], failed - failed.mean()
            together = np.sum(np.bincount(of_row, centred) ** 2) / (centred @ centred)
            if len(units.sizes) >= 30:
                own = np.minimum(together, np.diag(self.structure.design_effect))
                effect = np.maximum(effect, own * units.columns)
        chance = ranks.association([ranks.rank_features(failed.astype(float))], features, effect)
        return np.flatnonzero(chance[0] < _FAILURE_FALSE_ALARM / len(features)).tolist()


def _as_in_the_rows(column: np.ndarray, stated: Marginal) -> Marginal:
    """The marginal that an input has in the rows, which differs from the `stated` one."""
    if isinstance(stated, Discrete) and stated.labels is not None:
        values, counts = np.unique(column, return_counts=True)
        if np.isin(stated.values, values).all():
            return Discrete(values, counts / len(column), stated.labels)
        return stated
    return Empirical(np.sort(column))


def shares_outside(inference: Inference, x: np.ndarray, is_declared: bool) -> tuple[float, float]:
    """`RowSet.outside` and `beyond`. Unless they are declared, the ranges are the runs' own."""
    distribution, departs = inference.distribution, inference.departs
    if not (is_declared or departs.any()):
        return 0.0, 0.0
    tested = departs if departs.any() else np.array(distribution.declared)
    found = overlap.points_outside(distribution, x, tested)
    beyond = found.beyond & is_declared
    return float(np.mean(beyond | found.beside)), float(beyond.mean())


def check_declaration(declared: DeclaredDistribution | None, settings: Settings) -> None:
    """Refuse to insist on declared distributions where there are none."""
    stated = declared is not None and any(each is not None for each in declared.marginals)
    if settings.input_law == "declared" and not stated:
        message = (
            f"{spelled('input_law', 'declared')} was given, but no input has a distribution. Give "
            f"them with {spelled('distributions')}{if_job(' or in the job')}, or leave that "
            "option out."
        )
        raise InputError("missing-distribution", message)
