"""What the held-out residuals of a cross-fit say: whether they are noise, and of what size."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from simcenter_gsa.core import calibration
from simcenter_gsa.estimation.crossfit import CrossFit
from simcenter_gsa.estimation.noise import ResidualEvidence, gather_evidence, lack_of_fit
from simcenter_gsa.estimation.output_forms import described
from simcenter_gsa.estimation.problem import Problem, Question
from simcenter_gsa.estimation.scatter import Scatter, scatter_of
from simcenter_gsa.estimation.surrogate import Surrogate


@dataclass(frozen=True, eq=False)
class Validated:
    """A cross-fit, with what its residuals say about noise."""

    fit: CrossFit
    evidence: ResidualEvidence
    undecided: CrossFit | None = None
    """If `fit` takes the likelier class, the cross-fit that predicts its chance."""
    source: Validated | None = None
    """If the folds were fitted under another distribution, the cross-fit as it was there."""

    @property
    def decided(self) -> bool:
        """Whether it predicts the likelier class, because the output leaves nothing to chance."""
        return self.undecided is not None

    @cached_property
    def whole(self) -> Surrogate:
        """The candidate, fitted to all rows."""
        if self.source:
            return self.source.whole
        return self.fit.fit(np.arange(len(self.fit.problem.x)), self.fit.surrogate)

    def tested_on(self, rows: int) -> Validated:
        """The same with folds that test so many rows, or with all its folds."""
        count = min(-(-rows // len(self.fit.splits[0].test)), len(self.fit.splits))
        if count <= len(self.fit.folds):
            return self
        return self._with((self.undecided or self.fit).extended(count))

    def under(self, problem: Problem) -> Validated:
        """The same fits, for a problem with the same rows and another distribution."""
        fit = self.undecided or self.fit
        assert problem.reweighting is not None
        # The terms are orthonormal for the marginals that they were fitted to, and for no others.
        reweighting = replace(problem.reweighting, marginals=fit.problem.marginals)
        return self._with(
            replace(fit, problem=replace(problem, reweighting=reweighting)).completed()
        )

    def _with(self, fit: CrossFit) -> Validated:
        decided = fit.decided() if self.decided else None
        return Validated(decided or fit, self.evidence, decided and fit, self)

    @property
    def recognised(self) -> str | None:
        """A sentence on the output's classes or point mass, if it has any."""
        problem = self.fit.problem
        sentence = described(problem.y[:, 0]) if problem.loadings.size == 1 else None
        if sentence is None or self.fit.surrogate.decided() is None:
            return sentence
        how = (
            "The inputs decide it, with a sharp boundary."
            if self.decided
            else "It seems partly a matter of chance."
        )
        return f"{sentence} {how}"

    @cached_property
    def scatter(self) -> Scatter:
        """How the size of the residuals depends on the inputs."""
        return scatter_of(self.fit)

    def beside(self, rival_error: float) -> Validated:
        """The same, given that another fit has this held-out error. No more than that is noise."""
        explained = max(1 - rival_error / (self.fit.error + 1e-300), 0)
        return replace(self, evidence=replace(self.evidence, explained_by_a_rival=explained))

    def is_mostly_noise(self, question: Question) -> bool:
        """Whether the residuals, and so their `scatter`, are more noise than lack of fit."""
        return bool(self.lack_of_fit(question)[1] < 0.5)

    def has_proven_noise(self, question: Question) -> bool:
        """Whether some of the held-out error is surely noise, or the user has said so."""
        is_named = question.settings.noise_input is not None
        return is_named or bool(self.lack_of_fit(question)[2] < 1 - 1e-9)

    def lack_of_fit(self, question: Question) -> np.ndarray:
        """The (least, likely, most) fraction of the held-out error that is no noise."""
        errors = np.mean(self.fit.residuals**2, axis=0) + 1e-300
        return lack_of_fit(self.evidence, len(errors), question) @ errors / errors.sum()


def validate(fit: CrossFit, question: Question) -> Validated:
    """Look for noise in the residuals. A classifier that finds none takes the likelier class."""
    evidence, decided = gather_evidence(fit), fit.decided()
    if decided is None or question.settings.noise_input is not None:
        return Validated(fit, evidence)
    if evidence.pure_error is not None:
        sharp = evidence.pure_error[0] < calibration.SEPARABLE / 2
    else:
        sharp = evidence.training is None or evidence.training[0] < calibration.SEPARABLE
        sharp &= fit.error < calibration.SEPARABLE
    if not sharp:
        return Validated(fit, evidence)
    only_classes = fit.candidate.output_scale == "classes"
    return Validated(decided, ResidualEvidence(len(fit.rows)) if only_classes else evidence, fit)
