"""The commands that take a job and its model: run and validate."""

from __future__ import annotations

import sys
from argparse import Namespace
from typing import TYPE_CHECKING

from simcenter_gsa.cli.arguments import options_among
from simcenter_gsa.cli.delivery import deliver_result, show, show_wrapped
from simcenter_gsa.cli.destinations import Destinations, files_of
from simcenter_gsa.cli.progress import Display
from simcenter_gsa.cli.streams import is_in_foreground, is_terminal, say
from simcenter_gsa.results.text.terminal import printable
from simcenter_gsa.results.text.wording import counted

if TYPE_CHECKING:
    from simcenter_gsa.results.result import Result
    from simcenter_gsa.simulation import Status
    from simcenter_gsa.simulation.options import SetAside


def run(arguments: Namespace, display: Display) -> None:
    """Run a job and deliver its result."""

    def work(destinations: Destinations) -> Result:
        given = list(filter(None, [arguments.job, arguments.driver]))
        destinations.check(given, complete=False)
        from simcenter_gsa import engine
        from simcenter_gsa.job import load_job
        from simcenter_gsa.job.building import with_options
        from simcenter_gsa.simulation import RunOptions

        job = with_options(load_job(arguments.job), options_among(arguments))
        at_risk = destinations.model_files_at_risk(job, arguments.driver)
        destinations.check([*given, *files_of(job), *at_risk], complete=True)
        can_ask = is_terminal(sys.stdin) and is_terminal(sys.stderr) and is_in_foreground()
        options = RunOptions(
            driver=arguments.driver,
            workdir=arguments.workdir,
            jobs=arguments.jobs,
            scheduler=arguments.scheduler,
            reuse=arguments.reuse,
            confirm=_ask if can_ask and arguments.progress != "json" else None,
            show_error=display.estimate,
        )
        return engine.run_job(job, options, display.progress)

    deliver_result(work, arguments, display)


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
    from simcenter_gsa.simulation.options import RunOptions

    options = RunOptions(driver=arguments.driver, workdir=arguments.workdir)
    plan = engine.validate(load_job(arguments.job), options)
    for notice in plan.notices:
        display.message("warning", notice.message, notice.code)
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
    if study.set_aside:
        show_wrapped(f"At the next start, {study.set_aside.message}")
    for title, names in (
        ("These files are the model, and a change in one repeats the runs:", study.files),
        ("These do not count, unless Model.include names them:", study.not_counted),
    ):
        if names:
            show("\n".join([title, *(f"  {printable(name)}" for name in names)]))
