"""The HTML report: one file with no fonts and no links to anything else."""

import functools
from pathlib import Path

import jinja2

from simcenter_gsa._version import __version__
from simcenter_gsa.core.messages import listed
from simcenter_gsa.results import contours, profiles, series
from simcenter_gsa.results.html import charts, explorer
from simcenter_gsa.results.side_by_side.comparison import TITLES, Comparison, in_words
from simcenter_gsa.results.storage.writing import collector_paused
from simcenter_gsa.results.subject import BASIC_KINDS
from simcenter_gsa.results.text import (
    assumptions,
    audience,
    drivers,
    levels,
    overview,
    provenance,
    statements,
    wording,
)
from simcenter_gsa.results.view import ResultView

MOST = {
    "summaries": 3,
    "sections": 12,
    "events": 12,
    "bars": 15,
    "folded": 200,
    "curves": 8,
    "methodRows": 8,
    "pairs": 10,
    "heatRows": 60,
    "heatColumns": 14,
    "strips": 20,
    "warnings": 40,
    "inputs": 500,
    "correlations": 100,
}
"""How much of each kind the page shows, which is what keeps it small for any study."""


def page(view: ResultView) -> str:
    return _render("report.html", view)


def notebook_table(view: ResultView) -> str:
    return _render("notebook.html", view)


def comparison_page(comparison: Comparison) -> str:
    template = _environment().get_template("comparison.html")
    return template.render(comparison=comparison, TITLES=TITLES, in_words=in_words)


@collector_paused()
def _render(template: str, view: ResultView) -> str:
    return _environment().get_template(template).render(view=view, level=wording.level(view))


@functools.cache
def _environment() -> jinja2.Environment:
    """The template engine, which escapes all text that it inserts."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        decimal=wording.decimal,
        span=wording.span,
        counted=wording.counted,
        for_a_client=audience.for_a_client,
        without_folders=audience.without_folders,
    )
    environment.globals.update(
        assumptions=assumptions,
        charts=charts,
        contours=contours,
        drivers=drivers,
        explorer=explorer,
        profiles=profiles,
        levels=levels,
        listed=listed,
        overview=overview,
        statements=statements,
        provenance=provenance,
        series=series,
        wording=wording,
        BASIC_KINDS=BASIC_KINDS,
        MOST=MOST,
        version=__version__,
    )
    return environment
