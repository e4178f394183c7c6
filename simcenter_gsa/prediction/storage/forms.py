"""A predictor as JSON values and arrays, and back.

Each stored object is `{"kind": ..., key: value, ...}`. Only the kinds in `_FORMS` are ever built,
so a file can name no code. Each key is spelled out beside the attribute that it holds: a rename in
the code cannot change a file. If a class comes to predict otherwise, it needs a new kind.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
from scipy import special

from simcenter_gsa.core.limits import MAX_OUTPUTS
from simcenter_gsa.inputs.distributions.closed_forms import FAMILIES
from simcenter_gsa.inputs.distributions.marginals import Continuous, Marginal
from simcenter_gsa.inputs.distributions.overlap import Band
from simcenter_gsa.methods.gmm import joint, mixtures, regression, scales
from simcenter_gsa.methods.gp import kernel, modal, output_scale, tuned
from simcenter_gsa.methods.pce import expansion, polynomials
from simcenter_gsa.methods.shared import maps, perceptron, transforms
from simcenter_gsa.methods.shared.coordinates import Coordinates
from simcenter_gsa.methods.trees import BoostedTrees
from simcenter_gsa.prediction.error_model import ErrorModel
from simcenter_gsa.prediction.predictor import Part, Predictor
from simcenter_gsa.prediction.region import Region
from simcenter_gsa.tables.points import InputColumn

Value = TypeVar("Value")

_SCORES = np.linspace(-7, 7, 2_801)
"""A marginal without a closed form is tabulated at these normal scores."""


class NotStorable(Exception):
    """An object has no stored form. The text is the name of its class."""


@dataclass(frozen=True, eq=False)
class _Tabulated:
    """The distribution function of a marginal, which is all that a prediction needs of it."""

    values: np.ndarray
    scores: np.ndarray

    @classmethod
    def of(cls, marginal: Marginal) -> _Tabulated:
        values = np.unique(marginal.ppf(special.ndtr(_SCORES)))
        values = values[np.isfinite(values)]
        return cls(values, np.clip(special.ndtri(marginal.cdf(values)), _SCORES[0], _SCORES[-1]))

    def cdf(self, x: np.ndarray) -> np.ndarray:
        return special.ndtr(np.interp(x, self.values, self.scores))


@dataclass(frozen=True)
class _Form:
    """How the objects of one class are stored."""

    cls: type
    keys: str
    """Each stored key, followed by `:attribute` unless that is spelled the same."""
    unstored: Mapping[str, Any] = field(default_factory=dict)
    """The values of the attributes on which no prediction depends, or that are always the same."""

    @property
    def attributes(self) -> dict[str, str]:
        pairs = (each.partition(":") for each in self.keys.split())
        return {key: attribute or key for key, _, attribute in pairs}


_ON_ANOTHER_SCALE = {"fitted_variance": 1.0}
_FORMS = {
    "predictor": _Form(
        Predictor, "inputs used outputs fields constants isLogarithm:is_logarithm parts level"
    ),
    "input": _Form(
        InputColumn, "name labels isOptional:is_optional mayBeBlank:may_be_blank constant"
    ),
    "part": _Form(
        Part, "columns members weights loadings mean deviation limits region errors missed"
    ),
    "region": _Form(Region, "low middle high deviation isText:is_text levels band"),
    "band": _Form(Band, "values scores axes low high"),
    "errors": _Form(ErrorModel, "logSize:log_size bounds quantiles floor"),
    # Functions of one input.
    "marginal": _Form(Continuous, "family parameters"),
    "tabulated": _Form(_Tabulated, "values scores"),
    "linear": _Form(maps.Linear, "centre spread"),
    "logarithmic": _Form(maps.Logarithmic, "inner least outer"),
    "broken-line": _Form(maps.BrokenLine, "knots values"),
    "probability-level": _Form(maps.ProbabilityLevel, "marginal"),
    "indicators": _Form(maps.Indicators, "values"),
    "coordinates": _Form(Coordinates, "maps"),
    # Scales of the output.
    "exponential": _Form(
        transforms.Exponential, "inner marginals zero largest ceiling factor", _ON_ANOTHER_SCALE
    ),
    "censored": _Form(transforms.Censored, "inner limits", _ON_ANOTHER_SCALE),
    "two-part": _Form(transforms.TwoPart, "inner gate mass limits", _ON_ANOTHER_SCALE),
    # pce
    "expansion": _Form(
        expansion.Expansion,
        "bases terms coefficients",
        {"basis_name": "", "loo_residuals": None, "rows": 0},
    ),
    "polynomials": _Form(polynomials.Polynomials, "variable a b"),
    "contrasts": _Form(polynomials.Contrasts, "values table", {"ordered": False}),
    # gp
    "tuned-process": _Form(
        tuned.GaussianProcess,
        "coordinates scale points weights mean",
        {"parameters": None, "noise_share": 0.0},
    ),
    "modal-process": _Form(
        modal.ModalProcess,
        "coordinates kernel scale noise weights",
        {"state": None, "noise_share": 0.0},
    ),
    "kernel": _Form(kernel.Kernel, "parameters rows:pairs"),
    "kernel-rows": _Form(kernel.Pairs, "points:z owner"),
    "linear-scale": _Form(output_scale.Scale, "centre spread exponent", {"values": None}),
    "power-scale": _Form(
        output_scale.PowerScale, "centre spread exponent logs zero typical", {"values": None}
    ),
    # network
    "network": _Form(perceptron.Weights, "hidden output skip offsets"),
    "network-regressor": _Form(
        perceptron.Regressor, "coordinates members deviation mean", {"rows": 0}
    ),
    "network-classifier": _Form(
        perceptron.Classifier, "coordinates members values sharp", {"rows": 0}
    ),
    # trees
    "trees": _Form(
        BoostedTrees, "inputs labelRanks:label_ranks columns thresholds leaves", {"rows": 0}
    ),
    # gmm. An optimiser's finite differences need double precision.
    "mixtures": _Form(joint.JointMixture, "columns regressions", {"rows": 0}),
    "mixture-columns": _Form(scales.Columns, "owner levels"),
    "mixture": _Form(
        regression.Regression, "columns gaussians scales", {"form": None, "converged": True}
    ),
    "gaussians": _Form(mixtures.Gaussians, "weights means covariances", {"precision": np.float64}),
    "normal-scores": _Form(scales.Scores, "values scores"),
    "standardised": _Form(scales.Standard, "mean deviation"),
}
_KINDS = {form.cls: kind for kind, form in _FORMS.items()}


def encoded(value: Any, arrays: list[np.ndarray]) -> Any:
    """A value as JSON. Its arrays are appended to `arrays`, and referred to by their places."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not np.isfinite(value):
        return {"number": repr(value)}
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, np.ndarray):
        # Single precision would be noise to an optimiser's finite differences.
        arrays.append(np.array(value, dtype=float if value.dtype.kind == "f" else None, order="C"))
        return {"array": len(arrays) - 1}
    if isinstance(value, list | tuple):
        return [encoded(item, arrays) for item in value]
    if isinstance(value, dict):
        return {"pairs": encoded(list(value.items()), arrays)}
    if isinstance(value, Marginal) and getattr(value, "family", None) not in FAMILIES:
        value = _Tabulated.of(value)
    if type(value) not in _KINDS:
        raise NotStorable(type(value).__name__)
    kind = _KINDS[type(value)]
    attributes = _FORMS[kind].attributes.items()
    return {"kind": kind} | {key: encoded(getattr(value, own), arrays) for key, own in attributes}


def decoded(stored: Any, array_at: Callable[[int], np.ndarray]) -> Any:
    """The value that `encoded` has made this JSON of. Damage may raise any exception."""
    if isinstance(stored, list):
        return [decoded(item, array_at) for item in stored]
    if isinstance(stored, int) and abs(stored) > MAX_OUTPUTS:
        raise ValueError(f"it holds the count {stored}")
    if not isinstance(stored, dict):
        return stored
    if "array" in stored:
        return array_at(stored["array"])
    if "number" in stored:
        return float(stored["number"])
    if "pairs" in stored:
        return dict(decoded(stored["pairs"], array_at))
    form = _FORMS[stored["kind"]]
    if form.cls is Continuous and stored["family"] not in FAMILIES:
        raise ValueError("it names an unknown distribution")
    given = {own: decoded(stored[key], array_at) for key, own in form.attributes.items()}
    return form.cls(**given, **form.unstored)


def as_stored(value: Value) -> Value:
    """The value as a file would give it back."""
    arrays: list[np.ndarray] = []
    return decoded(encoded(value, arrays), arrays.__getitem__)
