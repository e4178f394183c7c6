"""A result as the rows of a spreadsheet."""

from collections.abc import Iterator, Sequence

from simcenter_gsa.results import profiles
from simcenter_gsa.results.storage.writing import collector_paused
from simcenter_gsa.results.subject import Interval, Subject
from simcenter_gsa.results.view import ResultView

Row = list[str | float | None]


@collector_paused()
def sheets_of(view: ResultView) -> dict[str, list[Row]]:
    """The sheets by their titles. The first holds all the indices of single inputs."""
    subjects = [*view.outputs, *view.fields, *view.events]
    warnings: list[Row] = [[each.code, each.message] for each in view.warnings]
    sheets: dict[str, list[Row]] = {
        "Indices": list(_indices(subjects, view)),
        "Pairs": list(_pairs(subjects)),
        "Warnings": [["code", "message"], *warnings],
    }
    return {title: rows for title, rows in sheets.items() if rows[1:] or title == "Indices"}


def _indices(subjects: Sequence[Subject], view: ResultView) -> Iterator[Row]:
    """A row for each subject and input. The columns start as those of `Result.to_frame` do."""
    kinds = profiles.kinds_in(subjects)
    names = [name for kind in kinds for name in _with_ends(kind.name)]
    of_events = _with_ends("probability") if view.events else []
    yield ["output", "input", *names, "method", "kind", *of_events, "caution"]
    for subject in subjects:
        chance = subject.exceedance.probability if subject.exceedance else None
        ending: Row = [subject.method, _kind(subject), *(_cells(chance) if view.events else [])]
        caution = _caution(subject) or _caution(view.whole(subject))
        lists = [subject.indices.get(kind) for kind in kinds]
        for position, name in enumerate(view.inputs.names):
            indices = [cell for own in lists for cell in _cells(own.at(position) if own else None)]
            unseen = "the runs cannot show its effect" if name in subject.undetermined else None
            yield [subject.name, name, *indices, *ending, caution or unseen]


def _pairs(subjects: Sequence[Subject]) -> Iterator[Row]:
    yield ["output", "input", "partner", *_with_ends("second_order")]
    for subject in subjects:
        for kind in subject.pair_indices:
            for first, second, share in subject.pairs(kind):
                yield [subject.name, first, second, *share]


def _with_ends(name: str) -> list[str]:
    return [name, f"{name}_low", f"{name}_high"]


def _cells(estimate: Interval | None) -> Row:
    return list(estimate) if estimate else [None] * 3


def _kind(subject: Subject) -> str:
    return "event" if subject.exceedance else "output" if subject.length is None else "field"


def _caution(subject: Subject) -> str | None:
    """A row may be copied far from the warnings, so it carries the gravest doubt itself."""
    if subject.explains_nothing:
        return "the inputs explain nothing"
    if subject.has_failed_check:
        return "do not rely on it: the fit does not reproduce the table"
    return None if subject.is_trusted else "the fit is poor: go by the interval"
