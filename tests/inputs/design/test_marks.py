import io

import numpy as np
import pandas as pd
import pytest

from simcenter_gsa.inputs.design.marks import marked_rows, with_marks
from tests.studies import pick_freeze, stacked

EVERYWHERE = (-np.inf, np.inf)


@pytest.mark.parametrize("seed", range(20))
def test_marked_rows_are_found_again_in_a_saved_table(seed):
    rng = np.random.default_rng(seed)
    inputs, chosen = rng.integers(2, 8), rng.integers(5, 30)
    sizes = 10.0 ** rng.integers(-8, 9, inputs)
    x = sizes * (rng.choice([0, 5, -30], inputs) + rng.normal(size=(100, inputs)))
    for j, size in enumerate(sizes):
        marked = with_marks(x[:chosen, j], size, EVERYWHERE, x[:0, j])
        assert np.abs(marked - x[:chosen, j]).max() < 0.1 * size
        x[:chosen, j] = marked
    text = pd.DataFrame(x).to_csv(index=False, float_format=["%.9g", "%.15g", None][seed % 3])
    found = marked_rows(pd.read_csv(io.StringIO(text)).to_numpy())
    # A drawn run of few digits may end in the mark by chance, which only makes the sample smaller.
    assert found[:chosen].all() and found[chosen:].sum() <= 3


def test_a_mark_stays_within_the_support_and_near_a_small_value():
    marked = with_marks(np.array([2.0, 2.0001, 2.9999, 3.0]), 0.3, (2, 3), np.array([2.00707]))
    assert ((marked > 2) & (marked < 3)).all()
    assert len({*marked, 2.00707}) == 5
    assert with_marks(np.array([3e-6]), 1.0, (0, 10), marked) == pytest.approx(3e-6, rel=0.1)


@pytest.mark.parametrize("digits", range(3, 14))
def test_rounding_alone_marks_no_row(digits):
    rng = np.random.default_rng(digits)
    tables = [
        rng.normal(size=(3000, 1)),
        rng.lognormal(size=(500, 6)),
        stacked(pick_freeze(256, 3, sobol=True, seed=digits)),
        rng.choice([0.707, 1.707, 0.70707, np.nan, 0.0], size=(500, 2)),
    ]
    for x in tables:
        rounded = np.array([float(f"{v:.{digits}g}") for v in x.ravel()]).reshape(x.shape)
        assert not marked_rows(rounded).any()
