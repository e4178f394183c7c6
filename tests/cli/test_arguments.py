import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from simcenter_gsa import __version__
from simcenter_gsa.cli.arguments import parse_arguments

COMMANDS = ["run", "analyze", "sample", "validate", "report", "example", "workflow", "quofem"]


@pytest.mark.parametrize("name", ["", *COMMANDS, "quofem install", "quofem uninstall"])
def test_every_help_fits_the_screen_and_has_examples_that_parse(name, command, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    done = command(f"{name} --help")
    assert done.status == 0
    assert max(map(len, done.out.splitlines())) <= 80
    examples = re.findall(f"^  simcenter-gsa ({name}.*)", done.out.replace("\\\n", ""), re.M)
    assert examples
    for example in examples:
        assert parse_arguments(shlex.split(example)).command == example.split()[0]


def test_the_version_needs_no_library():
    line = [sys.executable, "-X", "importtime", "-m", "simcenter_gsa", "--version"]
    done = subprocess.run(line, capture_output=True, text=True, check=True)
    assert done.stdout == f"simcenter-gsa {__version__}\n"
    assert not re.search(r"\| +(numpy|rich|jinja2|jsonschema)$", done.stderr, re.M)


def test_names_may_be_quoted_and_options_repeated():
    line = ["analyze", "t", "--outputs", 'a, "load, kN"', "--outputs=-b", "--fields", "s=3,e=q=2"]
    arguments = parse_arguments(line)
    assert arguments.outputs == ["a", "load, kN", "-b"]
    assert arguments.fields == [("s", 3), ("e=q", 2)]


def test_negative_numbers_are_values():
    line = "analyze t --failed-value -9999 --failed-value -1e30 --below y=-1e3 --below a=b=2"
    arguments = parse_arguments(line.split())
    assert arguments.failed_values == [-9999, -1e30]
    assert arguments.below == [("y", -1000), ("a=b", 2)]


def test_an_option_may_stand_between_the_tables():
    assert parse_arguments(["analyze", "X", "--shapley", "Y", "Z"]).output_tables == [
        Path("Y"),
        Path("Z"),
    ]


def test_the_workflow_ignores_flags_for_other_engines():
    arguments = parse_arguments(["workflow", "--workflowInput", "j", "--run", "x", "--other"])
    assert (arguments.workflowInput, arguments.runType) == (Path("j"), "runningLocal")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("", "commands:"),
        ("analyze X Y --Z", "does not take --Z"),
        ("analyze X --fields stress", "NAME=LENGTH"),
        ("analyze X --above 3", "NAME=V"),
        ("analyze X --above y=high", "not a number"),
        ("analyze X --outputs ,", "one or more names"),
        ("run job.json --jobs 0", "1 or more"),
        ("run job.json --shapley", "does not take --shapley"),
        ("sample job.json", "-o"),
    ],
)
def test_a_wrong_command_line_is_refused(line, words, command):
    done = command(line)
    assert (done.status, done.out) == (2, "")
    assert words in done.err
