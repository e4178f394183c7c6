"""The commands, their options and their help."""

import argparse
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from simcenter_gsa._version import __version__
from simcenter_gsa.cli import values
from simcenter_gsa.core.options import OPTIONS, Option, limits_by_name

PROGRAM = "simcenter-gsa"
STANDARD_OUTPUT = Path("-")

_OVERVIEW = """examples:
  simcenter-gsa example beam beam
  simcenter-gsa run beam/job.json --report report.html
  simcenter-gsa analyze runs.csv --outputs drift

exit status: 0 done, 2 the job or its data is at fault, 3 the model failed,
130 interrupted, 1 a bug"""


def parse_arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    """Parse a command line; a fault ends the process with status 2."""
    parser = build_parser()
    words = sys.argv[1:] if argv is None else argv
    arguments, unknown = parser.parse_known_args(_with_values_attached(words))
    if arguments.command is None:
        parser.print_help(sys.stderr)
        parser.exit(2)
    # argparse gives up on an optional positional once an option has come between.
    while "output_tables" in arguments and unknown and not unknown[0].startswith("-"):
        arguments.output_tables.append(Path(unknown.pop(0)))
    # quoFEM may append flags that are meant for other engines.
    if unknown and arguments.command != "workflow":
        parser.error(f"{arguments.command} does not take {' '.join(unknown)}; see its --help")
    return arguments


def options_among(arguments: argparse.Namespace) -> dict[str, Any]:
    """The options that were given as flags, as the keywords of `api` take them."""
    given = {name: value for name, value in vars(arguments).items() if value is not None}
    options = {name: given[name] for name in OPTIONS if name in given}
    for name, pairs in options.items():
        if OPTIONS[name].types == ["object"]:
            options[name] = limits_by_name(pairs) if OPTIONS[name].holds_limits else dict(pairs)
    return options


def table_keywords(arguments: argparse.Namespace) -> dict[str, Any]:
    """The flags that `analyze` and `suggest` share, as the keywords of `api` take them."""
    plain = {key: vars(arguments)[key] for key in ("inputs", "outputs", "along", "distributions")}
    fields = dict(arguments.fields) if arguments.fields else None
    return {**plain, "fields": fields, **options_among(arguments)}


def _with_values_attached(words: Sequence[str]) -> list[str]:
    """argparse takes a value such as -1e30 for an option, unless "=" joins it to its own."""
    numeric = {option.flag for option in OPTIONS.values() if "number" in option.types}
    joined: list[str] = []
    for word in words:
        if joined and joined[-1] in numeric and not word.startswith("--"):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


class _Parser(argparse.ArgumentParser):
    """Lists the methods after its help. They are imported only then, since NumPy takes a while."""

    def format_help(self) -> str:
        text = super().format_help()
        if "--method" not in text:
            return text
        from simcenter_gsa.methods import registered

        lines = [f"  {name:<10}for {method.suits}" for name, method in registered().items()]
        return "\n".join([text, "methods:", *lines, ""])


def build_parser() -> argparse.ArgumentParser:
    """The parser of all the commands."""
    parser = _Parser(
        prog=PROGRAM,
        description="Find which uncertain inputs drive a simulation's outputs (Sobol indices).",
        epilog=_OVERVIEW,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"{PROGRAM} {__version__}")
    parser.set_defaults(progress="auto")
    commands = parser.add_subparsers(dest="command", title="commands", metavar="COMMAND")
    for_studies = (_run, _analyze, _sample, _suggest, _validate, _prepare, _collect)
    for add in (*for_studies, _report, _compare, _predict, _example, _workflow, _quofem):
        add(commands)
    return parser


def _command(commands: Any, name: str, purpose: str, *examples: str) -> argparse.ArgumentParser:
    """Add a command whose help ends with examples."""
    return commands.add_parser(
        name,
        help=purpose,
        description=f"{purpose[0].upper()}{purpose[1:]}.",
        epilog=f"example{'s' * (len(examples) > 1)}:\n"
        + "\n".join(f"  {PROGRAM} {example}" for example in examples),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )


def _run(commands: Any) -> None:
    parser = _command(
        commands,
        "run",
        "do everything that a job file asks for",
        "run job.json --report report.html",
        "run scInput.json --driver templatedir/driver --jobs 8",
    )
    _add_study(parser)
    _add_options(parser, lambda option: option.needs_model or option.is_wording)
    _add_earlier_runs(parser)
    add = parser.add_argument
    add("--verify", action="store_true", help="repeat one stored run before any is reused")
    add("--scheduler", metavar="ADDRESS", help="send the runs to this Dask scheduler")
    _add_shared_options(parser)


def _analyze(commands: Any) -> None:
    parser = _command(
        commands,
        "analyze",
        "analyse existing runs, with no job file",
        "analyze runs.csv --outputs drift,shear --report report.html",
        "analyze X.csv Y.csv --fields stress=342",
        "analyze study.mat --inputs X --outputs Y",
        "analyze X.txt Y.txt --distributions params.txt",
        'analyze runs.csv --outputs drift --assume "E=Normal(11, 0.7)"',
    )
    _add_tables(parser)
    _add_shared_options(parser)


def _suggest(commands: Any) -> None:
    parser = _command(
        commands,
        "suggest",
        "choose the next runs for a table of runs",
        "suggest runs.csv --outputs drift --above drift=0.02 --count 10 -o next.csv",
    )
    add = parser.add_argument
    add(
        "--count",
        type=values.positive,
        default=10,
        metavar="N",
        help="runs to choose (default: 10)",
    )
    _add_output(parser, "NEXT.csv", "next.csv")
    _add_tables(parser)
    add(
        "--jobs",
        type=values.positive,
        metavar="N",
        help="accepted as by analyze; choosing uses one core",
    )
    _add_progress(parser)


def _add_tables(parser: argparse.ArgumentParser) -> None:
    """Add the tables of runs, and the flags that say what to ask of them."""
    add = parser.add_argument
    add("table", type=Path, metavar="TABLE", help="one row per run: the inputs, or everything")
    add(
        "output_tables",
        type=Path,
        nargs="*",
        metavar="OUTPUT_TABLE",
        help="the outputs; several files give outputs named after them",
    )
    names: dict[str, Any] = {"type": values.names, "action": "extend", "metavar": "a,b"}
    add(
        "--outputs",
        **names,
        help="the output columns or arrays; needed with one table. "
        "With no header: positions, as in 4 or stress=5-40",
    )
    add("--inputs", **names, help="the input columns (default: all the others)")
    add(
        "--fields",
        type=values.fields,
        action="extend",
        metavar="NAME=LENGTH,...",
        help="outputs that are a time series or a mesh",
    )
    add("--along", metavar="COLUMN", help="the table has a row for each run and each COLUMN")
    add(
        "--distributions",
        type=Path,
        metavar="FILE",
        help="declare the inputs: a job file, or a SALib parameter file",
    )
    _add_options(parser, lambda option: not option.needs_model)


def _sample(commands: Any) -> None:
    parser = _command(
        commands,
        "sample",
        "write a job's design, to run the model elsewhere",
        "sample job.json -o design.csv",
        "sample params.txt --samples 512 -o design.csv",
    )
    add = parser.add_argument
    add("job", type=Path, metavar="FILE", help="a job file, or a SALib parameter file")
    add(
        "--samples",
        type=values.positive,
        metavar="N",
        help="rows to draw (default: the job's, or 256)",
    )
    add("--seed", type=int, metavar="N", help="fixes the sample (default: the job's, or 0)")
    _add_output(parser, "TABLE.csv", None)


def _validate(commands: Any) -> None:
    parser = _command(
        commands, "validate", "check a job and its files, and run nothing", "validate job.json"
    )
    _add_study(parser)


def _prepare(commands: Any) -> None:
    purpose = "write a folder for each run that is left, and a Slurm script for all"
    parser = _command(commands, "prepare", purpose, "prepare job.json")
    _add_study(parser)
    _add_earlier_runs(parser)


def _collect(commands: Any) -> None:
    purpose = "take the prepared runs that have finished into the study"
    _add_study(_command(commands, "collect", purpose, "collect job.json"))


def _report(commands: Any) -> None:
    parser = _command(
        commands,
        "report",
        "draw a stored result as a web page",
        "report result.json -o report.html",
    )
    parser.add_argument("result", type=Path, metavar="RESULT.json", help="from run or analyze")
    _add_output(parser, "FILE.html", "report.html")
    _add_table(parser)
    _add_options(parser, lambda option: option.is_wording)


def _compare(commands: Any) -> None:
    purpose = "set stored results side by side"
    parser = _command(
        commands, "compare", purpose, "compare today.json graded.json --report choice.html"
    )
    add = parser.add_argument
    add("results", type=Path, nargs="+", metavar="RESULT.json", help="each is named after its file")
    add("--report", type=Path, metavar="FILE.html", help="also write a page with charts")


def _predict(commands: Any) -> None:
    purpose = "predict the outputs for a table of inputs, from a saved surrogate"
    parser = _command(
        commands, "predict", purpose, "predict surrogate.npz points.csv -o predicted.csv"
    )
    add = parser.add_argument
    add("surrogate", type=Path, metavar="FILE.npz", help="from --save-surrogate")
    add("table", type=Path, metavar="TABLE", help="a row for each point; columns go by their names")
    _add_output(parser, "OUT.csv", "predicted.csv")


def _example(commands: Any) -> None:
    parser = _command(
        commands, "example", "copy an example out, or list them", "example", "example beam my-beam"
    )
    add = parser.add_argument
    add("name", nargs="?", metavar="NAME", help="leave out to list the examples")
    add("folder", type=Path, nargs="?", metavar="DIR", help="where to put it (default: NAME)")


def _workflow(commands: Any) -> None:
    parser = _command(
        commands,
        "workflow",
        "run a study for the quoFEM GUI, which calls this itself",
        "workflow --workflowInput scInput.json --driverFile driver \\\n"
        "      --workflowOutput EDP.json --runType runningLocal",
    )
    add = parser.add_argument
    add("--workflowInput", type=Path, required=True, metavar="F", help="the job file")
    add("--driverFile", default="driver", metavar="F", help="the driver in the current folder")
    add("--workflowOutput", metavar="F", help="accepted, and not used")
    add("--runType", default="runningLocal", metavar="T", help="all but runningLocal do nothing")


def _quofem(commands: Any) -> None:
    purposes = {
        "install": "make a quoFEM installation use this engine",
        "uninstall": "restore a quoFEM installation",
    }
    examples = {action: f"quofem {action} /Applications/quoFEM.app" for action in purposes}
    parser = _command(commands, "quofem", "connect quoFEM to this engine", *examples.values())
    actions = parser.add_subparsers(dest="action", required=True, title="actions")
    for action, purpose in purposes.items():
        _command(actions, action, purpose, examples[action]).add_argument(
            "app_dir", type=Path, metavar="APP_DIR", help="the folder that quoFEM is installed in"
        )


def _add_options(parser: argparse.ArgumentParser, applies: Callable[[Option], bool]) -> None:
    """Add the flags of `core.options`. One that is not given is None."""
    for name, option in OPTIONS.items():
        if option.flag and applies(option):
            parsing = _parsing(option)
            text = f"{option.help[0].lower()}{option.help[1:].rstrip('.')}".replace("%", "%%")
            if parsing.get("action") == "append":
                text += "; repeatable"
            elif option.default not in (None, False) or option.types == ["integer"]:
                text += f" (default: {option.default})"
            parser.add_argument(option.flag, dest=name, default=None, help=text, **parsing)


def _parsing(option: Option) -> dict[str, Any]:
    """How argparse reads a flag, going by the first type of the option's schema."""
    kind = option.types[0]
    if kind == "boolean":
        return {"action": "store_true"}
    pair = values.event if option.holds_limits else values.unit
    readers = {"integer": int, "number": values.number, "string": str, "object": pair}
    if kind == "array":
        return {"type": readers[option.types[1]], "action": "append", "metavar": option.metavar}
    action = "append" if kind == "object" else "store"
    return {"type": readers[kind], "action": action, "metavar": option.metavar}


def _add_study(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("job", type=Path, metavar="JOB.json", help="the job file")
    add("--driver", type=Path, metavar="FILE", help="the program that runs the model")
    add("--workdir", type=Path, metavar="DIR", help="folder for the runs and their journal")


def _add_earlier_runs(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--reuse", action="store_true", help="keep finished runs although the model changed")
    add("--retry-failed", action="store_true", help="try the failed runs again")


def _add_output(parser: argparse.ArgumentParser, metavar: str, default: str | None) -> None:
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=default,
        required=default is None,
        metavar=metavar,
        help="where to write; - is standard output" + (f" (default: {default})" if default else ""),
    )


def _add_shared_options(parser: argparse.ArgumentParser) -> None:
    """Add the flags of every command that writes a result."""
    _add_output(parser, "RESULT.json", "result.json")
    add = parser.add_argument
    add("--report", type=Path, metavar="FILE.html", help="also write a report")
    _add_table(parser)
    add("--save-surrogate", type=Path, metavar="FILE.npz", help="also keep the fit, for predict")
    add(
        "--assume",
        type=values.assumption,
        action="append",
        metavar="NAME=DISTRIBUTION",
        help='answer as if this input had another distribution, such as "E=Normal(mean=11, '
        'cov=0.05)", or one value; repeatable',
    )
    add("--jobs", type=values.positive, metavar="N", help="workers to use (default: all cores)")
    _add_progress(parser)


def _add_table(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--table",
        dest="index_table",
        type=Path,
        metavar="FILE.csv",
        help="also write the indices as a table; FILE.xlsx gives a workbook",
    )


def _add_progress(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--progress",
        choices=["auto", "json", "none"],
        default="auto",
        help="json prints one event per line on standard error",
    )
