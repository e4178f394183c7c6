"""What differs between the assumptions of some results, in words."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from simcenter_gsa.core.messages import listed
from simcenter_gsa.results.text import assumptions, audience, provenance, wording
from simcenter_gsa.results.view import JsonObject, ResultView

_MOST_NAMED = 12
_SETTINGS = {
    "failedExceeds": ("failed runs count as beyond a limit", False),
    "failedValues": ("values that mark a failed run", []),
    "noiseInput": ("noise input", None),
    "confidenceLevel": ("level of the intervals", None),
    "method": ("method asked for", None),
}
"""Those that change what a number means, each with its title and its value if it is absent."""


class Difference(NamedTuple):
    topic: str
    texts: list[str]
    """One for each result."""


def differences(views: Mapping[str, ResultView]) -> list[Difference]:
    """The inputs' distributions, their dependence, the runs and the settings, where they differ."""
    stated = [dict(_assumptions(view)) for view in views.values()]
    topics = dict.fromkeys(topic for own in stated for topic in own)
    found = (
        Difference(t[1], [own.get(t, "not among its inputs") for own in stated]) for t in topics
    )
    return [each for each in found if len(set(each.texts)) > 1]


def _assumptions(view: ResultView) -> Iterator[tuple[tuple[bool, str], str]]:
    """Each topic with its text. A topic is marked if it is an input, which may have any name."""
    document = view.document
    law = document.get("inputLaw", {"marginals": [], "dependence": []})
    for marginal in law["marginals"]:
        yield (True, marginal["name"]), assumptions.marginal(marginal)
    yield (False, "dependence"), "; ".join(map(_dependence, law["dependence"])) or "none"
    sources = [
        f"{audience.file_name(own['path'])} (checksum {own['sha256'][:8]})"
        for own in document.get("tables", [])
    ]
    if study := document.get("study"):
        sources.append(f"a study ({study.get('sampling')}, seed {study.get('seed')})")
    yield (False, "runs"), f"{wording.counted(view.rows, 'row')} of {listed(sources) or 'arrays'}"
    for key, (title, default) in _SETTINGS.items():
        yield (False, title), provenance.setting(document["settings"].get(key, default)) or "none"


def _dependence(entry: JsonObject) -> str:
    pairs = [
        f"{' with '.join(own['inputs'])} {own['value']:.2f}"
        for own in entry.get("correlations") or entry.get("declaredCorrelations", ())
    ]
    ranks = f", rank correlation of {listed(pairs, _MOST_NAMED)}" if pairs else ""
    return f"{listed(entry['inputs'], _MOST_NAMED)} ({entry['source']}{ranks})"
