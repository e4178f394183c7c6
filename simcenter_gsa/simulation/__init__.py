"""Running the user's model over a design, so that no finished run is lost or repeated."""

from simcenter_gsa.simulation.design import design_of, run_count
from simcenter_gsa.simulation.options import RunOptions
from simcenter_gsa.simulation.study.elsewhere import Prepared, collect, prepare
from simcenter_gsa.simulation.study.lifecycle import simulate
from simcenter_gsa.simulation.study.status import Status, known_outputs, status_of
from simcenter_gsa.simulation.study.target import Assess

__all__ = [
    "Assess",
    "Prepared",
    "RunOptions",
    "Status",
    "collect",
    "design_of",
    "known_outputs",
    "prepare",
    "run_count",
    "simulate",
    "status_of",
]
