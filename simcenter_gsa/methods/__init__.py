"""The methods that a user can name: one module or sub-package each, called as the user calls it.

To add one, put `NAME.py` here with a `METHOD` in it. The race, the option `method`, the help and
the report all find it through `registered`. `trees.py` is a short example of a `SurrogateMethod`,
and `mc.py` of a `DirectMethod`. Code that methods share goes in `shared/`.
"""

from __future__ import annotations

import pkgutil
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from importlib import import_module

from simcenter_gsa.estimation.estimate import Diagnostics, DirectIndices, Estimate
from simcenter_gsa.estimation.posterior import Sampler
from simcenter_gsa.estimation.problem import Problem, Question
from simcenter_gsa.estimation.surrogate import Candidate, Surrogate


@dataclass(frozen=True, kw_only=True)
class Method:
    """What every method says of itself."""

    title: str
    """What a sentence calls it, after "The"."""
    suits: str
    """What it is for, as the command line's help lists it."""
    rank: int = 100
    """Methods are tried in the order of their ranks, the simplest first; ours have 10 to 70.

    The race leaves out later surrogates once one fits almost exactly. The first is also the one
    that checks a direct method's table for noise.
    """
    is_listed: bool = True
    """Whether users name it and `auto` tries it. If not, only `method_named` finds it."""


def _own_diagnostics(
    problem: Problem, question: Question, surrogate: Surrogate
) -> tuple[Diagnostics, Diagnostics]:
    return surrogate.diagnostics(question.input_names), {}


@dataclass(frozen=True, kw_only=True)
class SurrogateMethod(Method):
    """A method that predicts the output. `estimation` makes every kind of index from that."""

    candidates: Callable[[Problem, Question], Iterable[Candidate]]
    """Gives each way to fit the problem, or raises `NotApplicable`."""
    describe: Callable[[Problem, Question, Surrogate], tuple[Diagnostics, Diagnostics]] = (
        _own_diagnostics
    )
    """Gives the diagnostics of a fit: general ones, and ones that are pooled over the outputs."""
    is_always_reported: bool = False
    """Whether the result has its indices even when another surrogate wins."""
    fewest_rows_to_race: int = 0
    """With fewer it has no part in a race against others, although it may be reported."""
    is_stiff: bool = False
    """Whether what it misses can pass for noise, so that the other surrogates must be asked."""
    is_erratic: bool = False
    """Whether a fit to all rows may turn out worse than its folds. Their mean then predicts."""
    posterior: Sampler | None = None
    """If it can draw sample paths, the intervals come from those."""
    direct: Callable[[Problem, Question, bool], DirectIndices] | None = None
    """Gives main indices from the rows alone, and with True those of pairs. They check the answer,
    and stand in the method's own entry unless those of its surrogate are surer."""


@dataclass(frozen=True, kw_only=True)
class DirectMethod(Method):
    """A method that computes indices and intervals from the rows itself."""

    estimate: Callable[[Problem, Question], Estimate]
    """Gives at least the main and total indices, or raises `NotApplicable`."""


@cache
def registered() -> dict[str, Method]:
    """Every listed method in this folder by its name, in the order of their ranks."""
    names = sorted(each.name for each in pkgutil.iter_modules(__path__))
    modules = {name: import_module(f"{__name__}.{name}") for name in names}
    found = {name: module.METHOD for name, module in modules.items() if hasattr(module, "METHOD")}
    listed = [(name, method) for name, method in found.items() if method.is_listed]
    return dict(sorted(listed, key=lambda item: item[1].rank))


def method_named(name: str) -> Method:
    """A method of this folder, listed or not."""
    return registered().get(name) or import_module(f"{__name__}.{name}").METHOD


def surrogate_method(name: str) -> SurrogateMethod:
    """The same, where the name is known to be that of a surrogate."""
    method = method_named(name)
    assert isinstance(method, SurrogateMethod)
    return method


def surrogate_methods() -> dict[str, SurrogateMethod]:
    """The methods that take part in the race."""
    return {name: own for name, own in registered().items() if isinstance(own, SurrogateMethod)}


def direct_methods() -> dict[str, DirectMethod]:
    """The methods that are weighed against the race's winner."""
    return {name: own for name, own in registered().items() if isinstance(own, DirectMethod)}
