"""The probability of an event when some runs have diverged, against closed forms."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import simcenter_gsa as gsa
from tests.studies import covers, declared_normal, document, normal, warnings

pytestmark = pytest.mark.filterwarnings("ignore::simcenter_gsa.GsaWarning")

X = normal(450, 2)
TAIL = stats.norm.sf(1.2)


def analysed(failed, **options):
    y = np.where(failed, np.nan, X[:, 0])
    result = gsa.analyze(X, y, above={"y1": 1.2}, random_variables=declared_normal(2), **options)
    return result, result.to_dict()["events"][0], " ".join(str(result).split())


def test_runs_that_diverge_beyond_the_limit():
    failed = X[:, 0] > 1.55
    _, event, text = analysed(failed)
    assert event["probability"] < 0.7 * TAIL
    assert f"but that leaves out {failed.sum()} failed runs" in text
    _, event, text = analysed(failed, failed_exceeds=True)
    assert event["probability"] == approx(TAIL, abs=0.01)
    assert covers([event["reliabilityIndexInterval"]], 1.2)
    assert event["total"] == approx([1, 0], abs=0.06)
    assert f"counting {failed.sum()} failed runs as beyond the limit" in text


def test_runs_that_diverge_elsewhere_and_a_what_if_that_avoids_them():
    result, event, _ = analysed(X[:, 1] > 1.2, failed_exceeds=True)
    assert covers([event["probabilityInterval"]], 1 - (1 - TAIL) ** 2)
    assert np.ptp(event["probabilityInterval"]) < 0.05
    assert covers(event["totalInterval"], 1 / (2 - TAIL))
    (event,) = result.what_if({"x2": stats.uniform(-1, 2)}).to_dict()["events"]
    assert event["probability"] == approx(TAIL, abs=0.015)


def test_the_option_needs_a_limit():
    assert "no-limit" in warnings(document(X, X[:, 0], failed_exceeds=True))
