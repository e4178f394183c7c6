import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from simcenter_gsa.inputs.distributions.closed_forms import FAMILIES
from simcenter_gsa.inputs.distributions.marginals import Continuous

SHAPES = {
    "lognorm": (0.4,),
    "loguniform": (0.1, 30.0),
    "weibull_min": (1.7,),
    "gamma": (2.5,),
    "beta": (2.0, 0.7),
    "triang": (0.3,),
    "chi2": (3.0,),
    "t": (4.5,),
}


@pytest.mark.parametrize("family", [*FAMILIES, "chi2"])
def test_closed_forms_match_scipy(family):
    parameters = (*SHAPES.get(family, ()), -2.0, 3.0)
    ours, theirs = Continuous(family, parameters), getattr(stats, family)(*parameters)
    u = np.linspace(0.001, 0.999, 50)
    x = np.append(theirs.ppf(u), [-500.0, 500.0])
    assert_allclose(ours.ppf(u), theirs.ppf(u), rtol=1e-9)
    assert_allclose(ours.cdf(x), theirs.cdf(x), atol=1e-12)
    assert_allclose(ours.logpdf(x), theirs.logpdf(x), rtol=1e-8)
    assert_allclose(ours.moments(), (theirs.mean(), theirs.std()), rtol=1e-9)
    assert_allclose(ours.support(), theirs.support())


@pytest.mark.parametrize(("family", "shape"), [("t", 0.7), ("t", 2), ("triang", 0), ("triang", 1)])
@pytest.mark.filterwarnings("error")
def test_the_ends_of_the_parameters_and_of_the_range(family, shape):
    ours, theirs = Continuous(family, (shape, 0, 1)), getattr(stats, family)(shape)
    u = np.array([0, 0.2, 0.7, 1])
    x = theirs.ppf(u)
    assert_allclose(ours.ppf(u), x)
    assert_allclose(ours.cdf(x), u, atol=1e-9)
    assert_allclose(ours.logpdf(x), theirs.logpdf(x))
    assert_allclose(ours.moments(), (theirs.mean(), theirs.std()))
