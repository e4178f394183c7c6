"""Plain sentences about a whole result: its table, its inputs, its runs, and many outputs."""

from simcenter_gsa.core.calibration import ROUGH_ERROR
from simcenter_gsa.core.messages import listed
from simcenter_gsa.results import comparisons
from simcenter_gsa.results.comparisons import NOTABLE
from simcenter_gsa.results.subject import InputList, Subject
from simcenter_gsa.results.text import assumptions, drivers, statements, wording
from simcenter_gsa.results.text.statements import Statement, stated
from simcenter_gsa.results.text.wording import MOST_NAMED, counted
from simcenter_gsa.results.view import ResultView, Stopping


def about_data(view: ResultView, *, brief: bool = False) -> list[Statement]:
    """What holds for every output. `brief` leaves out that a table is a plain sample."""
    return stated(
        {
            "Table": "" if brief and view.is_plain_sample else view.structure,
            "Levels": _levels(view.inputs),
            "Dependence": _dependence(view.inputs),
            "What if": _assumed(view),
            f"As {view.inputs.stated_as}": _outside_runs(view.outside_runs, view.inputs.stated_as),
            "Runs": _stopping(view.stopping) if view.stopping else "",
            "Settling": " ".join(filter(None, map(_settling, view.events[:MOST_NAMED]))),
            "Reused": _reused(view.reused_runs),
        }
    )


def about_all(view: ResultView) -> list[Statement]:
    """What can be said of many outputs at once."""
    unexplained, missing, failed, analysed = [], [], [], []
    for subject in view.subjects:
        if subject.explains_nothing:
            unexplained.append(subject.name)
        elif not subject.has_indices:
            missing.append(subject)
        elif subject.has_failed_check:
            failed.append(subject.name)
        else:
            analysed.append(subject)
    cautions = [statements.nothing_explained(listed(unexplained))] if unexplained else []
    if failed:
        cautions.append(f"Do not rely on {listed(failed)}: the fit does not reproduce the table.")
    texts = {"Caution": " ".join(cautions)}
    if analysed:
        is_all = not cautions and all(subject.variance == 0 for subject in missing)
        texts |= _in_common(analysed, wording.level(view), is_all)
    if missing:
        texts["No indices"] = f"There are no indices for {listed([s.name for s in missing])}."
    return stated(texts)


def _in_common(subjects: list[Subject], level: str, is_all: bool) -> dict[str, str]:
    """`is_all` says that these are all the outputs that vary."""
    inputs, of_all = subjects[0].inputs, f"of {counted(len(subjects), 'output')}"
    texts = {"Drivers": drivers.leader_counts(list(map(comparisons.leader, subjects)), "output")}
    matter = [own for subject in subjects for own in comparisons.dependence_that_matters(subject)]
    texts["Drivers"] += statements.rests_on([own for own in inputs.inferred if own in matter])
    undetermined = dict.fromkeys(name for subject in subjects for name in subject.undetermined)
    if undetermined:
        texts["Not shown"] = statements.not_shown(list(undetermined))
    if not inputs.dependent:
        texts["Interactions"] = _interactions(subjects, is_all)
    if noisy := sum(subject.unexplained >= NOTABLE for subject in subjects):
        texts["Unexplained"] = (
            f"In {noisy:,} {of_all}, {NOTABLE:.0%} or more of the variance is unexplained."
        )
    fixable = set(inputs.names if is_all else ())
    for subject in subjects:
        fixable = fixable and fixable.intersection(subject.fixable or ())
    if fixable:
        names = [name for name in inputs.names if name in fixable]
        texts["Hold constant"] = statements.fixing(names, "any output")
    return texts | {"Certainty": _certainty(subjects, level, is_all)}


def _interactions(subjects: list[Subject], is_all: bool) -> str:
    """Say in how many outputs interactions matter."""
    if is_all and all(map(comparisons.rules_out_interactions, subjects)):
        return f"No total index exceeds its main index by {NOTABLE} or more."
    count = sum(
        subject.is_trusted
        and comparisons.interaction_bounds(subject)[0] > 0
        and comparisons.interaction_share(subject) >= NOTABLE
        for subject in subjects
    )
    if not count:
        return "No interaction shows clearly, but these runs cannot rule them out."
    seeming = sum(comparisons.interaction_share(subject) >= NOTABLE for subject in subjects)
    surely = "surely " if seeming > count else ""
    return (
        f"Interactions {surely}make up {NOTABLE:.0%} or more of the variance in {count:,} of "
        f"{counted(len(subjects), 'output')}."
    )


def _certainty(subjects: list[Subject], level: str, is_all: bool) -> str:
    """Say how accurate the indices are, and what would improve the least certain."""
    errors = [s.error for s in subjects if s.is_conclusive and not s.undetermined]
    sentences = []
    if is_all and len(errors) == len(subjects):
        sentences.append(statements.accuracy(max(errors), level))
    if rough := len(subjects) - sum(error <= ROUGH_ERROR for error in errors):
        of_all = counted(len(subjects), "output")
        sentences.append(f"The indices of {rough:,} of {of_all} are only rough.")
    advised = [subject for subject in subjects if subject.advice]
    if advised:
        worst = max(advised, key=lambda subject: subject.error)
        is_shared = all(subject.advice == worst.advice for subject in advised)
        sentences += [] if is_shared else [f"The least certain is {worst.name}."]
        sentences.append(worst.advice)
    return " ".join(sentences)


def _levels(inputs: InputList) -> str:
    """Say that the indices hold for the table's own values, if most inputs have only a few."""
    if 2 * len(inputs.on_levels) <= len(inputs.names):
        return ""
    return (
        f"The indices are for the few values that the table has of {listed(inputs.on_levels)}, not "
        "for the range between them. Each counts as often as it occurs; if they stand for "
        "distributions, as the nodes of a quadrature do, declare those."
    )


def _dependence(inputs: InputList) -> str:
    """Say which inputs vary together, and how that changes the meaning of the indices."""
    if not inputs.dependent:
        return ""
    sets = "; ".join(listed(names) for names in inputs.dependent[:MOST_NAMED])
    return (
        f"Some inputs vary together ({sets}{'; and others' * (len(inputs.dependent) > MOST_NAMED)}"
        "). Main then includes what an input shares with its partners, and total only what is its "
        "own. Main may exceed total, and their gap does not measure interactions."
    )


def _assumed(view: ResultView) -> str:
    parts = [f"{own['name']} is {assumptions.marginal(own)}" for own in view.assumed]
    return f"This is a what-if, in which {'; '.join(parts)}." if parts else ""


def _outside_runs(share: float | None, stated_as: str) -> str:
    if share is None:
        return ""
    doubt = ", where the fit can only extrapolate" if share >= NOTABLE else ""
    return (
        f"The indices are those of the {stated_as} distributions, of which "
        f"{wording.percent(share)} lies outside the runs{doubt}."
    )


def _stopping(stopping: Stopping) -> str:
    """Say why a study with a target error stopped, and how its error fell."""
    runs = counted(stopping.errors[-1][0], "run")
    target = "the target" + ("" if stopping.target is None else f" of {stopping.target:g}")
    sentences = []
    if stopping.cause == "target":
        sentences.append(f"The study stopped after {runs}, when its error met {target}.")
    elif stopping.cause == "budget":
        sentences.append(f"The study spent its budget of {runs} before its error met {target}.")
    steps = [
        f"{wording.decimal(error)} at {counted(count, 'run')}"
        for count, error in stopping.errors
        if error is not None
    ]
    if len(steps) > 1:
        sentences.append(f"The error went from {steps[0]} to {steps[-1]}.")
    if stopping.runs_for_target:
        sentences.append(f"About {stopping.runs_for_target:,} runs in all would meet the target.")
    return " ".join(sentences)


def _settling(event: Subject) -> str:
    """Say how a probability's interval narrowed while runs were chosen."""
    history = event.exceedance.history if event.exceedance else ()
    if len(history) < 2:
        return ""
    first, last = (
        f"{wording.chance_span(chance)} after {counted(runs, 'run')}"
        for runs, chance in (history[0], history[-1])
    )
    return f"The interval for {event.name} was {first}, and {last}."


def _reused(count: int) -> str:
    if not count:
        return ""
    return (
        f"{counted(count, 'run')} from before a change to the model's files "
        f"{'were' if count > 1 else 'was'} kept on request. The indices hold only if that change "
        "left the model's answers as they were."
    )
