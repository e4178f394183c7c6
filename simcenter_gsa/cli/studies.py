"""The commands that take a job and its model: run and validate."""

from __future__ import annotations

from argparse import Namespace
from typing import TYPE_CHECKING

from simcenter_gsa.cli.delivery import deliver_result, show, show_wrapped
from simcenter_gsa.cli.destinations import Destinations, files_of
from simcenter_gsa.cli.progress import Display
from simcenter_gsa.results.wording import counted

if TYPE_CHECKING:
    from simcenter_gsa.results.result import Result


def run(arguments: Namespace, display: Display) -> None:
    def work(destinations: Destinations) -> Result:
        given = list(filter(None, [arguments.job, arguments.driver]))
        destinations.check(given, complete=False)
        from simcenter_gsa import api
        from simcenter_gsa.job import load_job

        job = load_job(arguments.job)
        at_risk = destinations.model_files_at_risk(job, arguments.driver)
        destinations.check([*given, *files_of(job), *at_risk], complete=True)
        return api.run(
            job,
            driver=arguments.driver,
            workdir=arguments.workdir,
            jobs=arguments.jobs,
            scheduler=arguments.scheduler,
            progress=display.progress,
        )

    deliver_result(work, arguments, display)


def validate(arguments: Namespace, display: Display) -> None:
    from simcenter_gsa import engine
    from simcenter_gsa.job import load_job
    from simcenter_gsa.simulation.options import RunOptions

    plan = engine.validate(load_job(arguments.job), RunOptions(driver=arguments.driver))
    for notice in plan.notices:
        display.message("warning", notice.message, notice.code)
    sizes = [counted(plan.inputs, "input"), counted(plan.outputs, "output") * bool(plan.outputs)]
    show_wrapped(f"{arguments.job} is valid: {', '.join(filter(None, sizes))}.")
    tables = "" if plan.model_runs else f": its tables hold {plan.rows} rows"
    show(f"It needs {plan.model_runs} model runs{tables}.")
