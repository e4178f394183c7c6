import itertools
import json
import shlex

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import simcenter_gsa as gsa
from simcenter_gsa.cli import main
from simcenter_gsa.inputs.distributions.joint import JointDistribution
from simcenter_gsa.inputs.inference.unfair import first_appended_row
from simcenter_gsa.job import declared_distribution
from simcenter_gsa.job.declarations import declare
from simcenter_gsa.job.variables.writing import declaration_of
from tests.adaptive.test_events import ASKED, NORMALS, yielding
from tests.studies import covers, warnings

pytestmark = pytest.mark.filterwarnings("ignore::simcenter_gsa.GsaWarning")


def with_outputs(rows):
    return rows.assign(y=yielding(rows.a, rows.b, rows.c))


@pytest.fixture(scope="module")
def first():
    return with_outputs(gsa.sample(NORMALS, 40))


@pytest.fixture(scope="module")
def extended(first):
    table = first
    for _ in range(3):
        rows = gsa.suggest(table, outputs=["y"], count=12, distributions=NORMALS, **ASKED)
        table = pd.concat([table, with_outputs(rows)], ignore_index=True)
    return table


def test_suggested_runs_find_the_probability(extended):
    found = gsa.analyze(extended, outputs=["y"], distributions=NORMALS, **ASKED).to_dict()
    assert found["structure"]["chosenRuns"] == 36
    assert found["events"][0]["probability"] == approx(1e-3, rel=0.1)
    assert covers(found["outputs"][0]["totalInterval"][:2], [0.64, 0.36])


def test_rounded_runs_are_not_taken_for_a_sample_in_silence(extended):
    partly = gsa.analyze(extended.round({"a": 2, "b": 2}), outputs=["y"]).to_dict()
    assert partly["structure"]["chosenRuns"] == 36
    spoilt = extended.assign(a=extended.a.where(extended.index % 2 == 0, extended.a.round(2)))
    with pytest.warns(gsa.GsaWarning, match="seem to have been rounded"):
        gsa.analyze(spoilt, outputs=["y"])
    for stated in ({}, {"distributions": NORMALS}):
        found = gsa.analyze(extended.round(2), outputs=["y"], **stated, **ASKED).to_dict()
        assert "not-a-sample" in [warning["code"] for warning in found["warnings"]]
    found = gsa.analyze(extended.round(2), outputs=["y"], input_law="declared", **stated, **ASKED)
    assert covers(found.to_dict()["events"][0]["probabilityInterval"], 1e-3)


def test_rounded_runs_in_any_order_are_known_by_crowding_at_the_limit(extended):
    shuffled = extended.round(2).sample(frac=1, random_state=0)
    result = gsa.analyze(shuffled, outputs=["y"], **ASKED)
    for each in (result, result.what_if({"c": stats.norm(0, 0.5)})):
        assert "gsa_batch" in warnings(each.to_dict())["not-a-sample"]
        assert "do not look like a fair sample" in each.to_dict()["structure"]["description"]
    mended = shuffled.assign(gsa_batch=(shuffled.index >= 40).astype(int))
    found = gsa.analyze(mended, outputs=["y"], distributions=NORMALS, **ASKED).to_dict()
    assert "not-a-sample" not in warnings(found)
    assert covers(found["events"][0]["probabilityInterval"], 1e-3)


@pytest.mark.parametrize("power", [1, 3])
def test_a_sample_does_not_seem_to_crowd_even_where_its_density_peaks(power):
    x = np.random.default_rng(power).normal(size=(300, 2))
    result = gsa.analyze(x, x.sum(axis=1) ** power, above={"y1": [0, 1, 2**power]}, method="pce")
    assert "not-a-sample" not in warnings(result.to_dict())


@pytest.mark.parametrize("seed", range(20))
def test_a_sample_in_any_ordinary_order_does_not_seem_extended(seed):
    rng = np.random.default_rng(seed)
    rows = rng.choice([30, 100, 1000])
    x = np.column_stack([rng.normal(size=(rows, 2)), rng.integers(0, rng.integers(2, 6), rows)])
    y = (x @ [1, 0.5, 2] + rng.normal(size=rows))[:, None]
    blocks = rng.permutation(6)[x[:, 2].astype(int)]
    for key in (np.zeros(rows), *x.T, -x[:, 0], y[:, 0], blocks):
        order = np.argsort(key, kind="stable")
        assert first_appended_row(x[order], y[order]) is None


def test_the_order_of_the_rows_changes_no_suggestion(first):
    options = {"outputs": ["y"], "count": 4, "distributions": NORMALS, **ASKED}
    rows, untouched = gsa.suggest(first, **options), first.copy()
    pd.testing.assert_frame_equal(rows, gsa.suggest(first[::-1], **options))
    pd.testing.assert_frame_equal(first, untouched)
    assert 0 < rows.attrs["narrowing"][f"y > {ASKED['above']['y']:.12g}"] < 1
    assert rows.attrs["distributions"] is None


def test_with_no_limit_the_sequence_goes_on(first):
    rows = gsa.suggest(first, outputs=["y"], count=24, distributions=NORMALS)
    np.testing.assert_allclose(rows, gsa.sample(NORMALS, 64)[40:])
    assert rows.attrs["narrowing"] == {"indices": approx(np.sqrt(40 / 64))}
    again = gsa.suggest(first[5:], outputs=["y"], count=5, distributions=NORMALS)
    np.testing.assert_allclose(again, rows[:5])


def test_the_command_writes_rows_distributions_and_the_next_command(tmp_path, monkeypatch, capsys):
    def loaded(rows):
        return rows.assign(
            y=rows["load [kN]"] / rows.bolts / np.where(rows.grade == "=A 1", 1, 1.2)
        )

    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    columns = {"grade": rng.choice(["=A 1", "B"], 60), "g": 9.81, "bolts": rng.integers(3, 6, 60)}
    table = loaded(pd.DataFrame({**columns, "load [kN]": rng.lognormal(3, 0.2, 60)}))
    table.to_csv("my runs.csv", index=False)
    command = ["suggest", "my runs.csv", "--outputs", "y", "--above", "y=11", "--count", "8"]
    assert main([*command, "-o", "next.csv"]) == 0
    printed = capsys.readouterr()
    assert "should narrow that interval" in " ".join(printed.out.split())
    assert "distributions-inferred" in printed.err

    rows = pd.read_csv("next.csv")
    assert list(rows.columns) == ["grade", "g", "bolts", "load [kN]"]
    assert rows.bolts.dtype.kind == "i" and set(rows.g) == {9.81}
    assert set(rows.grade) <= {"'=A 1", "B"}
    rows["grade"] = rows.grade.str.lstrip("'")
    pd.concat([table, loaded(rows)]).to_csv("my runs.csv", index=False)
    assert main(shlex.split(printed.out.splitlines()[-1].replace("\\", "/"))[1:]) == 0
    found = json.loads((tmp_path / "result.json").read_text(encoding="utf-8"))
    assert found["structure"]["chosenRuns"] == 8
    assert found["inputLaw"]["marginals"][-1]["source"] == "declared"
    assert "distributions-inferred" in [warning["code"] for warning in found["warnings"]]
    low, high = found["events"][0]["probabilityInterval"]
    assert high > 5 * low  # Sixty runs do not show the load's tail.

    (tmp_path / "next-distributions.json").write_text("corrected", encoding="utf-8")
    assert main([*command, "-o", "next.csv"]) == 0
    assert (tmp_path / "next-distributions.json").read_text(encoding="utf-8") == "corrected"
    assert main([*command, "-o", "my runs.csv"]) == 2


def test_runs_that_cannot_carry_the_mark_need_the_column():
    distributions = dict.fromkeys("abc", stats.randint(0, 20))
    table = gsa.sample(distributions, 50)
    table["y"] = table.a + table.b + table.c
    options = {"outputs": ["y"], "count": 5, "distributions": distributions, "above": {"y": 50.5}}
    with pytest.warns(gsa.GsaWarning, match="Give the table a column gsa_batch"):
        gsa.suggest(table, **options)
    assert gsa.suggest(table.assign(gsa_batch=0), **options).gsa_batch.iloc[-1] == 1


def test_the_rows_are_written_as_the_table_is(first, tmp_path, capsys):
    first.to_csv(tmp_path / "runs.csv", sep=";", decimal=",", index=False)
    assert main(["suggest", str(tmp_path / "runs.csv"), "--outputs", "y", "-o", "-"]) == 0
    header, row, *_ = capsys.readouterr().out.splitlines()
    assert header == "a;b;c" and row.count(";") == 2 and "." not in row


def test_a_full_grid_has_no_run_left_to_choose():
    table = pd.DataFrame(itertools.product([1.0, 2.5, 3.5, 4.5], repeat=3), columns=list("abc"))
    with pytest.warns(gsa.GsaWarning, match="4 of the 4 runs repeat others"):
        rows = gsa.suggest(table, table.a * table.b + table.c, count=4, above={"y1": 20})
    assert list(rows.attrs["narrowing"]) == ["indices"]


def test_a_seed_gets_new_values(first):
    table = first.assign(draw=7 * np.arange(40)[::-1])
    rows = gsa.suggest(table, outputs=["y"], count=3, noise_input="draw")
    assert list(rows.draw) == [274, 275, 276]


def test_chosen_runs_alone_and_bad_counts_are_refused(extended):
    with pytest.raises(gsa.InputError, match="together with the table"):
        gsa.analyze(extended[40:], outputs=["y"])
    for count in (0, 2.5, True):
        with pytest.raises(gsa.InputError, match="whole number"):
            gsa.suggest(extended, outputs=["y"], count=count)


def test_a_written_declaration_reads_back_as_the_same_distribution():
    families = [
        *(stats.norm(3, 2), stats.lognorm(0.3, scale=5), stats.uniform(-1, 4)),
        *(stats.loguniform(0.1, 7), stats.triang(0.3, 2, 5), stats.beta(2, 3, 1, 4)),
        *(stats.gumbel_r(4, 0.5), stats.weibull_min(2, 0, 3), stats.gamma(3, 0, 2)),
        *(stats.expon(0, 4), stats.binom(3, 0.3), stats.t(4), stats.expon(1, 4)),
    ]
    stated = declare({f"x{j}": own for j, own in enumerate(families)}).distribution
    joint = JointDistribution(stated.marginals, (False,) * 13, (50,) * 13)
    entries = declaration_of(joint, stated.names, range(13))["randomVariables"]
    *known, student, shifted = declared_distribution(entries, None).marginals
    assert student is None and shifted is None
    levels = np.array([0.001, 0.2, 0.5, 0.999])
    for marginal, family in zip(known, families, strict=False):
        assert marginal.ppf(levels) == approx(family.ppf(levels))
