"""The distributions of a what-if: Python objects, or text such as `Normal(mean=3, cov=0.1)`."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from simcenter_gsa.core.messages import listed
from simcenter_gsa.errors import InputError
from simcenter_gsa.inputs.distributions import parameters
from simcenter_gsa.inputs.distributions.marginals import Marginal
from simcenter_gsa.job.checking.document import plain
from simcenter_gsa.job.checking.findings import Findings
from simcenter_gsa.job.checking.schema import Checked, job_schema
from simcenter_gsa.job.checking.spelling import abbreviated, did_you_mean, fold, parse_number
from simcenter_gsa.job.declarations import declare
from simcenter_gsa.job.variables.declaration import DistributionReader
from simcenter_gsa.job.variables.families import FAMILY_NAMES, keys_of

_CALL = re.compile(r"\s*([^\W\d][\w -]*?)\s*\((.*)\)\s*", re.DOTALL)
_ARGUMENT = re.compile(r"(?:\[[^\]]*\]|[^,])+")
_SHORT_KEYS = {
    **dict.fromkeys(("sd", "std", "standarddev"), "stdDev"),
    **dict.fromkeys(("lower", "low", "min"), "lowerbound"),
    **dict.fromkeys(("upper", "high", "max"), "upperbound"),
}
_TRUTH = {"false": 0.0, "true": 1.0}
_IN_ORDER = ("Normal", "Uniform", "Loguniform", "Triangular", "Constant")
"""The families whose numbers nobody would read in two ways, and so need no keys."""


def read_assumptions(assumptions: Any, text_inputs: Iterable[str] = ()) -> dict[str, Marginal]:
    """The marginal of each named input.

    A value is whatever `distributions` takes, an entry of a job's `randomVariables`, or text: a
    number, a family with its keys, or labels. For the `text_inputs`, a number is a label too.
    """
    if not isinstance(assumptions, Mapping) or not assumptions:
        raise InputError(
            "invalid-assumption",
            f"what_if was given {abbreviated(repr(assumptions))}. Give a dict from an input's name "
            "to its distribution, as in {'E': scipy.stats.norm(200, 5)}.",
        )
    texts = set(map(fold, text_inputs))
    return {
        str(name): _marginal(str(name), value, fold(str(name)) in texts)
        for name, value in assumptions.items()
    }


def check_assumed_names(assumed: Iterable[str], inputs: Sequence[str]) -> None:
    """Refuse a name that a job does not have, before any run is spent. It may name no inputs."""
    for name in assumed if inputs else ():
        if fold(name) not in map(fold, inputs):
            remedy = did_you_mean(name, inputs) or f" The inputs are {listed(inputs, 12)}."
            message = f"The assumption names '{name}', which is not an input.{remedy}"
            raise InputError("unknown-name", message)


def _marginal(name: str, value: Any, is_text: bool) -> Marginal:
    findings = Findings(f"The assumption for {name}")
    if isinstance(value, str):
        call, number = _CALL.fullmatch(value), _TRUTH.get(fold(value), parse_number(value))
        if number is not None and not is_text:
            value = number
        elif call and (
            _family(call[1]) or "=" in call[2] or parse_number(call[2].split(",")[0]) is not None
        ):
            value = _as_a_job_would(call[1], call[2], findings)
        else:
            return parameters.string_set([label.strip() for label in value.split("|")])
    if not isinstance(value, Mapping):
        (marginal,) = declare({name: value}).distribution.marginals
    else:
        document = {"randomVariables": [{**plain(value, findings.subject), "name": name}]}
        job = Checked(document, {**job_schema(), "required": []}, findings, "It", in_python=True)
        reader = DistributionReader(job, findings, Path.cwd())
        reader.require_distributions()
        (marginal,) = reader.read().marginals
        # In a job a stray key may be the GUI's. Here it is a slip that would change the answer.
        findings.errors += [InputError("invalid-assumption", n.message) for n in findings.notices]
        findings.raise_errors()
    assert marginal is not None
    return marginal


def _family(written: str) -> str | None:
    return next((family for family in FAMILY_NAMES if fold(family) == fold(written)), None)


def _as_a_job_would(written: str, arguments: str, findings: Findings) -> dict[str, Any]:
    """`Family(key=value, ...)` as an entry of `randomVariables`."""

    def refusal(fault: str) -> InputError:
        return InputError("invalid-assumption", f"{findings.subject} {fault}")

    family = _family(written)
    if family is None:
        remedy = did_you_mean(written, FAMILY_NAMES) or f" Use one of {', '.join(FAMILY_NAMES)}."
        raise refusal(f"has the unknown distribution {abbreviated(written)!r}.{remedy}")
    forms = [[key.replace("standardDev", "stdDev") for key in own] for own in keys_of(family)]
    known = {fold(key): key for own in forms for key in own}
    known |= {short: key for short, key in _SHORT_KEYS.items() if key in known.values()}
    known |= {"cov": "cov"} if "stdDev" in known.values() else {}
    usage = f"{family} takes {'; or '.join(listed(own, 9) for own in forms)}"
    usage += ", with cov in place of stdDev if you like." if "cov" in known else "."
    variable: dict[str, Any] = {"distribution": family}
    for place, argument in enumerate(_ARGUMENT.findall(arguments.strip())):
        key, equals, text = (part.strip() for part in argument.rpartition("="))
        if not equals and family in _IN_ORDER and place < len(forms[0]):
            key = forms[0][place]
        if fold(key) not in known or known[fold(key)] in variable:
            raise refusal(f"cannot use {abbreviated(argument.strip())!r}. Write key=value: {usage}")
        variable[known[fold(key)]] = _value(text)
    return variable


def _value(text: str) -> Any:
    """A list in square brackets, a percentage, or text for the job's reader to take as a number."""
    if text.startswith("[") and text.endswith("]"):
        return [item.strip(" '\"") for item in text[1:-1].split(",")]
    if text.endswith("%") and (percent := parse_number(text[:-1])) is not None:
        return percent / 100
    return text
