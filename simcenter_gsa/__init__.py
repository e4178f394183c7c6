"""Which uncertain inputs drive a simulation's outputs: Sobol indices with honest intervals.

The names here are the whole public API; the modules below are private.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from simcenter_gsa._version import __version__
from simcenter_gsa.errors import GsaError, GsaWarning, InputError, ModelError

if TYPE_CHECKING:
    from simcenter_gsa.prediction.regressor import load_surrogate
    from simcenter_gsa.public import analyze, run, sample, suggest
    from simcenter_gsa.results.result import Result, load
    from simcenter_gsa.results.side_by_side.frame import compare

__all__ = [
    "GsaError",
    "GsaWarning",
    "InputError",
    "ModelError",
    "Result",
    "__version__",
    "analyze",
    "compare",
    "load",
    "load_surrogate",
    "run",
    "sample",
    "suggest",
]

_HOMES = {
    "analyze": "public",
    "run": "public",
    "sample": "public",
    "suggest": "public",
    "Result": "results.result",
    "load": "results.result",
    "load_surrogate": "prediction.regressor",
    "compare": "results.side_by_side.frame",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that `--help` does not wait for NumPy."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
