"""Running the user's model over a design, so that no finished run is lost or repeated."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from simcenter_gsa.simulation.design import design_of, run_count
from simcenter_gsa.simulation.options import RunOptions

if TYPE_CHECKING:
    from simcenter_gsa.simulation.study.choosing import Choose
    from simcenter_gsa.simulation.study.elsewhere import Prepared, collect, prepare
    from simcenter_gsa.simulation.study.lifecycle import simulate
    from simcenter_gsa.simulation.study.status import Status, known_outputs, status_of
    from simcenter_gsa.simulation.study.target import Assess

__all__ = [
    "Assess",
    "Choose",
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

_HOMES = {
    **dict.fromkeys(["Prepared", "collect", "prepare"], "elsewhere"),
    **dict.fromkeys(["Status", "known_outputs", "status_of"], "status"),
    "simulate": "lifecycle",
    "Assess": "target",
    "Choose": "choosing",
}


def __getattr__(name: str) -> Any:
    """Import on first use, since neither the analysis of a table nor a worker needs a study."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.study.{_HOMES[name]}"), name)
