"""Indices from probability models of the inputs and the output (Hu and Mahadevan 2019).

The models are the Gaussian copula, the Gaussian mixture and the Gaussian mixture copula.
`regression` chooses among them, `closed` gives main and second-order indices from small mixtures,
and `joint` offers the mixture of all inputs as a surrogate, from which the other indices follow.
"""

from simcenter_gsa.methods import SurrogateMethod
from simcenter_gsa.methods.gmm.closed import direct_indices
from simcenter_gsa.methods.gmm.joint import candidates, describe

METHOD = SurrogateMethod(
    title="Gaussian mixture",
    suits="runs that a few Gaussians describe",
    rank=60,
    candidates=candidates,
    describe=describe,
    is_always_reported=True,  # It is the method of quoFEM's own engine.
    # Its inputs and its form are chosen once, on rows that test the later folds. That flatters a
    # mixture on a small table, where the Bayesian average is the better answer in any case.
    fewest_rows_to_race=300,
    is_stiff=True,
    direct=direct_indices,
)
