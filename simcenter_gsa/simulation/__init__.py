"""Running the user's model over a design, so that no finished run is lost or repeated."""

from simcenter_gsa.simulation.choice import check_model
from simcenter_gsa.simulation.design import design_of, run_count
from simcenter_gsa.simulation.options import RunOptions
from simcenter_gsa.simulation.study import simulate

__all__ = ["RunOptions", "check_model", "design_of", "run_count", "simulate"]
