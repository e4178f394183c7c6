import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from simcenter_gsa.errors import InputError
from simcenter_gsa.inputs.distributions.marginals import Discrete
from simcenter_gsa.inputs.distributions.sampling import draw
from simcenter_gsa.job import load_job
from simcenter_gsa.job.declarations import declare
from tests.job.jobs import normal, notice_codes, refusal, sampled_job

LEVELS = np.array([0.013, 0.21, 0.47, 0.83, 0.991])
BOUNDS = {"lowerbound": 0, "upperbound": 4}


class Ramp(stats.rv_continuous):
    def _pdf(self, x):
        return 2 * x


class Impostor(stats.rv_continuous):
    def _cdf(self, x):
        return x**2

    def _ppf(self, u):
        return np.sqrt(u)


@pytest.mark.parametrize(
    "distribution",
    [
        stats.lognorm(0.1, scale=205),
        stats.triang(c=0.5, scale=10, loc=20),
        stats.truncnorm(-1, b=np.inf),
        stats.reciprocal(1, 10),
        stats.genextreme(-0.1, 3),
        stats.cauchy(),
        stats.norminvgauss(1, 0.5),
        stats.uniform,
        Ramp(a=0, b=1)(loc=2, scale=3),
        Impostor(a=0, b=1, name="norm")(),
        stats.rv_histogram(([1, 0, 3], [0, 1, 2, 3])),
        stats.poisson(3.5, loc=1),
        stats.poisson(1e5),
        stats.bernoulli(0.3),
        stats.randint(0, 2**31),
        stats.rv_discrete(values=([0.5, 2.5, 7], [0.2, 0.5, 0.3]))(loc=1),
    ],
    ids=lambda distribution: getattr(distribution, "dist", distribution).name,
)
def test_any_scipy_distribution_keeps_its_quantiles_and_moments(distribution):
    (marginal,) = declare({"a": distribution}).distribution.marginals
    assert_allclose(marginal.ppf(LEVELS), distribution.ppf(LEVELS), rtol=1e-5)
    assert_allclose(marginal.moments(), (distribution.mean(), distribution.std()), rtol=1e-4)
    assert np.isfinite(marginal.ppf(np.array([1e-13, 1 - 1e-13]))).all()


def test_a_long_discrete_tail_is_pooled():
    (marginal,) = declare({"a": stats.zipf(2)}).distribution.marginals
    assert len(marginal.values) <= 500
    assert_allclose(np.cumsum(marginal.weights), stats.zipf(2).cdf(marginal.values), atol=1e-4)


@pytest.mark.skipif(not hasattr(stats, "Normal"), reason="needs SciPy 1.15")
def test_scipys_random_variables():
    (marginal,) = declare({"a": 2 * stats.Normal(mu=1, sigma=3)}).distribution.marginals
    assert_allclose(marginal.ppf(LEVELS), stats.norm(2, 6).ppf(LEVELS))


def test_a_number_is_a_constant_and_a_list_holds_labels():
    constant, labels = declare({"g": 9.81, "soil": ["clay", "rock"]}).distribution.marginals
    assert isinstance(constant, Discrete) and constant.values.tolist() == [9.81]
    assert labels.labels == ("clay", "rock")


@pytest.mark.parametrize(
    ("distribution", "words"),
    [
        ([0, 1], "scipy.stats.uniform"),
        (stats.gamma, "gamma(a)"),
        (stats.norm(0, -1), "does not allow"),
        (stats.norm([0, 1]), "arrays"),
        (stats.multivariate_normal([0, 0]), "of one variable"),
    ],
)
def test_what_is_no_distribution_is_refused(distribution, words):
    with pytest.raises(InputError, match="'a'") as caught:
        declare({"a": distribution})
    assert words in caught.value.message


def test_correlations_go_by_name_in_a_frame_and_need_a_variance():
    distributions = {"a": stats.lognorm(0.5), "b": stats.uniform(), "c": stats.cauchy()}
    matrix = pd.DataFrame([[1, 0, 0], [0, 1, 0.6], [0, 0.6, 1]], list("cba"), list("cba"))
    x = draw(declare(distributions, matrix).distribution, "Sobol", 8192, 0)
    assert np.corrcoef(x[:, :2].T)[0, 1] == pytest.approx(0.6, abs=0.01)
    with pytest.raises(InputError, match="'c' has no finite variance"):
        declare(distributions, matrix.to_numpy())


@pytest.mark.parametrize("separator", [" ", ",", "\t", "   ", ", "])
@pytest.mark.filterwarnings("ignore:Two-value")
def test_a_parameter_file_means_what_it_means_to_salib(tmp_path, separator):
    from SALib.util import read_param_file, scale_samples

    rows = [
        "a -1 3 g unif",
        "b 1 100 g logunif",
        "c 5 2 NA norm",
        "d 0.5 0.2 2 lognorm",
        "e 3 0.25 2 triang",
    ]
    path = tmp_path / "params.txt"
    path.write_text("\n".join(rows))
    problem = read_param_file(str(path), delimiter=" ")
    expected = scale_samples(np.tile(LEVELS[:, None], len(rows)), problem)
    path.write_text("# name low high\n\n" + "\n".join(rows).replace(" ", separator) + " # end\n")
    for found in (declare(path), declare(problem)):
        assert_allclose(
            np.transpose(
                [distribution.ppf(LEVELS) for distribution in found.distribution.marginals]
            ),
            expected,
        )
        assert found.groups == (("a", "b"), ("c",), ("d", "e"))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a 0 1\nb 2 1\n", "Line 2 ('b') states no unif"),
        ("a 0 1\nb 2\n", "Line 2"),
        ("a 0 1\nb zero one\n", "Line 2"),
        ("a 0 -1 NA norm\n", "standard deviation"),
        ("a 0 1 NA normal\n", "Did you mean 'norm'?"),
        ("a 0 1 norm\n", "Write 'NA norm'"),
        ("a 0 1\na 0 2\n", "more than once"),
        ("# nothing\n", "No input"),
    ],
)
def test_a_faulty_parameter_file_is_refused_with_its_line(tmp_path, text, words):
    (tmp_path / "params.txt").write_text(text)
    with pytest.raises(InputError, match="params.txt") as caught:
        declare(tmp_path / "params.txt")
    assert words in caught.value.message


def test_a_job_file_lends_its_inputs_and_correlations(tmp_path):
    job = {"randomVariables": [normal("a"), normal("b", 2)], "correlationMatrix": [1, 0.5, 0.5, 1]}
    (tmp_path / "inputs").write_text(json.dumps(job))
    distribution = declare(tmp_path / "inputs").distribution
    assert distribution.marginals[1].moments() == (2, 1)
    assert distribution.normal_correlation[0, 1] == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("family", "keys", "distribution"),
    [
        ("Triangular", {**BOUNDS, "mode": 1}, stats.triang(0.25, 0, 4)),
        ("log-uniform", {"lowerbound": 2, "upperbound": 50}, stats.loguniform(2, 50)),
        ("Truncated normal", {**BOUNDS, "mean": 1, "stdDev": 2}, stats.truncnorm(-0.5, 1.5, 1, 2)),
        ("TruncatedNormal", {"lowerbound": 0, "mean": 0, "stdDev": 2}, stats.halfnorm(0, 2)),
    ],
)
def test_bounded_families_in_a_job(family, keys, distribution):
    job = load_job(sampled_job({"name": "a", "distribution": family, **keys}))
    assert_allclose(job.inputs.marginals[0].ppf(LEVELS), distribution.ppf(LEVELS))
    assert job.notices == ()


def test_a_truncated_normal_by_its_own_moments():
    variable = {"name": "a", "distribution": "Truncated normal", "inputType": "Moments", **BOUNDS}
    distribution = stats.truncnorm(-0.5, 1.5, 1, 2)
    job = load_job(
        sampled_job(variable | {"mean": distribution.mean(), "stdDev": distribution.std()})
    )
    assert_allclose(job.inputs.marginals[0].ppf(LEVELS), distribution.ppf(LEVELS), rtol=1e-5)
    assert "Parameters" in refusal(sampled_job(variable | {"mean": 2, "stdDev": 3})).message


def test_parameters_that_a_family_does_not_take_are_named():
    weibull = {"name": "w", "distribution": "Weibull", "scaleparam": 2, "shapeparam": 3}
    job = load_job(sampled_job(normal("a") | BOUNDS, weibull | {"location": "1.5"}))
    assert notice_codes(job) == ["parameter-ignored"] * 2
    assert "'lowerbound' and 'upperbound'" in job.notices[0].message
    assert "'location'" in job.notices[1].message


def test_the_guis_own_keys_and_remarks_are_no_parameters():
    extra = {"refCount": 0, "value": "RV.a", "variableClass": "Uncertain", "unit": "kN"}
    extra |= {"lowerbound": "", "Values": [], "standardDev": 1}
    assert load_job(sampled_job(normal("a") | extra)).notices == ()
