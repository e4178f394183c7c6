"""Reading a solver's own files, and reading them again with no new run."""

import shutil

import numpy as np
import pytest

from simcenter_gsa.core.samples import Output
from simcenter_gsa.errors import InputError, ModelError
from simcenter_gsa.job import load_job
from simcenter_gsa.job.spec import Reader
from simcenter_gsa.simulation import RunOptions, status_of
from simcenter_gsa.simulation.models.drivers.outputs import OutputFiles
from simcenter_gsa.simulation.runs import UnusableOutput
from tests.simulation.projects import assert_close, needs_shell

VALUES = [1.0, -4.0, 2.5]
Z = {"name": "z", "read": {"file": "out.txt", "pattern": r"z = (\S+)"}}
W = {"name": "w", "length": 2, "read": {"file": "more.csv", "column": "w"}}


@pytest.fixture
def read(tmp_path):
    def values(text, length=3, encoding="utf-8", **how):
        (tmp_path / "out").write_bytes(text.encode(encoding))
        files = OutputFiles((Output("y", length),), {"y": Reader("out", **how)})
        return files.read(tmp_path)[0].tolist()

    return values


@pytest.mark.parametrize(
    ("reduce", "expected"),
    {
        "last": 2.5,
        "first": 1,
        "min": -4,
        "max": 2.5,
        "maxabs": 4,
        "mean": -1 / 6,
        "sum": -0.5,
    }.items(),
)
def test_each_reduction(read, reduce, expected):
    assert read("1\n-4\n2.5\n", 1, column=1, reduce=reduce) == pytest.approx([expected])


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16"])
def test_a_pattern_finds_fortrans_numbers_line_by_line(read, encoding):
    text = "Länge\r\ntip = 1.\r\n tip = 9\r\ntip = -0.4D+01\rtip = 2.5\r\n"
    assert read(text, encoding=encoding, pattern=r"^tip = (.*)$") == VALUES


@pytest.mark.parametrize(
    "text",
    [
        "t,y\n0,1\n1,-4\n2,2.5",
        '"t","y"\r\n0, 1\r\n1, -4\r\n\r\n2, 2.5\r\n',
        "t;y;\n0;1;\n1;-4;\n2;2.5;\n",
        "the time\ty\n0\t1\n1\t-4\n2\t2.5\n",
        "# t y\n  0   1.0E+00\n  1  -4.0E+00\n# restart\n  2   2.5E+00\n",
        "Step 1 of 1\n t   y\n[s] [mm]\n0 1\n1 -4\n2 2.5\n",
        'storey,y\nroof,1\n"second, north",-4\nfirst,2.5\n',
        "storey,y\nG,1\n1,-4\n2,2.5\n",
        "t,y\n,1\n1,-4\n2,2.5\n",
        "# y along the height\n# z y\n0 1\n1 -4\n2 2.5\n",
        "\ty\n0\t1\n1\t-4\n2\t2.5\n",
    ],
)
@pytest.mark.parametrize("column", ["y", 2])
def test_a_column_by_name_or_number(read, text, column):
    assert read(text, column=column) == VALUES


@pytest.mark.parametrize("header", ["time,7,8", "0,1,2", ",7,8"])
def test_a_header_of_numbers_is_read_by_name_only(read, header):
    text = f"{header}\n0,1,0\n1,-4,0\n2,2.5,0\n"
    assert read(text, column=header.split(",")[1]) == VALUES
    with pytest.raises(UnusableOutput, match="may be a header or a row"):
        read(text, column=2)


@pytest.mark.parametrize(
    ("text", "key"),
    [
        ('{"a": {"b": [1, -4, 2.5]}}', "a.b"),
        ('{"a.b": [[1], [-4], ["2.5"]]}', "a.b"),
        ('{"steps": [{"u": 1}, {"u": -4}, {"u": 2.5}]}', "steps.u"),
        ('{"a": [0, {"u": [1, -4, 2.5]}]}', "$.a[1].u"),
        ("[0, [1, -4, 2.5]]", "[-1]"),
    ],
)
def test_a_path_in_json(read, text, key):
    assert read(text, key=key) == VALUES


def test_a_nan_among_the_values_is_not_passed_over(read):
    assert np.isnan(read("1\nNaN\n2\n", 1, column=1, reduce="max"))
    assert np.isnan(read('{"u": [1, null]}', 1, key="u", reduce="min"))


@pytest.mark.parametrize(
    ("text", "how", "words"),
    [
        ("tip = 1\ntip = ****\n", {"pattern": r"tip = (\S+)"}, r"line 2 of out holds '\*\*\*\*'"),
        ("t,y\n", {"column": "y"}, "finds nothing"),
        ("t,y\n0,1\n1", {"column": "y"}, "out"),
        ("0 1 5\n1 2 6\n2 3", {"column": 2}, "line 1 of out has 3 columns"),
        ("0 ****\n1 2\n", {"column": 2}, "line 1"),
        ("t,y\n0,\n1,2\n", {"column": "y"}, "line 2"),
        ("0 1\n1 2\nERROR diverged\n", {"column": 2}, "line 3"),
        ("0,5 1,5\n1,5 2,5\n", {"column": 1}, "decimal points"),
        ("t;y\n0,5;1,5\n", {"column": "y"}, "decimal points"),
        ("the time y\n0 1\n", {"column": "y"}, "columns"),
        ("# The y history\n# t V y\n0 1 2\n", {"column": "y"}, "several columns"),
        ("y\n1\n#DIV/0!\n2\n", {"column": "y"}, "line 3"),
        ("t,y,y\n0,1,2\n", {"column": "y"}, "several columns"),
        ("t,u\n0,1\n", {"column": "y"}, "first line has t and u"),
        ("0 1\n", {"column": 3}, "no column 3"),
        ('{"u": 1', {"key": "u"}, "not JSON"),
        ('{"u": 1}', {"key": "v"}, "no key 'v', but u"),
        ('{"u": {"x": 1}}', {"key": "u"}, "no number"),
        ('{"u": [1]}', {"key": "u[1]"}, "no position 1"),
        ('{"u": "big"}', {"key": "u"}, "not a number"),
    ],
)
def test_what_is_in_doubt_fails_the_run(read, text, how, words):
    with pytest.raises(UnusableOutput, match=words):
        read(text, 1, reduce="last", **how)


def test_a_field_must_have_its_length(read):
    with pytest.raises(UnusableOutput, match="holds 2 values, but the length is 3"):
        read("1\n2\n", column=1)


@pytest.mark.parametrize(
    ("output", "words"),
    [
        ({"read": {"file": "a"}}, "exactly one of"),
        ({"read": {"file": "a", "column": 1, "key": "u"}}, "exactly one of"),
        ({"read": {"file": "a", "pattern": "tip"}}, "has 0 groups"),
        ({"read": {"file": "a", "pattern": "(tip"}}, "no regular expression"),
        ({"read": {"file": "a", "column": 0}}, "at least 1"),
        ({"read": {"file": "/tmp/a", "column": 1}}, "run's own folder"),
        ({"read": {"file": "a", "column": 1, "reduce": "max"}, "length": 2}, "Remove one"),
    ],
)
def test_a_faulty_reader_is_refused(project, output, words):
    project.job["EDP"][0].update(output)
    with pytest.raises(InputError, match=f"Output 'y': read.*{words}"):
        load_job(project.save())


def test_a_pattern_keeps_its_spaces(project):
    project.job["EDP"][0]["read"] = {"file": "a", "pattern": r" 7 (\S+) "}
    assert load_job(project.save()).model.readers["y"].pattern == r" 7 (\S+) "


@needs_shell
@pytest.mark.parametrize(("key", "slip"), [("pattern", r"Y = (\S+)"), ("file", "more.csv")])
def test_a_pattern_that_finds_nothing_shows_the_files_end_and_is_mended_for_free(
    project, key, slip
):
    project.deck()
    read = project.job["EDP"][0]["read"]
    right, read[key] = read[key], slip
    with pytest.raises(ModelError, match=r"(?s)finds nothing.*End of .*(the end|time,w)"):
        project.run(jobs=1)
    read[key] = right
    assert_close(project.run())
    assert (project.calls, project.run_folders()) == (12, [])


@needs_shell
def test_outputs_are_added_renamed_and_reordered_with_no_new_run(project):
    project.deck()
    project.model["keep"] = ["*.csv"]
    project.run()
    project.job["EDP"] = [W, Z, project.job["EDP"][0] | {"name": "renamed"}]
    assert status_of(load_job(project.save()), RunOptions()).left == 0
    for _ in range(2):
        samples = project.run()
        a, b = samples.x.T
        np.testing.assert_allclose(samples.y, np.transpose([a, b, a - b, a + 2 * b]), atol=1e-13)
        shutil.rmtree(project.study / "gsa-kept", ignore_errors=True)
    assert project.calls == 12


@needs_shell
@pytest.mark.parametrize(("keeps_folders", "calls"), [(False, 12), (True, 0)])
def test_an_output_from_a_file_that_is_gone_needs_new_runs(project, keeps_folders, calls, caplog):
    project.deck()
    project.model["keepWorkdirs"] = keeps_folders
    project.run()
    project.job["EDP"].append(W)
    assert project.new_calls() == calls
    assert ("Model.keep" in caplog.text) == bool(calls)


@needs_shell
def test_a_slip_in_a_new_outputs_pattern_costs_no_run(project):
    project.deck()
    project.model["retries"] = 2
    project.run()
    project.job["EDP"].append({"name": "z", "read": {"file": "out.txt", "pattern": "Z = (.*)"}})
    for _ in range(2):
        with pytest.raises(ModelError, match="solves nothing again"):
            project.run()
    project.job["EDP"][1] = Z
    assert_close(project.run())
    assert project.calls == 12


@needs_shell
def test_a_run_whose_solver_failed_is_not_solved_again_for_a_new_output(project):
    project.deck(after="[ $n != 3 ]")
    project.run()
    project.job["EDP"].append(Z)
    assert_close(project.run(), failed=[2])
    assert project.calls == 12


@needs_shell
def test_kept_files_serve_only_the_model_that_wrote_them_or_one_that_is_vouched_for(project):
    project.deck()
    project.run()
    project.deck(before="# a comment")
    project.job["EDP"].append(Z)
    assert status_of(load_job(project.save()), RunOptions()).left == 12
    assert project.run(reuse=True).study["reusedAfterChange"] == 12
    assert project.calls == 12


@needs_shell
def test_a_driver_may_gain_an_output_from_a_kept_file(project):
    project.driver(after="echo 'z = 5' > out.txt")
    project.model["keep"] = ["out.txt"]
    project.run()
    project.job["EDP"].append(Z)
    samples = project.run()
    assert_close(samples)
    assert (project.calls, set(samples.y[:, 1])) == (12, {5})
