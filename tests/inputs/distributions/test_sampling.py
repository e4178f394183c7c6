import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simcenter_gsa.core.limits import MAX_ROWS
from simcenter_gsa.errors import InputError
from simcenter_gsa.inputs.distributions import parameters as distributions
from simcenter_gsa.inputs.distributions.declared import DeclaredDistribution
from simcenter_gsa.inputs.distributions.sampling import draw, pick_freeze_design, pick_freeze_rows

CHOICES = ["Monte Carlo", "LHS", "Sobol"]
GROUPS = [(0, 2), (3,), (4,)]


def mixed_distribution():
    """Inputs 0 and 2 are correlated, 1 is constant and 4 is text."""
    marginals = (
        distributions.lognormal(0, 0.5),
        distributions.constant(9.81),
        distributions.gumbel(2, 1),
        distributions.beta(2, 5, 0, 1),
        distributions.string_set(["near", "far", "pulse"]),
    )
    correlation = np.eye(5)
    correlation[0, 2] = correlation[2, 0] = 0.6
    return DeclaredDistribution(tuple("abcde"), marginals, correlation)


@pytest.mark.parametrize("method", CHOICES)
def test_the_seed_fixes_the_sample(method):
    first, again, other = (draw(mixed_distribution(), method, 50, seed) for seed in (0, 0, 1))
    assert np.array_equal(first, again)
    assert not np.isin(first[:, 0], other[:, 0]).any()


@pytest.mark.parametrize("method", CHOICES)
def test_constants_and_strings_have_their_columns(method):
    x = draw(mixed_distribution(), method, 3000, 0)
    assert set(x[:, 1]) == {9.81}
    assert np.bincount(x[:, 4].astype(int)) == pytest.approx([1000] * 3, rel=0.1)


@pytest.mark.parametrize(("method", "columns"), [("LHS", [0, 2, 3]), ("Sobol", [0, 3])])
def test_each_stratum_holds_one_run(method, columns):
    distribution = mixed_distribution()
    x = draw(distribution, method, 64, 5)
    for column in columns:
        strata = np.floor(distribution.marginals[column].cdf(x[:, column]) * 64)
        assert sorted(strata) == list(range(64))


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.sampled_from(["Monte Carlo", "Sobol"]), st.integers(1, 70), st.integers(1, 700))
def test_more_samples_keep_the_earlier_rows_bit_for_bit(method, count, extra):
    distribution = mixed_distribution()
    assert np.array_equal(
        draw(distribution, method, count, 3), draw(distribution, method, count + extra, 3)[:count]
    )
    small, large = (
        pick_freeze_design(distribution, method, n, 3, GROUPS, True) for n in (count, count + extra)
    )
    assert np.array_equal(small, large[: len(small)])


@pytest.mark.parametrize("method", CHOICES)
@pytest.mark.parametrize("both_ways", [False, True])
def test_a_family_is_a_then_b_then_their_mixtures(method, both_ways):
    design = pick_freeze_design(mixed_distribution(), method, 10, 0, GROUPS, both_ways)
    assert len(design) == pick_freeze_rows(10, 3, both_ways) == (80 if both_ways else 50)
    for a, b, *mixtures in design.reshape(10, -1, 5):
        assert a[0] != b[0]
        pairs = [(a, b), (b, a)] if both_ways else [(a, b)]
        expected = [
            [donor[column] if column in group else base[column] for column in range(5)]
            for base, donor in pairs
            for group in GROUPS
        ]
        assert np.array_equal(mixtures, expected)


def test_ishigami_on_a_sobol_design_gives_the_true_totals():
    distribution = DeclaredDistribution(tuple("abc"), (distributions.uniform(-np.pi, np.pi),) * 3)
    a, b, c = pick_freeze_design(distribution, "Sobol", 4096, 0, [(0,), (1,), (2,)], False).T
    y = (np.sin(a) * (1 + 0.1 * c**4) + 7 * np.sin(b) ** 2).reshape(4096, 5)
    totals = ((y[:, :1] - y[:, 2:]) ** 2).mean(axis=0) / 2 / y[:, :2].var()
    assert totals == pytest.approx([0.5576, 0.4424, 0.2437], abs=0.01)


def test_a_group_that_splits_correlated_inputs_is_refused():
    with pytest.raises(InputError, match=r"\{a,d\} apart from 'c'") as caught:
        pick_freeze_design(mixed_distribution(), "Sobol", 8, 0, [(0, 3)], False)
    assert caught.value.code == "mc-needs-independence"


def test_a_design_past_the_limit_is_refused_before_it_is_drawn():
    with pytest.raises(InputError, match="runs in the design"):
        pick_freeze_design(mixed_distribution(), "Sobol", MAX_ROWS // 2, 0, GROUPS, False)


def test_an_input_without_a_distribution_is_named():
    with pytest.raises(InputError, match="'a' has no distribution"):
        draw(DeclaredDistribution(("a",), (None,)), "LHS", 5, 0)
