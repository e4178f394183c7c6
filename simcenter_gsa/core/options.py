"""The options of an analysis. Each is defined here, once.

A field of `Settings` is at once a keyword of `analyze` and `run`, a key of a job file, a flag of
the command line and a key of the result's `settings`. To add an option, add a field.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

AUTO = "auto"
REGRESSOR = "regressor"


@dataclass(frozen=True)
class Option:
    """How users give one option."""

    key: tuple[str, ...]
    """Where it stands in a job file."""
    schema: Mapping[str, Any]
    """The JSON Schema of its value, which also decides how its flag is parsed."""
    help: str
    flag: str | None = None
    """None if the command line does not take it."""
    metavar: str | None = None
    needs_model: bool = False
    """Whether it applies only where the engine runs the model."""
    is_wording: bool = False
    """Whether it changes only the words around a result, and so no number."""
    default: Any = None
    """None also stands for an empty list."""

    @property
    def types(self) -> list[str]:
        """The JSON types that its value may have."""
        stated = self.schema.get("type", "string")
        return [stated] if isinstance(stated, str) else list(stated)

    @property
    def holds_limits(self) -> bool:
        """Whether its value gives each named output a number, or several."""
        return self.schema is _LIMITS


def _option(default: Any, key: str, schema: Mapping[str, Any], help: str, **more: Any) -> Any:
    """A field of `Settings`. `key` is its dotted place in a job; `more` are fields of `Option`."""
    stated = None if default == () else default
    option = Option(tuple(key.split(".")), schema, help, default=stated, **more)
    return field(default=default, metadata={"option": option})


_SWITCH = {"type": "boolean"}
_FRACTION = {"type": "number", "exclusiveMinimum": 0, "exclusiveMaximum": 1}
_LIMITS = {
    "type": "object",
    "additionalProperties": {"type": ["number", "array"], "items": {"type": "number"}},
}


@dataclass(frozen=True)
class Settings:
    """The options in force, already validated. Methods read them as `question.settings`."""

    # The job reader adds the names of the registered methods to this one's schema.
    method: str = _option(
        AUTO,
        "GSA.method",
        {},
        "The method that gives the indices. auto takes the best-validated one for each output.",
        flag="--method",
        metavar="M",
    )
    seed: int = _option(
        0,
        "GSA.seed",
        {"type": "integer", "minimum": 0, "maximum": 2**63 - 1},
        "Fixes every random choice.",
        flag="--seed",
        metavar="N",
    )
    confidence_level: float = _option(
        0.95,
        "GSA.confidenceLevel",
        _FRACTION,
        "The level of the intervals.",
        flag="--confidence",
        metavar="LEVEL",
    )
    second_order: bool = _option(
        False, "GSA.secondOrder", _SWITCH, "Add the interactions of pairs.", flag="--second-order"
    )
    shapley: bool = _option(False, "GSA.shapley", _SWITCH, "Add Shapley effects.", flag="--shapley")
    delta: bool = _option(
        False, "GSA.delta", _SWITCH, "Add Borgonovo's moment-independent measure.", flag="--delta"
    )
    input_law: str = _option(
        AUTO,
        "GSA.inputLaw",
        {"enum": [AUTO, "independent", "declared"]},
        "The distribution of the inputs that the indices refer to. auto: as the table shows; "
        "independent: the same, with no dependence; declared: as declared, whatever the table "
        "shows.",
        flag="--input-law",
        metavar="CHOICE",
    )
    failed_values: tuple[float, ...] = _option(
        (),
        "GSA.failedValues",
        {"type": ["array", "number"], "items": {"type": "number"}},
        "An output with such a value marks a failed run.",
        flag="--failed-value",
        metavar="V",
    )
    above: tuple[tuple[str, float], ...] = _option(
        (),
        "GSA.above",
        _LIMITS,
        "Also analyse the event that the named output is above a limit.",
        flag="--above",
        metavar="NAME=V",
    )
    below: tuple[tuple[str, float], ...] = _option(
        (),
        "GSA.below",
        _LIMITS,
        "Also analyse the event that the named output is below a limit.",
        flag="--below",
        metavar="NAME=V",
    )
    failed_exceeds: bool = _option(
        False,
        "GSA.failedExceeds",
        _SWITCH,
        "Count a failed run as beyond each limit, as suits a solver that diverges at collapse.",
        flag="--failed-exceeds",
    )
    given: str | None = _option(
        None,
        "GSA.given",
        {"type": "string"},
        "Also give the other inputs' indices, and each probability, at each level of this input.",
        flag="--given",
        metavar="INPUT",
    )
    log_outputs: tuple[str, ...] = _option(
        (),
        "GSA.logOutputs",
        {"type": ["array", "string"], "items": {"type": "string", "minLength": 1}},
        "Analyse the natural logarithm of the named output.",
        flag="--log",
        metavar="NAME",
    )
    noise_input: str | None = _option(
        None,
        "GSA.noiseInput",
        {"type": "string"},
        "The input that is the seed of a random generator.",
        flag="--noise-input",
        metavar="NAME",
    )
    target_error: float | None = _option(
        None,
        "GSA.targetError",
        _FRACTION,
        "Stop running the model once every index is good to within this. The number of samples is "
        "then the budget.",
        flag="--target-error",
        metavar="E",
        needs_model=True,
    )
    mixture: str | None = _option(
        None,
        "GSA.gmm.model",
        {"enum": [AUTO, "copula", "mixture", "mixture-copula"]},
        "The probability model of gmm: copula, mixture or mixture-copula. Without it, or with "
        "auto, held-out runs choose.",
        flag="--mixture",
        metavar="MODEL",
    )
    max_components: int = _option(
        3,
        "GSA.gmm.maxComponents",
        {"type": "integer", "minimum": 1, "maximum": 100},
        "The most components that a Gaussian mixture may have.",
        flag="--max-components",
        metavar="N",
    )
    first_order: str = _option(
        "saltelli2010",
        "GSA.mc.firstOrder",
        {"enum": ["saltelli2010", "janon2014", "sobol1993", "saltelli2002"]},
        "The pick-and-freeze estimator of main indices.",
    )
    total_order: str = _option(
        "jansen1999",
        "GSA.mc.totalOrder",
        {"enum": ["jansen1999", "homma1996", "saltelli2002"]},
        "The pick-and-freeze estimator of total indices.",
    )
    groups: tuple[tuple[str, ...], ...] = _option(
        (),
        "UQ.RVsensitivityGroup",
        {
            "type": ["string", "array"],
            "items": {"type": ["string", "array"], "items": {"type": "string"}},
        },
        "The groups of inputs that get an index; they may overlap. By default each input is one.",
        flag="--groups",
        metavar='"{a},{b,c}"',
    )
    perform_pca: str = _option(
        "Automatic",
        "UQ.performPCA",
        {"enum": ["Automatic", "Yes", "No"]},
        "Whether to reduce the outputs by principal components: Yes, No, or Automatic, which does "
        "so above 15 outputs.",
        flag="--pca",
        metavar="WHEN",
    )
    pca_variance_ratio: float = _option(
        0.99,
        "UQ.PCAvarianceRatio",
        {
            "type": ["number", "string"],
            "exclusiveMinimum": 0,
            "maximum": 1,
            "pattern": "^[Nn]/?[Aa]$",  # quoFEM writes N/A for the default.
            "title": "a number above 0 and at most 1",
        },
        "The share of the outputs' variance that the principal components keep.",
        flag="--pca-variance",
        metavar="SHARE",
    )
    title: str | None = _option(
        None,
        "GSA.title",
        {"type": "string"},
        "The heading of the report.",
        flag="--title",
        metavar="TEXT",
        is_wording=True,
    )
    units: tuple[tuple[str, str], ...] = _option(
        (),
        "GSA.units",
        {"type": "object", "additionalProperties": {"type": "string"}},
        "The unit that the report and the plots show for the named input or output. No value is "
        "converted.",
        flag="--unit",
        metavar="NAME=UNIT",
        is_wording=True,
    )
    regressor: Any = None
    """The scikit-learn regressor that was given as `method`, which then is `REGRESSOR`."""


OPTIONS: dict[str, Option] = {
    each.name: each.metadata["option"] for each in fields(Settings) if each.metadata
}


def limits_by_name(events: Iterable[tuple[str, float]]) -> dict[str, list[float]]:
    """Events as the options `above` and `below` take them."""
    limits: dict[str, list[float]] = {}
    for name, limit in events:
        limits.setdefault(name, []).append(limit)
    return limits
