import numpy as np
import pytest
from pytest import approx
from sklearn.decomposition import PCA

from simcenter_gsa.analysis.prepare.reduction import reduce_outputs
from tests.studies import covers, declared_uniform, document, normal, uniform, warnings

STEPS = np.linspace(0.2, 2, 40)
SHAPES = np.array([np.ones(40), STEPS, np.sin(3 * STEPS)])
TRUTH = (SHAPES**2 / np.sum(SHAPES**2, axis=0)).T
POOLED = np.sum(SHAPES**2, axis=1) / np.sum(SHAPES**2)


def field(y, x, **options):
    return document(x, y, fields={"u": y.shape[1]}, random_variables=declared_uniform(3), **options)


def mains(found):
    return np.array([entry["main"] for entry in found["outputs"]], dtype=float)


@pytest.mark.parametrize(("method", "tolerance"), [("pce", 0.001), ("gp", 0.01), ("gmm", 0.08)])
def test_each_method_rebuilds_every_step_from_the_components(method, tolerance):
    x = uniform(1000 if method == "gmm" else 200, 3)
    found = field(x @ SHAPES, x, method=method)
    whole = found["aggregated"][0]
    assert mains(found) == approx(TRUTH, abs=tolerance)
    assert whole["main"] == approx(POOLED, abs=tolerance)
    assert covers(whole["mainInterval"], POOLED)
    assert (whole["name"], found["outputs"][0]["name"]) == ("u", "u_1")
    assert whole["pca"]["components"] + whole["pca"]["extraComponents"] == 3


def test_without_reduction_the_answer_is_the_same():
    x = uniform(100, 3)
    reduced, alone = (
        field(x @ SHAPES[:, :4], x, perform_pca=pca, method="pce") for pca in ("Yes", "No")
    )
    assert "pca" in reduced and "pca" not in alone
    assert alone["aggregated"][0]["total"] == approx(reduced["aggregated"][0]["total"], abs=0.01)


def test_outputs_that_the_kept_components_miss_are_refitted():
    x = uniform(200, 3)
    y = np.column_stack([np.outer(x[:, 0], np.linspace(1e6, 2e6, 200)), 1e-9 * x[:, 1]])
    found = field(y, x, pca_variance_ratio=0.9)
    assert found["pca"] == approx(
        {"components": 1, "extraComponents": 1, "varianceKept": 1}, abs=1e-3
    )
    assert mains(found)[[0, -1]] == approx(np.eye(3)[:2], abs=0.002)


def test_noise_in_a_field_is_flagged_and_kept_out_of_the_totals():
    x = uniform(150, 3)
    found = field(np.outer(x[:, 0], np.ones(300)) + normal(150, 300) / 6, x, method="pce")
    assert found["aggregated"][0]["total"] == approx([0.75, 0, 0], abs=0.06)
    assert "poorly-reduced" in warnings(found)


def test_a_failed_stretch_costs_the_other_steps_no_rows():
    x = uniform(200, 3)
    y = x @ SHAPES
    y[:20, 30:] = np.nan
    found = field(y, x)
    assert [entry["samplesUsed"] for entry in found["outputs"]] == [200] * 30 + [180] * 10
    assert mains(found) == approx(TRUTH, abs=0.02)


def test_scattered_gaps_are_estimated_and_reported():
    x = uniform(200, 3)
    found = field(np.where(uniform(200, 40, seed=1) < 0.02, np.nan, x @ SHAPES), x)
    assert mains(found) == approx(TRUTH, abs=0.02)
    assert "gaps-estimated" in warnings(found)


@pytest.mark.parametrize("shape", [(60, 25), (60, 200)])
def test_components_match_scikit_learn(shape):
    z = normal(shape[0], 5) @ normal(5, shape[1], seed=1) + 0.01 * normal(*shape, seed=2)
    z = (z - z.mean(axis=0)) / z.std(axis=0)
    ours, theirs = reduce_outputs(z.copy(), np.full(shape[1], 1 / shape[1]), 0.99), PCA(0.99).fit(z)
    assert ours.components == theirs.n_components_
    assert ours.variance_kept == approx(theirs.explained_variance_ratio_.sum())
    assert ours.scores @ ours.loadings == approx(theirs.inverse_transform(theirs.transform(z)))
