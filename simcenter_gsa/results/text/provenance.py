"""How a result was made, in words: each method's fit, and the data and settings behind it.

This is the record of the file itself, so it spells out keys that the typed view has no use for.
"""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from simcenter_gsa.core.messages import listed
from simcenter_gsa.results.subject import Reduction
from simcenter_gsa.results.text import audience, wording
from simcenter_gsa.results.view import JsonObject, ResultView

_MOST_LISTED = 12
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
    if study := document.get("study"):
        yield (
            "Model runs",
            [
                audience.without_folders(
                    _spelled_out(study | {"batches": None, "probabilities": None})
                )
            ],
        )
    if units := document.get("structure", {}).get("units"):
        yield "Repetition", _unit_lines(units)
    if "inputLaw" in document:
        yield "Dependence", _dependence_lines(document["inputLaw"]["dependence"])
    if view.reduction:
        yield "Reduction", [reduction(view.reduction)]
    yield "Settings", [_spelled_out({**document["settings"], "title": None, "units": None})]
    yield "Program", [f"{document['engine']['name']} {document['engine']['version']}"]


def reduction(pca: Reduction) -> str:
    count = wording.counted(pca.components, "principal component")
    return f"Analysed through {count}, with {pca.variance_kept:.1%} of the variance."


def _table_lines(table: JsonObject) -> list[str]:
    sizes = {key: table[key] for key in ("format", "rows", "columns") if key in table}
    details = _spelled_out({**sizes, **table.get("assumed", {})})
    return [audience.file_name(table["path"]), details, f"SHA-256 {table['sha256']}"]


def _unit_lines(units: list[JsonObject]) -> list[str]:
    return [
        f"{listed(each['inputs'], _MOST_LISTED)}: "
        f"{wording.counted(each['count'], 'independent setting')}."
        for each in units[:_MOST_LISTED]
    ]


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
