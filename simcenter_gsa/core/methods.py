"""The registry of methods: the ways from a table of runs to its indices.

The method `name` is the module `methods/<name>.py`. This file imports none of them, so that
`--help` and the job's schema can list the methods without waiting for NumPy.
"""

from dataclasses import dataclass
from typing import Literal

AUTO = "auto"


@dataclass(frozen=True)
class Method:
    name: str
    title: str
    kind: Literal["surrogate", "direct"]
    """A surrogate predicts the output, and the estimator makes indices of it. A direct method
    computes its indices from the rows."""
    suits: str
    """What it is for, as the command line's help lists it."""


METHODS = {
    method.name: method
    for method in (
        Method("pce", "polynomial expansion", "surrogate", "smooth responses"),
        Method("gp", "Gaussian process", "surrogate", "responses that are smooth between runs"),
        Method("network", "network ensemble", "surrogate", "slanted jumps, flags and many labels"),
        Method("trees", "tree ensemble", "surrogate", "jumps along the inputs' axes"),
        Method("grid", "sum over the grid", "direct", "a table that holds every combination"),
        Method("gmm", "Gaussian mixture", "direct", "runs that a few Gaussians describe"),
        Method("mc", "pick-and-freeze estimate", "direct", "a pick-and-freeze design"),
    )
}
CHOICES = (AUTO, *METHODS)
"""What the option `method` accepts."""
