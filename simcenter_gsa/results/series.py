"""Many outputs condensed to what a picture can hold, for the report and the plots alike."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simcenter_gsa.results.view import Entry, Subject, deviation_of

KINDS = ("main", "total")

# Okabe and Ito's palette, which the common kinds of colour blindness can tell apart.
COLOURS = {"main": "#0072b2", "total": "#e69f00", "shapley": "#009e73"}

_MOST_TRACES = 8
_MOST_POINTS = 400
_MOST_COLUMNS = 200


@dataclass(frozen=True)
class Trace:
    """One input's index along a field; NaN where there is none."""

    values: np.ndarray
    low: np.ndarray
    high: np.ndarray


@dataclass(frozen=True)
class Profile:
    steps: np.ndarray
    deviation: np.ndarray
    traces: dict[str, dict[str, Trace]]
    """The field's most important inputs by name, each with its `main` and `total`."""
    pooled: int
    """Components behind each point."""


def profile_of(field: Subject) -> Profile:
    """Neighbours are pooled as a whole field is, by variance; their band spans all of them."""
    components = field.components
    starts, pooled = _bins(len(components), _MOST_POINTS)
    deviation = np.array([deviation_of(component) for component in components], dtype=float)
    largest = np.fmax.reduce(deviation)
    weights = np.nan_to_num(deviation / largest if largest > 0 else deviation) ** 2

    def trace(kind: str, position: int) -> Trace:
        values = np.array([each[kind][position] for each in components], dtype=float)
        intervals = (each[f"{kind}Interval"][position] for each in components)
        low, high = np.array([ends or (None, None) for ends in intervals], dtype=float).T
        mean = _pool(values, weights + np.finfo(float).eps, starts)
        return Trace(mean, np.fmin.reduceat(low, starts), np.fmax.reduceat(high, starts))

    leading = field.effects[:_MOST_TRACES]
    return Profile(
        steps=_pool(np.arange(1.0, len(components) + 1), np.ones(len(components)), starts),
        deviation=np.fmax.reduceat(deviation, starts),
        traces={e.name: {kind: trace(kind, e.position) for kind in KINDS} for e in leading},
        pooled=pooled,
    )


@dataclass(frozen=True)
class Grid:
    """Indices of the most important inputs over many outputs."""

    inputs: list[str]
    values: dict[str, np.ndarray]
    """For `main` and `total`: (inputs, columns), NaN where there is no index."""
    pooled: int
    """Outputs averaged in each column."""


def grid_of(entries: Sequence[Entry], inputs: Sequence[str], most_inputs: int) -> Grid:
    tables = {kind: np.array([entry[kind] for entry in entries], dtype=float).T for kind in KINDS}
    # An input that drives a single output must not lose its place to a mild effect on all.
    importance = np.nan_to_num(np.fmax(*tables.values()))
    chosen = np.argsort(-importance.max(axis=1), kind="stable")[:most_inputs]
    chosen = chosen[np.argsort(-importance[chosen].mean(axis=1), kind="stable")]
    starts, pooled = _bins(len(entries), _MOST_COLUMNS)
    weights = np.ones(len(entries))
    return Grid(
        inputs=[inputs[position] for position in chosen],
        values={kind: _pool(table[chosen], weights, starts) for kind, table in tables.items()},
        pooled=pooled,
    )


def pair_matrix(subject: Subject, most_inputs: int) -> tuple[list[str], np.ndarray]:
    """The second-order indices among the inputs of the strongest pairs."""
    strongest = dict.fromkeys(name for pair in subject.pairs() for name in pair[:2])
    names = set(list(strongest)[:most_inputs])
    shown = [effect for effect in subject.effects if effect.name in names]
    positions = [effect.position for effect in shown]
    matrix = np.array(subject.entry["secondOrder"], dtype=float)[np.ix_(positions, positions)]
    return [effect.name for effect in shown], matrix


def _bins(count: int, most: int) -> tuple[np.ndarray, int]:
    size = -(-count // most)
    return np.arange(0, count, size), size


def _pool(values: np.ndarray, weights: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Weighted means over bins of the last axis, leaving NaN out."""
    weight = np.add.reduceat(np.where(np.isnan(values), 0, weights), starts, axis=-1)
    total = np.add.reduceat(np.nan_to_num(values) * weights, starts, axis=-1)
    return np.divide(total, weight, out=np.full(total.shape, np.nan), where=weight > 0)
