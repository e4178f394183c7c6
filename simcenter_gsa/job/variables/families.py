"""From one entry of `randomVariables` to a marginal: the keys that each distribution takes."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from simcenter_gsa.core.messages import Notice, listed
from simcenter_gsa.errors import InputError
from simcenter_gsa.inputs.distributions import likelihood, parameters
from simcenter_gsa.inputs.distributions.marginals import Marginal, is_constant
from simcenter_gsa.inputs.distributions.parameters import NoSuchDistribution
from simcenter_gsa.job.checking.findings import Findings
from simcenter_gsa.job.checking.schema import misspelt, schema_at
from simcenter_gsa.job.checking.spelling import abbreviated, parse_number
from simcenter_gsa.job.variables.datasets import Datasets

STRING_SET = "discrete_design_set_string"
INFERRED_FROM = "inferredFromRuns"

Variable = Mapping[str, Any]


@dataclass(frozen=True)
class _Form:
    """One way to state a distribution: `build` takes the keys' values in order."""

    build: Callable[..., Marginal]
    keys: tuple[str, ...] = ()
    positive: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()


_STD = ("mean", "stdDev")
_STANDARD = ("mean", "standardDev")
_BOUNDS = ("lowerbound", "upperbound")
_TRUNCATION = ("a", "b")
_SYNONYMS = {"stdDev": "standardDev", "standardDev": "stdDev"}
# What the GUI writes for every input, whatever its distribution.
_BOOKKEEPING = {"name", "title", "value", "refCount", "variableClass", "dataDir"}
_OF_ANY_FAMILY = {*_BOOKKEEPING, "unit", INFERRED_FROM}
_KEYS_REMEDY = "Remove what is not meant, or choose a distribution that takes it."


def _all_positive(build: Callable[..., Marginal], *keys: str) -> _Form:
    return _Form(build, keys, keys)


_FORMS: dict[str, dict[str, _Form]] = {
    "Normal": {
        "Parameters": _Form(parameters.normal, _STD, ("stdDev",)),
        "Moments": _Form(parameters.normal, _STD, ("stdDev",)),
        "Dataset": _Form(likelihood.normal),
    },
    "Lognormal": {
        "Parameters": _Form(parameters.lognormal, ("lambda", "zeta"), ("zeta",)),
        "Moments": _all_positive(parameters.lognormal_from_moments, *_STD),
        "Dataset": _Form(likelihood.lognormal),
    },
    "Uniform": {
        "Parameters": _Form(parameters.uniform, _BOUNDS),
        "Moments": _Form(parameters.uniform_from_moments, _STANDARD, ("standardDev",)),
        "Dataset": _Form(likelihood.uniform),
    },
    "Loguniform": {"Parameters": _all_positive(parameters.loguniform, *_BOUNDS)},
    "Triangular": {
        "Parameters": _Form(parameters.triangular, ("lowerbound", "mode", "upperbound"))
    },
    "Truncated normal": {
        "Parameters": _Form(parameters.truncated_normal, _STD, ("stdDev",), _BOUNDS),
        "Moments": _Form(parameters.truncated_normal_from_moments, _STD, ("stdDev",), _BOUNDS),
    },
    "Beta": {
        "Parameters": _Form(parameters.beta, ("alphas", "betas", *_BOUNDS), ("alphas", "betas")),
        "Moments": _Form(parameters.beta_from_moments, (*_STANDARD, *_BOUNDS), ("standardDev",)),
        "Dataset": _Form(likelihood.beta, _BOUNDS),
    },
    "Weibull": {
        "Parameters": _all_positive(parameters.weibull, "scaleparam", "shapeparam"),
        "Moments": _all_positive(parameters.weibull_from_moments, *_STANDARD),
        "Dataset": _Form(likelihood.weibull),
    },
    "Gumbel": {
        "Parameters": _Form(parameters.gumbel, ("alphaparam", "betaparam"), ("alphaparam",)),
        "Moments": _Form(parameters.gumbel_from_moments, _STANDARD, ("standardDev",)),
        "Dataset": _Form(likelihood.gumbel),
    },
    "Gamma": {
        "Parameters": _all_positive(parameters.gamma, "k", "lambda"),
        "Moments": _all_positive(parameters.gamma_from_moments, *_STANDARD),
        "Dataset": _Form(likelihood.gamma),
    },
    "Exponential": {
        "Parameters": _all_positive(parameters.exponential, "lambda"),
        "Moments": _all_positive(parameters.exponential_from_mean, "mean"),
        "Dataset": _Form(likelihood.exponential),
    },
    "Truncated exponential": {
        "Parameters": _Form(
            parameters.truncated_exponential, ("lambda", *_TRUNCATION), ("lambda",)
        ),
        "Moments": _Form(parameters.truncated_exponential_from_mean, ("mean", *_TRUNCATION)),
        "Dataset": _Form(likelihood.truncated_exponential, _TRUNCATION),
    },
    "Chisquare": {
        "Parameters": _all_positive(parameters.chi_square, "k"),
        "Moments": _all_positive(parameters.chi_square, "mean"),
        "Dataset": _Form(likelihood.chi_square),
    },
    "Discrete": {
        "Parameters": _Form(parameters.discrete, ("Values",), optional=("Weights",)),
        "Dataset": _Form(parameters.discrete),
    },
    "Constant": {"Parameters": _Form(parameters.constant, ("value",))},
    STRING_SET: {"Parameters": _Form(parameters.string_set, ("elements",))},
}

FAMILY_NAMES = tuple(_FORMS)


def marginal_of(variable: Variable, datasets: Datasets, findings: Findings) -> Marginal:
    """`variable` fits the schema and has a distribution. Errors leave its name to the caller."""
    variable = _with_a_deviation(variable)
    input_type = _input_type(variable, findings)
    form = _FORMS[variable["distribution"]][input_type]
    values = {key: _value(variable, key) for key in form.keys}
    _check_values(variable, form, values, input_type)
    arguments = [*values.values(), *(_value(variable, key) for key in form.optional)]
    _warn_of_unused_keys(variable, form, findings)
    try:
        if input_type == "Dataset":
            arguments.insert(0, _data_to_fit(variable, datasets))
        return computable(form.build, arguments)
    except NoSuchDistribution as error:
        stated = [
            _stated(variable, key) for key in (*form.keys, *form.optional) if _has(variable, key)
        ]
        source = listed(["its data set", *stated] if input_type == "Dataset" else stated)
        raise InputError(
            "invalid-distribution",
            f"No {variable['distribution']} distribution fits {source}: {error}.",
        ) from None


def keys_of(family: str) -> list[tuple[str, ...]]:
    """For each way to state a distribution by numbers, the keys that it takes."""
    forms = (form for name, form in _FORMS[family].items() if name != "Dataset")
    return list(dict.fromkeys((*form.keys, *form.optional) for form in forms))


def _with_a_deviation(variable: Variable) -> Variable:
    """Turn a coefficient of variation into the standard deviation that it stands for."""
    cov, mean = variable.get("cov"), variable.get("mean")
    takes_one = any(_SYNONYMS.keys() & keys for keys in keys_of(variable["distribution"]))
    if cov is None or not takes_one or variable.get("inputType") == "Dataset":
        return variable
    if _has(variable, "stdDev"):
        raise InputError("duplicate-key", "It has both a cov and a standard deviation. Keep one.")
    if not mean or cov <= 0:
        raise InputError(
            "invalid-distribution",
            "cov is the standard deviation over the mean, so it must be above 0, and needs a "
            "'mean' that is not 0.",
        )
    return {key: own for key, own in variable.items() if key != "cov"} | {"stdDev": cov * abs(mean)}


def _input_type(variable: Variable, findings: Findings) -> str:
    """The stated input type, unless only another one has all its keys."""
    forms = _FORMS[variable["distribution"]]
    stated = variable.get("inputType")
    if stated == "Dataset" and stated in forms:
        return stated
    direct = [name for name in forms if name != "Dataset"]
    absent = {
        name: sum(_value(variable, key) is None for key in forms[name].keys) for name in direct
    }
    # Of complete forms take the first, and of equally incomplete ones that with the most keys.
    best = min(direct, key=lambda n: (absent[n], -len(forms[n].keys) if absent[n] else 0))
    if stated not in forms:
        has_data = "dataDir" in variable and "Dataset" in forms
        return "Dataset" if absent[best] and has_data else best
    if absent[best] or not absent[stated]:
        return stated
    findings.notices.append(
        Notice(
            "input-type-replaced",
            f"Input '{variable['name']}' has the inputType {stated} but the keys of {best} "
            f"({', '.join(forms[best].keys)}), so it was read as {best}.",
        )
    )
    return best


def _written_key(variable: Variable, key: str) -> str:
    return _SYNONYMS[key] if key not in variable and _SYNONYMS.get(key) in variable else key


def _value(variable: Variable, key: str) -> Any:
    value = variable.get(_written_key(variable, key))
    return None if value == [] else value


def _has(variable: Variable, key: str) -> bool:
    return _value(variable, key) is not None


def _warn_of_unused_keys(variable: Variable, form: _Form, findings: Findings) -> None:
    """A number that the family does not take was probably meant to shift or to bound it."""
    used = {_written_key(variable, key) for key in (*form.keys, *form.optional)}
    unused = [
        repr(abbreviated(key))
        for key, value in variable.items()
        if key not in used | _OF_ANY_FAMILY and _holds_numbers(value)
        if not (_SYNONYMS.get(key) in used and variable.get(_SYNONYMS[key]) == value)
    ]
    if unused:
        family = variable["distribution"]
        is_cut = family == "Normal" and any(key in variable for key in _BOUNDS)
        findings.notices.append(
            Notice(
                "parameter-ignored",
                f"Input '{variable['name']}' has {listed(unused, 10)}, which its {family} "
                "distribution does not use. "
                + ("For bounds, choose Truncated normal." if is_cut else _KEYS_REMEDY),
            )
        )


def _holds_numbers(value: Any) -> bool:
    if isinstance(value, list | dict):
        return any(map(_holds_numbers, value.values() if isinstance(value, dict) else value))
    return isinstance(value, int | float) or parse_number(str(value)) is not None


def _stated(variable: Variable, key: str) -> str:
    key = _written_key(variable, key)
    value = variable.get(key)
    return f"{key} {value:.10g}" if isinstance(value, float) else f"its {key}"


def _check_values(variable: Variable, form: _Form, values: Variable, input_type: str) -> None:
    """Require every parameter of the family, each within its range."""
    missing = [key for key, value in values.items() if value is None]
    if missing:
        known = schema_at("randomVariables")["items"]["properties"]
        strangers = {key: value for key, value in variable.items() if key not in known}
        raise InputError(
            "missing-key",
            f"A {variable['distribution']} distribution of inputType {input_type} needs "
            f"{listed([repr(key) for key in missing])}."
            + "".join(misspelt(key, strangers) for key in missing),
        )
    faults = [
        f"{_stated(variable, key)} must be above 0" for key in form.positive if values[key] <= 0
    ]
    faults += [
        f"{_stated(variable, lower)} must be below {_stated(variable, upper)}"
        for lower, upper in (_BOUNDS, _TRUNCATION)
        if lower in values and values[lower] >= values[upper]
    ]
    if isinstance(values.get("value"), str):
        faults.append(f"The value of a Constant must be a finite number, not {values['value']!r}")
    if faults:
        raise InputError("invalid-distribution", f"{listed(faults)}.")


def _data_to_fit(variable: Variable, datasets: Datasets) -> np.ndarray:
    data = datasets.load(variable)
    if variable["distribution"] != "Discrete" and data.min() == data.max():
        raise NoSuchDistribution("a fit needs two or more different values; use a Constant")
    return data


def computable(build: Callable[..., Marginal], arguments: list[Any]) -> Marginal:
    """Build the marginal, and refuse one whose values overflow or round to a single number."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        try:
            marginal = build(*arguments)
            mean, deviation = marginal.moments()
            low, high = marginal.ppf(np.array([1e-9, 1 - 1e-9]))
            usable = np.isfinite([mean, deviation, low, high]).all()
            if usable and (is_constant(marginal) or (deviation > 0 and low < high)):
                return marginal
        except NoSuchDistribution:
            raise
        except (ArithmeticError, ValueError, RuntimeError):
            pass
    raise NoSuchDistribution(
        "its values are too large, or too close together, to compute with; check the numbers "
        "and their units"
    )
