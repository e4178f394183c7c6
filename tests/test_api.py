import inspect
import pickle
import re
import tempfile
import warnings
from collections import namedtuple
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simcenter_gsa as gsa
from simcenter_gsa.cli import main
from simcenter_gsa.core.options import OPTIONS, Settings

DISTRIBUTIONS = {"a": stats.norm(0, 1), "b": stats.uniform(0, 48**0.5)}
SHARES = pytest.approx([0.2, 0.8], abs=0.01)


@pytest.fixture(autouse=True)
def folders(tmp_path, monkeypatch):
    for name in ("current", "temporary"):
        (tmp_path / name).mkdir()
    monkeypatch.chdir(tmp_path / "current")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))


def add(a, b):
    return a + b


def first(result):
    return result.to_dict()["outputs"][0]


def sources(result):
    return {each["name"]: each["source"] for each in result.to_dict()["inputLaw"]["marginals"]}


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_function_needs_no_job_and_leaves_nothing(tmp_path, vectorized):
    result = gsa.run(
        model=add, distributions=DISTRIBUTIONS, samples=64, vectorized=vectorized, jobs=1
    )
    assert (first(result)["name"], first(result)["main"]) == ("y", SHARES)
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["current", "temporary"]


def test_no_run_is_made_twice_to_learn_the_outputs(capsys):
    def model(a, b):
        print("called")
        return {"u": a + b}

    for calls in (32, 0):
        result = gsa.run(model=model, distributions=DISTRIBUTIONS, samples=32, workdir="w", jobs=1)
        assert capsys.readouterr().out.count("called") == calls
        assert (first(result)["name"], first(result)["main"]) == ("u", SHARES)


Pair = namedtuple("Pair", ["drift", "shear"])


@pytest.mark.parametrize(
    ("returns", "names"),
    [
        (lambda x, y: x + y, ["output"]),
        (lambda a, b: (a, b), ["y1", "y2"]),
        (lambda a, b: Pair(a, b), ["drift", "shear"]),
        (lambda a, b: {"u": a, "s": np.array([a, b])}, ["u", "s_1", "s_2"]),
        (lambda a, b: np.array([a, b]), ["y_1", "y_2"]),
    ],
)
def test_outputs_are_named_by_what_the_function_returns(returns, names):
    distributions = dict(
        zip(inspect.signature(returns).parameters, DISTRIBUTIONS.values(), strict=True)
    )
    result = gsa.run(model=returns, distributions=distributions, samples=32, method="pce", jobs=1)
    assert list(result.to_frame().output.unique()) == names


def test_sample_gives_the_rows_that_run_uses():
    distributions = DISTRIBUTIONS | {"soil": ["clay", "rock"], "n": stats.poisson(2), "g": 9.81}
    design = {"samples": np.int64(64), "seed": 3, "sampling": "lhs"}
    gsa.run(
        model=lambda a, b, **_: a + b,
        distributions=distributions,
        outputs="u",
        workdir="w",
        jobs=1,
        **design,
    )
    runs = pd.read_csv("w/gsa-runs.csv")
    pd.testing.assert_frame_equal(gsa.sample(distributions, **design), runs[list(distributions)])
    assert not gsa.sample(distributions, 64).equals(gsa.sample(distributions, 64, seed=1))


def test_keywords_take_the_place_of_a_jobs_settings():
    job = {
        "UQ": {"samplingMethodData": {"method": "Sobol", "samples": 500}},
        "randomVariables": [
            {"name": name, "distribution": "Normal", "mean": 0, "stdDev": 1} for name in "ab"
        ],
        "EDP": [{"name": "y"}],
        "GSA": {"confidenceLevel": 0.8, "shapley": True},
    }
    found = gsa.run(job, model=add, samples=32, shapley=False, jobs=1).to_dict()
    settings = found["settings"]
    assert (found["samples"], settings["confidenceLevel"], settings["shapley"]) == (32, 0.8, False)


def test_the_runs_of_a_study_that_is_stopped_are_kept(tmp_path, caplog):
    def stop(stage, done, total):
        if done >= 20:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        gsa.run(model=add, distributions=DISTRIBUTIONS, samples=64, jobs=1, progress=stop)
    (folder,) = (tmp_path / "temporary").iterdir()
    assert repr(str(folder)) in caplog.text
    assert pd.read_csv(folder / "gsa-runs.csv").y.count() >= 20


def test_a_function_that_always_fails_shows_its_own_error():
    with pytest.raises(gsa.ModelError, match="ZeroDivisionError") as caught:
        gsa.run(model=lambda a, b: a / 0, distributions=DISTRIBUTIONS, samples=64)
    assert isinstance(caught.value.__cause__, ZeroDivisionError)


def test_columns_without_a_distribution_stay():
    frame = gsa.sample(DISTRIBUTIONS | {"c": stats.uniform()}, 64).eval("y = a + b")
    result = gsa.analyze(frame, outputs="y", distributions={"B": DISTRIBUTIONS["b"]})
    found = sources(result)
    assert list(found) == ["a", "B", "c"]
    assert [source == "declared" for source in found.values()] == [False, True, False]
    with pytest.raises(gsa.InputError, match="no column 'd'"):
        gsa.analyze(frame, outputs="y", distributions={"d": DISTRIBUTIONS["b"]})


def test_distributions_name_the_columns_of_an_array():
    x = gsa.sample(DISTRIBUTIONS, 64).to_numpy()
    result = gsa.analyze(x, x.sum(axis=1), distributions=DISTRIBUTIONS, jobs=-1)
    assert (sources(result), first(result)["main"]) == (dict.fromkeys("ab", "declared"), SHARES)
    with pytest.raises(gsa.InputError, match=r"in order \(inputs=\)"):
        gsa.analyze(x, x[:, 0], distributions={"a": DISTRIBUTIONS["a"]})


def test_a_parameter_file_from_sample_to_analyze(capsys):
    Path("params.txt").write_text("a 0 1\nb 0 2\n")
    assert main(["sample", "params.txt", "--samples", "64", "-o", "design.csv"]) == 0
    x = pd.read_csv("design.csv")[["a", "b"]].to_numpy()
    for name, values in {"X.txt": x, "sum.txt": x.sum(axis=1), "one.txt": x[:, 0]}.items():
        np.savetxt(name, values)
    assert main(["analyze", "X.txt", "sum.txt", "one.txt", "--distributions", "params.txt"]) == 0
    result = gsa.load("result.json")
    assert (first(result)["name"], first(result)["main"]) == ("sum", SHARES)
    assert sources(result) == dict.fromkeys("ab", "declared")


def test_warnings_about_the_answer_are_raised_at_the_call_but_not_by_the_command():
    frame = gsa.sample(DISTRIBUTIONS, 64).eval("y = a + b").assign(run=range(64))
    with warnings.catch_warnings():
        warnings.simplefilter("error", gsa.GsaWarning)
        assert gsa.analyze(frame, outputs="y").to_dict()["warnings"]
        frame.loc[::2, "y"] = np.nan
        frame.to_csv("runs.csv", index=False)
        assert main(["analyze", "runs.csv", "--outputs", "y"]) == 0
    with pytest.warns(gsa.GsaWarning) as caught:
        gsa.analyze(frame, outputs="y", jobs=np.int32(1))
    assert "failed-runs" in [each.message.code for each in caught]
    assert caught[0].filename == __file__


def test_the_keywords_are_real_and_show_their_defaults():
    shown = {name: each.default for name, each in inspect.signature(gsa.analyze).parameters.items()}
    defaults = {name: None if value == () else value for name, value in asdict(Settings()).items()}
    del defaults["target_error"], defaults["regressor"]
    assert {name: shown[name] for name in defaults} == defaults
    assert set(OPTIONS) <= set(inspect.signature(gsa.run).parameters)
    assert pickle.loads(pickle.dumps(gsa.analyze)) is gsa.analyze


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: gsa.analyze({"a": [1, 2]}), "outputs (outputs=)"),
        (lambda: gsa.analyze([1], [1], output="y"), "Did you mean 'outputs'?"),
        (lambda: gsa.analyze([1], [1], shapley="maybe"), "'maybe', but must be True or False"),
        (lambda: gsa.analyze([1], [1], above=[1]), "must be a dict"),
        (lambda: gsa.analyze([1], [1], second_order=True, secondOrder=False), "twice"),
        (lambda: gsa.analyze([1], [1], jobs=1.5), "-1 for all cores"),
        (lambda: gsa.run(add), "model=, distributions= and samples="),
        (lambda: gsa.run(model=add, distributions=DISTRIBUTIONS), "give samples="),
        (
            lambda: gsa.run(model=lambda a, c: a, distributions=DISTRIBUTIONS, samples=64),
            "c, which is no",
        ),
        (
            lambda: gsa.run(model=lambda a, b: 1 / 0, distributions=DISTRIBUTIONS, samples=3),
            "Too few",
        ),
        (lambda: gsa.sample(DISTRIBUTIONS, 0), "samples is 0, but must be at least 1"),
        (lambda: gsa.sample([stats.norm()], 8), "Give a dict"),
    ],
)
def test_errors_speak_of_keywords(call, words):
    with pytest.raises(gsa.InputError) as caught:
        call()
    assert words in str(caught.value)


def test_the_reference_has_every_name_and_its_first_examples_run():
    page = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")
    functions = (gsa.run, gsa.analyze, gsa.sample)
    keywords = {name for each in functions for name in inspect.signature(each).parameters}
    missing = [name for name in (*gsa.__all__, *keywords) if f"`{name}" not in page]
    assert not missing, "Describe these in docs/api.md"
    names = {}
    for example in re.findall(r"```python\n(.*?)```", page, re.S)[:2]:
        exec(example, names)
        assert names["result"].total.loc["E"].item() == pytest.approx(0.6, abs=0.01)
