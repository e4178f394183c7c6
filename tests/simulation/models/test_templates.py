"""A solver that is run from a deck and a command, with no driver."""

import shutil

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simcenter_gsa.engine import validate
from simcenter_gsa.errors import InputError, ModelError
from simcenter_gsa.job import load_job
from simcenter_gsa.simulation import RunOptions
from simcenter_gsa.simulation.models.drivers.placeholders import Form, fitting
from tests.simulation.projects import assert_close, needs_shell

pytestmark = needs_shell
HOSTILE = ["$(touch pwned)", "a; touch pwned", "{{a}}", r"\g<0> 'x' \"y\" %PATH%", "é [exec ls]"]


def with_labels(project, labels):
    variable = {"name": "record", "distribution": "discrete_design_set_string", "elements": labels}
    project.job["randomVariables"].append(variable)


def notices_of(project):
    return validate(load_job(project.save()), RunOptions()).notices


@settings(derandomize=True, max_examples=500)
@given(st.floats(allow_nan=False, allow_infinity=False, min_value=-1e308, max_value=1e308))
def test_a_number_fits_and_keeps_eleven_digits(value):
    text = fitting(value)
    assert len(text) <= 18
    assert "." in text
    assert float(text) == pytest.approx(value, rel=5e-11, abs=0)


def test_a_solver_that_reads_twenty_characters_gets_the_whole_number(project):
    project.deck(before="cut -c 1-20 deck.inp | paste -s -d ' ' - > read; set -- read")
    project.write("model/deck.inp", "{{a}}\n{{b}}\n")
    project.job["randomVariables"][0].update(lowerbound=2e5, upperbound=3e5)
    project.job["randomVariables"][1].update(lowerbound=-1e-5, upperbound=-1e-9)
    assert_close(project.run())
    assert project.calls == 12


@pytest.mark.parametrize(
    ("text", "filled"),
    [
        ("{{E}},{{ E }},{{E:.2f}},{{E:10.3e}}", "2.5,2.5,2.50, 2.500e+00"),
        ("{{1 2} {3 4}} {{{E}} 2} {{$x}} {{a b}} {E}", "{{1 2} {3 4}} {2.5 2} {{$x}} {{a b}} {E}"),
        ("{{wall t:d}} {{wall t}} {{x:y}} {{x:y:>4}}|", "3 3.0 {{E}} {{E}}|"),
    ],
)
def test_placeholders_are_filled_and_other_braces_stay(text, filled):
    values = {"E": 2.5, "wall t": 3.0, "x:y": "{{E}}"}
    assert Form.parse(text, values).fill(values) == filled


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16"])
def test_the_rest_of_a_template_is_kept_byte_for_byte(tmp_path, encoding):
    path = tmp_path / "deck"
    path.write_bytes("Träger\r\n\t{{E}} \r\x0c\n".encode(encoding))
    Form.read(path, ["E"]).write(path, {"E": 1.5})
    assert path.read_bytes() == "Träger\r\n\t1.5 \r\x0c\n".encode(encoding)


@pytest.mark.parametrize(
    ("deck", "code", "words"),
    [
        ("{{a}}\n{{b}} {{aa}}", "unknown-placeholder", r"\{\{aa\}\} on line 2 of .*deck.inp.*'a'"),
        ("{{a}} 0.5", "input-not-used", "No template uses b"),
        ("{{a}} {{b:d}}", "invalid-placeholder", "whole"),
        ("{{a}} {{b:999999999f}}", "invalid-placeholder", "format"),
        ("{{a}} {{b.__class__}}", "invalid-job", "names no input"),
    ],
)
def test_a_faulty_template_is_refused_before_any_run(project, deck, code, words):
    project.deck().write_text(deck)
    for attempt in (notices_of, lambda project: project.run()):
        with pytest.raises(InputError, match=words) as caught:
            attempt(project)
        assert caught.value.code == code
    assert project.calls == 0


@pytest.mark.parametrize(("form", "words"), [(".1f", "rounds so coarsely"), ("4.4f", "too narrow")])
def test_a_format_that_spoils_the_values_is_reported(project, form, words):
    project.deck().write_text("{{a}} {{b:%s}}" % form)  # noqa: UP031
    (notice,) = project.run().notices
    assert (notice.code, notice.inputs) == ("placeholder-format", ("b",))
    assert words in notice.message


def test_a_driver_may_take_some_inputs_from_params_and_others_from_a_template(project):
    project.driver(after="cat value > results.out")
    project.write("model/value", "{{b}}")
    project.model["templates"] = ["model/value"]
    samples = project.run()
    np.testing.assert_allclose(samples.y[:, 0], samples.x[:, 1], rtol=1e-12)
    assert [notice.inputs for notice in samples.notices] == [("a",)]


@pytest.mark.parametrize("way", ["run", "prepare"])
def test_a_label_reaches_a_data_file_and_an_argument_as_it_is(project, way):
    with_labels(project, HOSTILE)
    project.deck(after='{ cat name.txt; printf "%s\\n" "$2"; } >> "$outside/labels"')
    project.write("model/name.txt", "{{record}}\n")
    project.model["templates"].append("*.txt")
    project.model["command"].append("{{record}}")
    project.model["keepWorkdirs"] = True
    if way == "prepare":
        project.command("prepare")
        project.make_prepared_runs()
    samples = project.run(jobs=1)
    expected = [HOSTILE[int(position)] for position in samples.x[:, 2] for _ in range(2)]
    assert (project.outside / "labels").read_text().splitlines() == expected
    assert not list(project.folder.rglob("pwned"))


@pytest.mark.parametrize("label", HOSTILE)
@pytest.mark.parametrize("place", ["script", "argument"])
def test_a_label_that_a_script_might_run_is_refused(project, label, place):
    with_labels(project, ["plain", label])
    project.deck(before='name="{{record}}"')
    if place == "script":
        project.model["templates"].append("solve.sh")
    else:
        project.model["command"] = ["sh", "-c", "echo {{record}}"]
    with pytest.raises(InputError) as caught:
        project.run()
    assert caught.value.code == "label-not-plain"


def test_a_label_with_a_space_may_stand_in_a_scripts_quotes_only(project):
    with_labels(project, ["El Centro", "Kobe-1995.AT2"])
    project.deck(before='name="{{record}}"')
    project.model["templates"].append("solve.sh")
    assert_close(project.run())
    project.write("model/solve.sh", "name={{record}}")
    with pytest.raises(InputError, match="El Centro"):
        project.run()


@pytest.mark.parametrize("program", ["solve.sh", "./solve.sh"])
def test_a_command_may_start_a_script_of_the_template(project, program):
    project.deck()
    project.model["command"] = [program, "deck.inp"]
    assert_close(project.run())


def test_a_solver_that_is_not_installed_is_a_warning_until_a_run_needs_it(project):
    project.deck()
    project.model["command"] = ["no-such-solver beam"]
    assert [notice.code for notice in notices_of(project)] == ["command-not-found"]
    with pytest.raises(InputError, match="entries of their own"):
        project.run()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"templates": ["dek.inp"]}, "Did you mean 'deck.inp'"),
        ({"driver": "model/solve.sh"}, "both 'command' and 'driver'"),
        ({"keep": ["../*.csv"]}, "run's own folder"),
        ({"command": "sh solve.sh"}, "must be a list"),
    ],
)
def test_a_faulty_model_block_is_refused(project, change, words):
    project.deck()
    project.model.update(change)
    with pytest.raises(InputError, match=words):
        notices_of(project)


def test_a_change_of_the_command_or_the_deck_repeats_the_runs(project):
    deck = project.deck()
    project.run()
    project.model["command"].append("--fine")
    assert project.new_calls() == 12
    deck.write_text("{{b}} {{a}}")
    assert project.new_calls() == 12


def test_an_output_that_a_trial_left_in_the_template_is_never_read(project):
    project.deck(before="exit 0")
    project.write("model/out.txt", "y = 5")
    with pytest.raises(ModelError, match=r"wrote no out\.txt"):
        project.run()


def test_a_job_beside_its_deck_needs_no_template_folder_and_may_gain_an_output(project):
    project.deck()
    for path in (project.folder / "model").iterdir():
        shutil.move(path, project.folder)
    del project.model["templateDir"]
    assert_close(project.run())
    project.job["EDP"].append({"name": "z", "read": {"file": "out.txt", "pattern": r"z = (\S+)"}})
    assert project.new_calls() == 0


def test_cores_per_run_holds_the_solver_to_them(project, monkeypatch):
    monkeypatch.setattr("simcenter_gsa.simulation.executors.local.usable_cores", lambda: 5)
    project.deck(
        before='mkdir "$outside/busy" || exit 1; sleep 0.02',
        after='echo "y = $OMP_NUM_THREADS" > out.txt; rmdir "$outside/busy"',
    )
    project.model["coresPerRun"] = 3
    assert (project.run(jobs=None).y == 3).all()
