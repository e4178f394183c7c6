"""How a result was made, in words: each method's fit, and the data and settings behind it.

This is the record of the file itself, so it spells out keys that the typed view has no use for.
"""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from simcenter_gsa.core.messages import listed
from simcenter_gsa.results.subject import Reduction, label_of
from simcenter_gsa.results.text import wording
from simcenter_gsa.results.view import JsonObject, ResultView

_MOST_LISTED = 12
_DISTRIBUTION_SOURCES = {
    "declared": "As declared",
    "fitted": "Recognised in the data",
    "empirical": "Taken from the data as they are",
}
_FAMILIES = {"empirical": "as in the runs", "categories": "one of several values"}
_OUTPUT_SCALES = {
    "log": "fitted to the logarithm",
    "classes": "fitted as classes",
    "two-part": "the shared value fitted apart from the rest",
}
_PROBABILITY_MODELS = {
    "copula": "Gaussian copula",
    "mixture": "mixture of the values",
    "mixture-copula": "mixture copula",
}
_DEPENDENCE_KINDS = {
    "gaussian-copula": "a Gaussian copula",
    "empirical": "drawing from similar runs of the table",
}


def method_details(method: JsonObject) -> str:
    """The diagnostics that say what was fitted, whichever of them this method has."""
    phrases = {
        "degree": "degree {}",
        "cellsMissing": "{:,} without a run",
        "baseSize": "base size {:,}",
        "firstOrder": "main by {}",
        "totalOrder": "total by {}",
    }
    nouns = [noun for noun in ("term", "tree", "network", "cell") if f"{noun}s" in method]
    parts = [wording.counted(method[f"{noun}s"], noun) for noun in nouns]
    parts += [phrase.format(method[key]) for key, phrase in phrases.items() if key in method]
    if "regressor" in method:
        parts.append(method["regressor"])
    if method.get("model") in _PROBABILITY_MODELS:
        parts.append(_PROBABILITY_MODELS[method["model"]])
    if counts := _all_of(method.get("components", {})):
        parts.append(f"up to {wording.counted(max(counts), 'component')}")
    if not all(_all_of(method.get("converged", {}))):
        parts.append("not all converged")
    if method.get("noiseShare") is not None:
        parts.append(f"noise {wording.percent(method['noiseShare'])}")
    if method.get("outputScale") in _OUTPUT_SCALES:
        parts.append(_OUTPUT_SCALES[method["outputScale"]])
    if method.get("familiesLeftOut"):
        parts.append(f"{method['familiesLeftOut']:,} base samples left out")
    return ", ".join(parts)


def _all_of(by_kind: JsonObject) -> list[Any]:
    values = [*by_kind.get("main", []), *by_kind.get("total", [])]
    return [value for value in values if value is not None]


def record(view: ResultView) -> Iterator[tuple[str, list[str]]]:
    """Headings with their lines, for the end of the report."""
    document = view.document
    for table in document.get("tables", []):
        yield "Table", _table_lines(table)
    if document.get("study"):
        yield (
            "Model runs",
            [_spelled_out({**document["study"], "batches": None, "probabilities": None})],
        )
    if units := document.get("structure", {}).get("units"):
        yield "Repetition", _unit_lines(units)
    if "inputLaw" in document:
        yield "Distributions", _marginal_lines(document["inputLaw"]["marginals"])
        yield "Dependence", _dependence_lines(document["inputLaw"]["dependence"])
    if constants := document.get("constantInputs"):
        yield "Constant inputs", [f"{listed(constants, _MOST_LISTED)}: no index."]
    if view.reduction:
        yield "Reduction", [reduction(view.reduction)]
    yield "Settings", [_spelled_out(document["settings"])]
    yield "Program", [f"{document['engine']['name']} {document['engine']['version']}"]


def reduction(pca: Reduction) -> str:
    count = wording.counted(pca.components, "principal component")
    return f"Analysed through {count}, with {pca.variance_kept:.1%} of the variance."


def marginal(entry: JsonObject) -> str:
    """One input's distribution, to follow "is"."""
    if values := [label_of(value) for value in entry.get("values", ())]:
        pairs = zip(values, entry["weights"], strict=False)
        shares = listed([f"{value} ({100 * weight:.3g}%)" for value, weight in pairs], _MOST_LISTED)
        return f"held at {values[0]}" if len(values) == 1 else f"one of {shares}"
    family: str = _FAMILIES.get(entry["family"]) or entry["family"]
    mean, deviation = entry.get("mean"), entry.get("stdDev")
    if mean is None or deviation is None:
        return family
    return (
        f"{family}, with mean {wording.quantity(mean, deviation)} "
        f"and standard deviation {wording.quantity(deviation)}"
    )


def _table_lines(table: JsonObject) -> list[str]:
    sizes = {key: table[key] for key in ("format", "rows", "columns") if key in table}
    details = _spelled_out({**sizes, **table.get("assumed", {})})
    return [table["path"], details, f"SHA-256 {table['sha256']}"]


def _unit_lines(units: list[JsonObject]) -> list[str]:
    return [
        f"{listed(each['inputs'], _MOST_LISTED)}: "
        f"{wording.counted(each['count'], 'independent setting')}."
        for each in units[:_MOST_LISTED]
    ]


def _marginal_lines(marginals: list[JsonObject]) -> list[str]:
    by_source = {
        heading: [f"{m['name']} ({m['family']})" for m in marginals if m["source"] == source]
        for source, heading in _DISTRIBUTION_SOURCES.items()
    }
    return [f"{how}: {listed(names, _MOST_LISTED)}." for how, names in by_source.items() if names]


def _dependence_lines(dependence: list[JsonObject]) -> list[str]:
    """A line for each set of inputs that vary together."""
    lines = [
        f"{listed(entry['inputs'], _MOST_LISTED)} vary together, described by "
        f"{_DEPENDENCE_KINDS.get(entry['kind'], entry['kind'])} ({entry['source']})."
        for entry in dependence[:_MOST_LISTED]
    ]
    if len(dependence) > _MOST_LISTED:
        lines.append(f"So do {len(dependence) - _MOST_LISTED:,} more sets of inputs.")
    return lines or ["The inputs are taken to be independent."]


def _spelled_out(values: Mapping[str, Any]) -> str:
    """{'decimalMark': ','} as 'decimal mark: ","', so that new keys need no code here."""
    return "; ".join(
        f"{_words(key)}: {setting(value)}"
        for key, value in values.items()
        if value not in (None, [], {}, "")
    )


def _words(key: str) -> str:
    words = re.split("(?<=[a-z])(?=[A-Z])|(?<=PCA)(?=[a-z])", key)
    return " ".join(word if word.isupper() else word.lower() for word in words)


def setting(value: Any) -> str:
    """A setting's JSON value in words."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Mapping):
        return f"({_spelled_out(value)})"
    if isinstance(value, list):
        shown = [f"{{{listed(v)}}}" if isinstance(v, list) else setting(v) for v in value]
        return listed(shown, _MOST_LISTED)
    if isinstance(value, str) and not any(map(str.isalnum, value)):
        return "tab" if value == "\t" else f'"{value}"'
    return "" if value is None else str(value)
