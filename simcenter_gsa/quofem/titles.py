"""The title of each output's box, which is the window's only place for a warning."""

from collections.abc import Iterator

from simcenter_gsa.core.calibration import ROUGH_ERROR
from simcenter_gsa.core.kinds import MAIN, TOTAL
from simcenter_gsa.core.messages import listed
from simcenter_gsa.results.subject import Subject
from simcenter_gsa.results.view import ResultView

REPORT = "report.html"

# Warnings that no key of an output's entry shows.
_OF_NAMED_OUTPUTS = {
    "suspect-value": "one value may mark failed runs",
    "poor-fit": "poor fit",
    "mains-disagree": "two methods disagree",
}
_OF_ALL_OUTPUTS = {
    "inseparable-inputs": "some inputs cannot be told apart",
    "outside-the-runs": "the runs do not cover the distributions",
    "target-not-met": "target error not reached",
    "model-changed": "the model changed while it ran",
    "named-file-changed": "a file that the model names has changed",
}


def titles(view: ResultView) -> list[str]:
    """For the whole fields, and then the outputs. A sound result keeps its plain name."""
    return [
        *(f"[aggregated]{_title(field, view)}" for field in view.fields),
        *(_title(output, view) for output in view.outputs),
    ]


def _title(subject: Subject, view: ResultView) -> str:
    notes = "; ".join(dict.fromkeys(_notes(subject, view)))
    return f"{subject.name} [CAUTION: {notes} - see {REPORT}]" if notes else subject.name


def _notes(subject: Subject, view: ResultView) -> Iterator[str]:
    if subject.runs_used < view.rows:
        yield f"{view.rows - subject.runs_used} of {view.rows} runs failed"
    if not subject.has_indices:
        cause = "the output is constant" if subject.variance == 0 else "the zeros mean nothing"
        yield f"no index, {cause}"
        return
    pairs = zip(subject.indices[MAIN].values, subject.indices[TOTAL].values, strict=True)
    absent = [name for name, pair in zip(view.inputs.names, pairs, strict=True) if None in pair]
    unknown = [*absent, *subject.undetermined]
    if unknown := [name for name in dict.fromkeys(unknown) if name != view.inputs.noise]:
        yield f"no index for {listed(unknown, 2)}"
    # A field's entry holds the fit of all its components.
    if not (subject.is_trusted and view.whole(subject).is_trusted):
        yield "poor fit"
    # With a seed among the inputs, the noise is shown as that input's total index.
    if subject.unexplained > ROUGH_ERROR and view.inputs.noise is None:
        yield f"{subject.unexplained:.0%} of the variance unexplained"
    if (error := subject.error) > ROUGH_ERROR:
        yield f"wide intervals, indices may be off by {min(error, 1):.2f}"
    for notice in view.warnings:
        if notice.code in _OF_ALL_OUTPUTS:
            yield _OF_ALL_OUTPUTS[notice.code]
        elif notice.code in _OF_NAMED_OUTPUTS and subject.name in notice.outputs:
            yield _OF_NAMED_OUTPUTS[notice.code]
