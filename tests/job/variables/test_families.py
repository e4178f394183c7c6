"""Every distribution in every input type, against textbook moments and SciPy's likelihoods."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from simcenter_gsa.inputs.distributions.marginals import is_constant
from simcenter_gsa.inputs.distributions.sampling import draw
from simcenter_gsa.job import declared_distribution, load_job
from tests.job.jobs import notice_codes, refusal, sampled_job

BOUNDS = {"lowerbound": 1, "upperbound": 7}
SPREAD = {"mean": 3.5, "standardDev": 1.2}
# An exponential of rate 1/2 cut to [1, 7].
CUT_MEAN = 3 - 6 / math.expm1(3)
CUT_DEVIATION = math.sqrt(4 - 36 * math.exp(3) / math.expm1(3) ** 2)
LOG_MEAN = math.exp(1 + 0.3**2 / 2)

STATED = [
    ("Normal", "Parameters", {"mean": -2, "stdDev": 3}, -2, 3),
    (
        "Lognormal",
        "Parameters",
        {"lambda": 1, "zeta": 0.3},
        LOG_MEAN,
        LOG_MEAN * math.expm1(0.09) ** 0.5,
    ),
    ("Uniform", "Parameters", BOUNDS, 4, 3**0.5),
    ("Beta", "Parameters", {"alphas": 2, "betas": 4, **BOUNDS}, 3, 6 * (8 / 252) ** 0.5),
    (
        "Weibull",
        "Parameters",
        {"scaleparam": 4, "shapeparam": 2},
        2 * math.pi**0.5,
        (16 - 4 * math.pi) ** 0.5,
    ),
    (
        "Gumbel",
        "Parameters",
        {"alphaparam": 0.5, "betaparam": 3},
        3 + 2 * np.euler_gamma,
        2 * math.pi / 6**0.5,
    ),
    ("Gamma", "Parameters", {"k": 9, "lambda": 2}, 4.5, 1.5),
    ("Exponential", "Parameters", {"lambda": 4}, 0.25, 0.25),
    (
        "Truncated exponential",
        "Parameters",
        {"lambda": 0.5, "a": 1, "b": 7},
        CUT_MEAN,
        CUT_DEVIATION,
    ),
    ("Chisquare", "Parameters", {"k": 8}, 8, 4),
    ("Discrete", "Parameters", {"Values": [3, 1, 2], "Weights": [3, 1, 2]}, 7 / 3, 5**0.5 / 3),
    ("Normal", "Moments", {"mean": 3.5, "stdDev": 1.2}, 3.5, 1.2),
    ("Lognormal", "Moments", {"mean": 3.5, "stdDev": 1.2}, 3.5, 1.2),
    ("Uniform", "Moments", SPREAD, 3.5, 1.2),
    ("Beta", "Moments", SPREAD | BOUNDS, 3.5, 1.2),
    ("Weibull", "Moments", SPREAD, 3.5, 1.2),
    ("Gumbel", "Moments", SPREAD, 3.5, 1.2),
    ("Gamma", "Moments", SPREAD, 3.5, 1.2),
    ("Exponential", "Moments", {"mean": 3.5}, 3.5, 3.5),
    (
        "Truncated exponential",
        "Moments",
        {"mean": CUT_MEAN, "a": 1, "b": 7},
        CUT_MEAN,
        CUT_DEVIATION,
    ),
    ("Chisquare", "Moments", {"mean": 8}, 8, 4),
]

FITTED = [
    ("Normal", {}, stats.norm(-2, 3), [0, 1]),
    ("Lognormal", {}, stats.lognorm(0.4, 0, 2e11), [0, 2]),
    ("Uniform", {}, stats.uniform(1, 6), [0, 1]),
    ("Beta", BOUNDS, stats.beta(2, 4, 1, 6), [0, 1]),
    ("Weibull", {}, stats.weibull_min(20, 0, 2e11), [0, 2]),
    ("Gumbel", {}, stats.gumbel_r(3e-9, 2e-10), [0, 1]),
    ("Gamma", {}, stats.gamma(9, 0, 0.5), [0, 2]),
    ("Exponential", {}, stats.expon(0, 4), [1]),
    ("Truncated exponential", {"a": 1, "b": 7}, stats.truncexpon(3, 1, 2), []),
    ("Chisquare", {}, stats.chi2(8), [0]),
]


def variable(distribution, input_type=None, **keys):
    return {"name": "w", "distribution": distribution, "inputType": input_type, **keys}


def marginal(*arguments, **keys):
    return declared_distribution([variable(*arguments, **keys)]).marginals[0]


def dataset_job(folder, text, distribution, **keys):
    (folder / "w.in").write_text(text, encoding="utf-8")
    return sampled_job(variable(distribution, "Dataset", **keys))


@pytest.mark.parametrize(("distribution", "input_type", "keys", "mean", "deviation"), STATED)
def test_samples_have_the_stated_moments(distribution, input_type, keys, mean, deviation):
    found = declared_distribution([variable(distribution, input_type, **keys)])
    values = draw(found, "Sobol", 2**14, seed=0)
    assert found.marginals[0].moments() == pytest.approx((mean, deviation), rel=1e-9)
    assert (values.mean(), values.std()) == pytest.approx((mean, deviation), rel=2e-3)


@pytest.mark.parametrize(("distribution", "input_type", "keys", "mean", "deviation"), STATED)
def test_older_files_go_by_the_keys_present(distribution, input_type, keys, mean, deviation):
    spelling = distribution.upper().replace(" ", "")
    assert marginal(spelling, **keys).moments() == pytest.approx((mean, deviation), rel=1e-9)


@pytest.mark.parametrize(("distribution", "keys", "truth", "free"), FITTED)
def test_a_data_set_is_fitted_by_maximum_likelihood(tmp_path, distribution, keys, truth, free):
    data = truth.ppf((np.arange(2000) + 0.5) / 2000)
    job = dataset_job(tmp_path, "\n".join(map(repr, data.tolist())), distribution, **keys)
    found = load_job(job, folder=tmp_path).inputs
    values = draw(found, "Sobol", 2**13, seed=0)
    assert (values.mean(), values.std()) == pytest.approx((truth.mean(), truth.std()), rel=5e-3)
    best = np.array(found.marginals[0].parameters)
    for position in free:
        for factor in (0.9999, 1.0001):
            nearby = np.where(np.arange(len(best)) == position, best * factor, best)
            assert truth.dist.nnlf(nearby, data) > truth.dist.nnlf(best, data)


def test_a_discrete_data_set_gives_the_observed_frequencies(tmp_path):
    job = load_job(
        dataset_job(tmp_path, "% kN\nweight\n5, 2\t5\n\n5 ", "Discrete"), folder=tmp_path
    )
    assert job.inputs.marginals[0].values.tolist() == [2, 5]
    assert job.inputs.marginals[0].weights.tolist() == [0.25, 0.75]
    assert job.data_files == (tmp_path / "w.in",)


@pytest.mark.parametrize("place", ["templatedir/w.in", "w.in", "measured/loads.txt"])
def test_a_data_set_is_found_where_the_gui_or_the_job_puts_it(tmp_path, place):
    (tmp_path / place).parent.mkdir(exist_ok=True)
    (tmp_path / place).write_text("1 2 3", encoding="utf-16")
    job = sampled_job(variable("Normal", "Dataset", dataDir="measured\\loads.txt"))
    assert load_job(job, folder=tmp_path).inputs.marginals[0].moments()[0] == 2


@pytest.mark.parametrize(
    ("text", "distribution", "expected"),
    [
        ("1\n2\noops\n", "Normal", "line 3: 'oops'"),
        ("nan\n2\n3\n", "Normal", "line 1: 'nan'"),
        ("1,5\n2,25\n3\n", "Normal", "one number or two"),
        ("", "Normal", "no numbers"),
        ("4 4 4", "Normal", "two or more different"),
        ("1 -2 3", "Lognormal", "-2 is not"),
        ("1 2 3", "Beta", "strictly between the bounds"),
    ],
)
def test_a_bad_data_set_is_refused(tmp_path, text, distribution, expected):
    error = refusal(dataset_job(tmp_path, text, distribution, **BOUNDS), folder=tmp_path)
    assert "Input 'w'" in error.message
    assert expected in error.message


@pytest.mark.parametrize(
    ("distribution", "keys", "expected"),
    [
        (
            "Uniform",
            {"lowerbound": 10, "upperbound": 1},
            "lowerbound 10 must be below upperbound 1",
        ),
        ("Normal", {"mean": 1, "stdDev": 0}, "stdDev 0 must be above 0"),
        ("Normal", {"mean": 1, "stDev": 2}, "'stDev'; did you mean 'stdDev'"),
        ("Normal", {"mean": 1e30, "stdDev": 1}, "too close together"),
        ("Lognormal", {"lambda": 2e11, "zeta": 1}, "too large"),
        ("Lognormal", {"mean": -1, "stdDev": 1}, "mean -1 must be above 0"),
        ("Beta", {"mean": 4, "standardDev": 3, **BOUNDS}, "must be below 3"),
        ("Beta", {"mean": 9, "standardDev": 1, **BOUNDS}, "between the bounds"),
        ("Truncated exponential", {"mean": 5, "a": 1, "b": 7}, "middle of the range, 4"),
        ("Discrete", {"Values": [1, 2], "Weights": [1]}, "one weight per value"),
        ("Discrete", {"Values": [1, 2], "Weights": [1, -1]}, "zero or more"),
        ("Discrete", {"Values": []}, "needs 'Values'"),
        ("Constant", {"value": "RV.w"}, "must be a finite number"),
        ("Normal", {"inputType": "Dataset"}, "w.in"),
    ],
)
def test_an_impossible_distribution_names_the_input_and_the_key(distribution, keys, expected):
    error = refusal(sampled_job(variable(distribution) | keys))
    assert "Input 'w'" in error.message
    assert expected in error.message


@pytest.mark.parametrize("distribution", ["Normal", "Lognormal", "Weibull", "Gumbel", "Gamma"])
def test_a_coefficient_of_variation_stands_for_the_deviation(distribution):
    assert marginal(distribution, mean=40, cov=0.1).moments() == pytest.approx((40, 4))
    assert "cov" in refusal(sampled_job(variable(distribution, mean=40, cov=0.1, stdDev=5))).message


def test_moments_under_the_wrong_input_type_are_used_with_a_warning():
    job = load_job(sampled_job(variable("Lognormal", "Parameters", mean=250, stdDev=50)))
    assert job.inputs.marginals[0].moments() == pytest.approx((250, 50))
    assert notice_codes(job) == ["input-type-replaced"]


def test_one_possible_value_is_a_constant():
    assert is_constant(marginal("Constant", "Moments", value="3.5"))
    assert is_constant(marginal("Discrete", Values=[4], Weights=[9]))
    assert is_constant(marginal("Discrete", Values=[4, 5], Weights=[9, 0]))


def test_a_string_set_keeps_its_order_and_counts_repeats():
    found = marginal("discrete_design_set_string", elements=["Kobe", "El Centro", "Kobe", 12])
    assert found.labels == ("Kobe", "El Centro", "12")
    assert found.weights.tolist() == [0.5, 0.25, 0.25]


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.sampled_from(["Normal", "Lognormal", "Uniform", "Weibull", "Gumbel", "Gamma"]),
    st.floats(-12, 12),
    st.floats(1e-3, 3),
)
def test_moments_hold_in_any_units(distribution, exponent, variation):
    mean = 10**exponent
    found = marginal(distribution, "Moments", mean=mean, standardDev=mean * variation)
    assert found.moments() == pytest.approx((mean, mean * variation), rel=1e-6, abs=0)
