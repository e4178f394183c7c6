import numpy as np
import pytest
from SALib.analyze import sobol as salib_analyze
from SALib.sample import sobol as salib_sample
from scipy import stats

import simcenter_gsa as gsa
from simcenter_gsa.core.options import Settings
from simcenter_gsa.estimation.problem import Problem, Question
from simcenter_gsa.inputs.design.pick_freeze import DesignRuns, recognise_design
from simcenter_gsa.inputs.design.structure import Structure
from simcenter_gsa.methods import mc
from tests import studies
from tests.studies import document, ishigami, on_circle, output, stacked, uniform, warnings

ESTIMATORS = list(zip(mc.FIRST_ORDER, [*mc.TOTAL_ORDER, "jansen1999"], strict=True))


def estimate(x, y, first="saltelli2010", total="jansen1999"):
    runs = DesignRuns(recognise_design(x), y[:, None])
    settings = Settings(second_order=True, first_order=first, total_order=total)
    question = Question(("x1", "x2", "x3"), np.eye(3, dtype=bool), settings)
    found = mc.estimate(Problem(x, y[:, None], None, pick_freeze=runs), question)
    return {kind.key: indices.value[0] for kind, indices in found.indices.items()}


@pytest.mark.parametrize("both_ways", [False, True])
@pytest.mark.parametrize("estimators", ESTIMATORS, ids="-".join)
def test_every_estimator_converges_whatever_constant_is_added(estimators, both_ways):
    for base, tolerance in [(2**10, 0.06), (2**14, 0.01)]:
        x = on_circle(stacked(studies.pick_freeze(base, 3, both_ways, sobol=True)))
        found = estimate(x, 1e8 + ishigami(x), *estimators)
        assert found["main"] == pytest.approx(studies.ISHIGAMI_MAIN, abs=tolerance)
        assert found["total"] == pytest.approx(studies.ISHIGAMI_TOTAL, abs=tolerance)


def test_agrees_with_scipy_on_the_same_design():
    x = on_circle(stacked(studies.pick_freeze(512, 3)))
    y = ishigami(x).reshape(5, 1, 512)
    theirs = stats.sobol_indices(
        func={"f_A": y[0].copy(), "f_B": y[1].copy(), "f_AB": y[2:].copy()}, n=512
    )
    ours = estimate(x, y.ravel())
    assert ours["main"] == pytest.approx(theirs.first_order, abs=1e-10)
    assert ours["total"] == pytest.approx(theirs.total_order, abs=1e-10)


@pytest.mark.parametrize("second_order", [False, True])
def test_agrees_with_salib_on_its_own_design(second_order):
    problem = {"num_vars": 3, "names": ["x1", "x2", "x3"], "bounds": [[-np.pi, np.pi]] * 3}
    x = salib_sample.sample(problem, 1024, calc_second_order=second_order, seed=1)
    theirs = salib_analyze.analyze(problem, ishigami(x), calc_second_order=second_order, seed=1)
    ours = output(x, ishigami(x), method="mc", second_order=second_order)
    assert ours["routes"]["mc"]["design"] == "interleaved"
    assert ours["main"] == pytest.approx(theirs["S1"], abs=1e-4)
    assert ours["total"] == pytest.approx(theirs["ST"], abs=1e-4)
    assert np.ptp(ours["totalInterval"], axis=1) / 2 == pytest.approx(theirs["ST_conf"], rel=0.3)
    if second_order:
        assert ours["secondOrder"][0][1:] == pytest.approx(theirs["S2"][0, 1:], abs=1e-4)


def test_every_order_of_rows_gives_the_same_indices():
    design = on_circle(studies.pick_freeze(64, 3))
    layouts = {
        "blocks": design,
        "families": design.transpose(1, 0, 2),
        "interleaved": design[[0, 2, 3, 4, 1]].transpose(1, 0, 2),
    }
    expected = estimate(stacked(design), ishigami(stacked(design)))
    for name, rows in [*layouts.items(), ("blocks", design[[1, 0, 4, 2, 3]])]:
        x = stacked(rows)
        assert recognise_design(x).layout == name
        assert estimate(x, ishigami(x))["main"] == pytest.approx(expected["main"])


def test_tables_that_only_look_like_a_design_are_none():
    grid = np.stack(np.meshgrid(*[np.arange(6.0)] * 3), axis=-1).reshape(-1, 3)
    spoilt = stacked(studies.pick_freeze(64, 3))
    spoilt[-1, 0] = 0.5
    for x in (
        uniform(500, 3),
        grid,
        spoilt,
        np.tile(uniform(50, 3), (5, 1)),
        uniform(500, 3).round(),
    ):
        assert recognise_design(x) is None


def test_families_are_found_in_a_shuffled_design_but_not_in_rounded_values():
    x = np.random.default_rng(0).permutation(stacked(studies.pick_freeze(100, 3)))[:-7]
    (families,) = Structure(x).partitions
    assert families.effective == pytest.approx(100, rel=0.05)
    assert Structure(uniform(100).round(2)).partitions == []


def test_generalised_indices_weigh_outputs_by_their_variance():
    x = stacked(studies.pick_freeze(2048, 2, sobol=True))
    found = document(x, x * [1, 3], fields={"y": 2}, method="mc")
    assert found["aggregated"][0]["main"] == pytest.approx([0.1, 0.9], abs=0.005)


def test_a_design_of_dependent_inputs_is_refused():
    design = studies.pick_freeze(300, 3)
    design[:2, :, 1] += design[:2, :, 0]
    design[2:] = [np.where(mask, design[1], design[0]) for mask in np.eye(3, dtype=bool)]
    with pytest.raises(gsa.InputError, match="depend on each other"):
        gsa.analyze(stacked(design), stacked(design).sum(axis=1), method="mc")


def test_noise_is_kept_out_of_the_answer_and_flagged_when_forced():
    x = stacked(studies.pick_freeze(400, 3))
    y = x[:, 0] + x[:, 1] + studies.normal(len(x), 1)[:, 0] / np.sqrt(12)
    assert output(x, y)["total"] == pytest.approx([1 / 3, 1 / 3, 0], abs=0.04)
    assert "noisy" in warnings(document(x, y, method="mc"))["untrusted-route"]


def test_an_output_that_the_design_cannot_serve_spoils_no_other():
    x = stacked(studies.pick_freeze(32, 3))
    only_in_mixed_rows = np.arange(len(x)) == 100
    mostly_failed = np.where(np.arange(len(x)) < 29, np.nan, x[:, 0])
    found = document(x, np.column_stack([x[:, 0], only_in_mixed_rows, mostly_failed]), method="mc")
    assert [entry["method"] for entry in found["outputs"]] == ["mc", None, None]
    assert "y2 and y3" in warnings(found)["not-a-design"]
