"""The commands that take a job and its model: run, validate, prepare and collect."""

from __future__ import annotations

import sys
from argparse import Namespace
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

from simcenter_gsa.cli.arguments import options_among
from simcenter_gsa.cli.delivery import (
    assumptions_among,
    deliver_result,
    show,
    show_command,
    show_wrapped,
)
from simcenter_gsa.cli.destinations import Destinations, files_of
from simcenter_gsa.cli.progress import Display
from simcenter_gsa.cli.streams import is_in_foreground, is_terminal, say
from simcenter_gsa.results.text.layout import printable
from simcenter_gsa.results.text.wording import counted

if TYPE_CHECKING:
    from simcenter_gsa.core.messages import Notice
    from simcenter_gsa.results.result import Result
    from simcenter_gsa.simulation import RunOptions, Status
    from simcenter_gsa.simulation.options import SetAside


def run(arguments: Namespace, display: Display) -> None:
    """Run a job and deliver its result."""

    def work(destinations: Destinations) -> Result:
        given = list(filter(None, [arguments.job, arguments.driver]))
        destinations.check(given, complete=False)
        from simcenter_gsa import engine
        from simcenter_gsa.job import load_job
        from simcenter_gsa.job.assumptions import check_assumed_names
        from simcenter_gsa.job.building import with_options

        job = with_options(load_job(arguments.job), options_among(arguments))
        check_assumed_names(assumptions_among(arguments), job.inputs.names)
        at_risk = destinations.model_files_at_risk(job, arguments.driver)
        destinations.check([*given, *files_of(job), *at_risk], complete=True)
        options = replace(
            _options(arguments),
            jobs=arguments.jobs,
            scheduler=arguments.scheduler,
            verify=arguments.verify,
            show_error=display.estimate,
            show_chances=display.chances,
        )
        return engine.run_job(destinations.outside_the_model(job), options, display.progress)

    deliver_result(work, arguments, display)


def prepare(arguments: Namespace, display: Display) -> None:
    """Write the run folders, and say what to do with them."""
    from simcenter_gsa import engine
    from simcenter_gsa.job import load_job
    from simcenter_gsa.simulation.folders import ARRAY_SCRIPT, BATCH_FILE, SHELL_SCRIPT

    job = load_job(arguments.job)
    prepared = engine.prepare(job, _options(arguments), display.progress)
    display.clear()
    _warn([*job.notices, *prepared.notices], display)
    if not prepared.folders:
        show(f"All {counted(prepared.done, 'run')} are done. To analyse them:")
        return _show_command("run", arguments)
    show_wrapped(
        f"{counted(len(prepared.folders), 'run folder')} to make in {prepared.study}; "
        f"{prepared.done:,} done. Copy that folder to the cluster if need be, and there:"
    )
    show(f"  sbatch {ARRAY_SCRIPT}")
    show_wrapped(
        f"Without Slurm, start {SHELL_SCRIPT} or {BATCH_FILE} in each workdir.N. Copy the "
        "workdir.N folders back as they finish, and then:"
    )
    return _show_command("collect", arguments)


def collect(arguments: Namespace, display: Display) -> None:
    """Take in the finished run folders, and say what is left."""
    from simcenter_gsa import simulation
    from simcenter_gsa.job import load_job

    found = simulation.collect(load_job(arguments.job), _options(arguments))
    intake = found.intake
    show_wrapped(
        f"Took in {counted(intake.taken, 'run')}; {len(intake.failed):,} failed, and "
        f"{len(intake.unfinished):,} have not finished."
    )
    for line in intake.refusals():
        show_wrapped(line)
    if found.example:
        show("\n".join(map(printable, found.example.splitlines())))
    show(
        f"The study has {found.done:,} good runs, {found.failed:,} failed and {found.left:,} left."
    )
    if found.failed > found.done and not found.left:
        show_wrapped("Mend the cause. For a fault under `read`, collect again; for any other:")
        return _show_command("prepare", arguments, "--retry-failed")
    if found.to_choose and not found.left:
        show(f"Up to {counted(found.to_choose, 'more run')} will be chosen. For the next batch:")
        return _show_command("prepare", arguments)
    if found.left:
        show("Collect again later, prepare the rest anew, or make them here and analyse all:")
    else:
        show("To analyse them:")
    return _show_command("run", arguments)


def _options(arguments: Namespace) -> RunOptions:
    """The options that the commands share."""
    from simcenter_gsa.simulation import RunOptions

    can_ask = is_terminal(sys.stdin) and is_terminal(sys.stderr) and is_in_foreground()
    return RunOptions(
        driver=arguments.driver,
        workdir=arguments.workdir,
        reuse=vars(arguments).get("reuse", False),
        retry_failed=vars(arguments).get("retry_failed", False),
        confirm=_ask if can_ask and arguments.progress != "json" else None,
    )


def _show_command(command: str, arguments: Namespace, *flags: str) -> None:
    words = [command, arguments.job, *flags]
    for flag in ("driver", "workdir"):
        words += [f"--{flag}", value] if (value := vars(arguments)[flag]) else []
    show_command(words)


def _warn(notices: Iterable[Notice], display: Display) -> None:
    for notice in notices:
        display.message("warning", notice.message, notice.code)


def _ask(aside: SetAside) -> bool:
    """Return whether to keep the runs."""
    keep = ", k to keep the finished runs" if aside.can_reuse else ""
    while True:
        say(f"Run the model again? Type y for yes, n to stop{keep}:", sys.stderr)
        answer = (sys.stdin.readline() or "n").strip().lower()
        if answer in ("n", "no"):
            raise KeyboardInterrupt
        if answer in ("y", "yes") or (keep and answer in ("k", "keep", "reuse")):
            return not answer.startswith("y")


def validate(arguments: Namespace, display: Display) -> None:
    """Check a job, and print what running it would take."""
    from simcenter_gsa import engine
    from simcenter_gsa.job import load_job

    plan = engine.validate(load_job(arguments.job), _options(arguments))
    _warn(plan.notices, display)
    outputs = f", {counted(plan.outputs, 'output')}" if plan.outputs else ""
    show_wrapped(f"{arguments.job} is valid: {counted(plan.inputs, 'input')}{outputs}.")
    detail = "" if plan.model_runs else f": its tables hold {plan.rows} rows"
    if plan.study:
        detail = f": {plan.study.done} done, {plan.study.left} left"
    show(f"It needs {plan.model_runs} model runs{detail}.")
    if plan.study:
        _show_model(plan.study)


def _show_model(study: Status) -> None:
    """Print which files count as the model, and which runs a change has set aside."""
    from simcenter_gsa.simulation.models.changes.fixed_list import DESCRIPTION

    if study.set_aside:
        show_wrapped(f"At the next start, {study.set_aside.message}")
    for title, names in (
        ("These files are the model, and a change in one repeats the runs:", study.files),
        ("These do not count, unless Model.include names them:", study.not_counted),
    ):
        if names:
            show("\n".join([title, *(f"  {printable(name)}" for name in names)]))
    if study.is_observed:
        show_wrapped("Any other file of yours counts too once a run has opened or imported it.")
    show_wrapped(f"These never count: {DESCRIPTION}. Model.exclude adds to them.")
