"""The registry of routes: the ways from a table of runs to its indices.

The route `name` is the module `methods/<name>.py`. This file imports none of them, so that
`--help` and the job's schema can list the routes without waiting for NumPy.
"""

from dataclasses import dataclass
from typing import Literal

AUTO = "auto"


@dataclass(frozen=True)
class Route:
    name: str
    title: str
    kind: Literal["surrogate", "direct"]
    """A surrogate predicts the output, and the estimator makes indices of it. A direct route
    computes its indices from the rows."""
    suits: str
    """What it is for, as the command line's help lists it."""


ROUTES = {
    route.name: route
    for route in (
        Route("pce", "polynomial expansion", "surrogate", "smooth responses"),
        Route("gp", "Gaussian process", "surrogate", "responses that are smooth between runs"),
        Route("network", "network ensemble", "surrogate", "slanted jumps, flags and many labels"),
        Route("trees", "tree ensemble", "surrogate", "jumps along the inputs' axes"),
        Route("grid", "sum over the grid", "direct", "a table that holds every combination"),
        Route("gmm", "Gaussian mixture", "direct", "runs that a few Gaussians describe"),
        Route("mc", "pick-and-freeze estimate", "direct", "a pick-and-freeze design"),
    )
}
METHODS = (AUTO, *ROUTES)
"""What the option `method` accepts."""
