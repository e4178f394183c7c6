"""What a result assumes of its inputs, as the rows of the report's tables."""

from typing import NamedTuple

from simcenter_gsa.core.messages import listed
from simcenter_gsa.results.subject import label_of
from simcenter_gsa.results.text import wording
from simcenter_gsa.results.view import JsonObject, ResultView

_MOST_LISTED = 30
_STATED_DIGITS = 6
_SOURCES = {"declared": "declared", "fitted": "fitted to the runs", "empirical": "as in the runs"}
_FAMILIES = {"empirical": "as in the runs", "categories": "one of several values"}
_PARAMETERS = {
    "lambda": "λ",
    "zeta": "ζ",
    "uncutMean": "mean before the cut",
    "uncutDeviation": "deviation before the cut",
}


class InputRow(NamedTuple):
    name: str
    unit: str
    family: str
    parameters: str
    mean: str
    deviation: str
    source: str
    is_assumed: bool = False


class CorrelationRow(NamedTuple):
    inputs: str
    linear: str
    rank: str
    source: str


def input_rows(view: ResultView) -> list[InputRow]:
    """A row for each input: those that vary, a generator's seed, and the constants."""
    document, units = view.document, view.inputs.units
    rows = [_row(own, view) for own in document.get("inputLaw", {}).get("marginals", ())]
    if view.inputs.noise is not None:
        rows.append(InputRow(view.inputs.noise, "", "random seed", "", "", "", "declared"))
    names = document.get("constantInputs", ())
    values = dict(zip(names, document.get("constantValues", ()), strict=False))
    for name in names:
        value = values.get(name)
        text = value if isinstance(value, str) else "" if value is None else _stated(value)
        rows.append(InputRow(name, units.get(name, ""), "constant", text, "", "", "as in the runs"))
    return rows


def _row(entry: JsonObject, view: ResultView) -> InputRow:
    name, is_assumed = entry["name"], entry in view.assumed
    is_constant = len(entry.get("values", ())) == 1
    family = {"categories": "constant" if is_constant else "discrete"}.get(entry["family"])
    moments = (None, None) if is_constant else (entry.get("mean"), entry.get("stdDev"))
    mean, deviation = ("" if own is None else _number(own, entry) for own in moments)
    return InputRow(
        name,
        view.inputs.units.get(name, ""),
        family or entry["family"],
        _values(entry) or _parameters(entry),
        mean,
        deviation,
        "assumed for this what-if" if is_assumed else _SOURCES[entry["source"]],
        is_assumed,
    )


def exceptions(view: ResultView) -> list[str]:
    """Sentences on the answers that hold for other distributions than those in the table."""
    marginals = view.document.get("inputLaw", {}).get("marginals", ())
    sentences = []
    if names := [own["name"] for own in marginals if own.get("appliesInSomeRuns")]:
        sentences.append(f"The row of {listed(names)} is for the runs in which it applies.")
    if names := [each.name for each in view.subjects if each.method and each.runs_used < view.rows]:
        sentences.append(
            f"Some runs have no value of {listed(names)}. An output's findings hold where its runs "
            "succeed, which may be a narrower range than the one here."
        )
    counted = (each for each in view.events if each.exceedance and each.exceedance.counts_failures)
    if names := [
        each.heading for each in counted if each.exceedance and each.exceedance.runs_failed
    ]:
        sentences.append(
            f"The findings on {listed(names)} count the failed runs too, and so hold over the "
            "range of all runs, which may be wider."
        )
    return sentences


def correlation_rows(view: ResultView) -> list[CorrelationRow]:
    """A row for each correlated pair, and for each dependent set that no pair describes."""
    rows = []
    for entry in view.document.get("inputLaw", {}).get("dependence", ()):
        source = _SOURCES.get(entry["source"], entry["source"])
        pairs = entry.get("correlations") or entry.get("declaredCorrelations", ())
        for pair in pairs:
            linear = "" if pair.get("linear") is None else f"{pair['linear']:g}"
            rank = wording.decimal(pair["value"], 2)
            rows.append(CorrelationRow(listed(pair["inputs"]), linear, rank, source))
        if set(entry["inputs"]) - {name for pair in pairs for name in pair["inputs"]}:
            rows.append(CorrelationRow(listed(entry["inputs"], _MOST_LISTED), "", "", source))
    return rows


def marginal(entry: JsonObject) -> str:
    """One input's distribution, to follow "is"."""
    if values := _values(entry):
        return f"{'held at' if len(entry['values']) == 1 else 'one of'} {values}"
    family: str = _FAMILIES.get(entry["family"]) or entry["family"]
    mean, deviation, parameters = entry.get("mean"), entry.get("stdDev"), _parameters(entry)
    if mean is not None and deviation is not None:
        family += (
            f", with mean {_number(mean, entry)} and standard deviation {_number(deviation, entry)}"
        )
    return f"{family} ({parameters})" if parameters else family


def _values(entry: JsonObject) -> str:
    """A discrete input's values with their probabilities; empty for any other."""
    values = [label_of(value) for value in entry.get("values", ())]
    if len(values) < 2:
        return "".join(values)
    pairs = zip(values, entry["weights"], strict=False)
    return listed([f"{value} ({100 * weight:.3g}%)" for value, weight in pairs], _MOST_LISTED)


def _parameters(entry: JsonObject) -> str:
    """The bounds, and then the family's own parameters."""
    known = {name: own for name, own in entry.get("parameters", {}).items() if own is not None}
    texts = {name: _number(value, entry) for name, value in known.items()}
    low, high = texts.pop("lower", ""), texts.pop("upper", "")
    bounds = (
        f"{low} to {high}"
        if low and high
        else (low and f"from {low}") or (high and f"up to {high}")
    )
    named = (f"{_PARAMETERS.get(name, name)} {text}" for name, text in texts.items())
    return ", ".join(filter(None, [bounds, *named]))


def _number(value: float, entry: JsonObject) -> str:
    """What the user stated keeps its digits; an estimate gets those that mean something."""
    deviation = entry.get("stdDev")
    value = wording.without_rounding(value, deviation or 0.0)
    return _stated(value) if entry["source"] == "declared" else wording.quantity(value, deviation)


def _stated(value: float) -> str:
    return f"{value:,.{_STATED_DIGITS}g}"
