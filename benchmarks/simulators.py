"""Small simulators that integrate in time, as test models with kinks that nobody placed by hand."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache

import numpy as np
from scipy import stats

from benchmarks.models import Model, between

_STEP, _STEPS = 0.02, 300
RECORDS = 40


@cache
def ground_motions() -> np.ndarray:
    """(steps, records) of filtered noise under an envelope, each with its own pitch and size."""
    rng, time = np.random.default_rng(1), _STEP * np.arange(_STEPS)[:, None]
    frequencies = np.fft.rfftfreq(_STEPS, _STEP)[:, None]
    ratio = frequencies / rng.uniform(1.2, 3.5, RECORDS)
    gain = np.hypot(1, 1.2 * ratio) / np.hypot(1 - ratio**2, 1.2 * ratio) * (frequencies > 0.3)
    noise = np.fft.irfft(gain * np.fft.rfft(rng.normal(size=(_STEPS, RECORDS)), axis=0), axis=0)
    motions = noise * time**2 * np.exp(-time)
    return 3 * motions / np.abs(motions).max(axis=0) * rng.lognormal(0, 0.2, RECORDS)


def _bilinear(
    force: np.ndarray, change: np.ndarray, drift: np.ndarray, spring: tuple[np.ndarray, ...]
) -> np.ndarray:
    """The next force of a spring with kinematic hardening."""
    stiffness, strength, hardening = spring
    centre, reach = hardening * stiffness * drift, (1 - hardening) * strength
    return np.clip(force + stiffness * change, centre - reach, centre + reach)


def _oscillate(
    loads: Iterator[np.ndarray], damping: np.ndarray, spring: tuple[np.ndarray, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """The peak displacement of a unit mass on a yielding spring, and the spring's work."""
    u, v, force, peak, work = np.zeros((5, len(damping)))
    dashpot = 2 * damping * np.sqrt(spring[0])
    for load in loads:
        v += _STEP * (load - dashpot * v - force)
        u += _STEP * v
        before, force = force, _bilinear(force, _STEP * v, u, spring)
        work += (before + force) / 2 * _STEP * v
        np.maximum(peak, np.abs(u), out=peak)
    return peak, work


def pulse(*x: np.ndarray) -> np.ndarray:
    """The ductility of an oscillator under a half sine."""
    period, damping, strength, hardening, size, duration = x
    times, stiffness = _STEP * np.arange(_STEPS // 3), (2 * np.pi / period) ** 2
    loads = (size * np.sin(np.pi * np.minimum(time / duration, 1)) for time in times)
    return _oscillate(loads, damping, (stiffness, strength, hardening))[0] * stiffness / strength


def _shaken(*x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    period, damping, strength, hardening, scale = x[:5]
    record = x[5].astype(int) if len(x) > 5 else 0
    loads = (scale * ground[record] for ground in ground_motions())
    return _oscillate(loads, damping, ((2 * np.pi / period) ** 2, strength, hardening))


def _frame(*x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The peak drift of any storey of a three-storey shear frame, and the roof's peak sway."""
    stiffness, strength, (mass, damping, scale) = np.array(x[:3]), np.array(x[3:6]), x[6:]
    u, v, force, peak = np.zeros((4, 3, len(mass)))
    roof = np.zeros(len(mass))
    for ground in ground_motions()[:, 1]:
        net = np.diff(force, axis=0, append=0) / mass
        v += _STEP * (net - 16 * damping * v - scale * ground)
        u += _STEP * v
        drift, change = np.diff(u, axis=0, prepend=0), _STEP * np.diff(v, axis=0, prepend=0)
        force = _bilinear(force, change, drift, (stiffness, strength, np.array(0.05)))
        np.maximum(peak, np.abs(drift), out=peak)
        np.maximum(roof, np.abs(u[2]), out=roof)
    return peak.max(axis=0), roof


def series_life(*x: np.ndarray) -> np.ndarray:
    """The years until the first of four corroding members in series has used its fatigue life."""
    area, rate, (load, exponent) = np.array(x[:4]), np.array(x[4:8]), x[8:]
    damage, life = np.zeros_like(area), np.zeros(len(load))
    for year in range(0, 200, 4):
        stress = load / np.maximum(area - rate * year, 0.05)
        growth = 4 * stress**exponent / 60
        life += 4 * np.clip((1 - damage) / growth, 0, 1).min(axis=0)
        damage += growth
    return life


def fire(*x: np.ndarray) -> np.ndarray:
    """The peak temperature of an insulated steel beam in a fire that grows and then decays."""
    opening, fuel, lining, thickness, conductivity, section = x
    pace, burning = (opening / 0.04 * 1160 / lining) ** 2, np.maximum(2e-4 * fuel / opening, 0.33)
    steel, peak = np.full((2, len(fuel)), 20.0)
    for hour in np.arange(100) * 0.04:
        gas = 20 + 345 * np.log10(480 * pace * np.minimum(hour, burning) + 1)
        gas = np.maximum(gas - 500 * pace * np.maximum(hour - burning, 0), 20)
        heat_capacity = 7850 * (500 + 0.3 * steel + 2000 / (1 + ((steel - 735) / 20) ** 2))
        steel += 144 * conductivity / thickness * section * (gas - steel) / heat_capacity
        np.maximum(peak, steel, out=peak)
    return peak


def _around(median: float, spread: float) -> object:
    return stats.lognorm(spread, scale=median)


_OSCILLATOR = [_around(0.6, 0.15), between(0.02, 0.08), _around(2, 0.2), between(0.01, 0.1)]
_SHAKEN = [*_OSCILLATOR, _around(1, 0.25)]
_FRAME = [_around(k, 0.12) for k in (400, 350, 250)] + [_around(f, 0.15) for f in (6, 5, 3.2)]
_FRAME += [stats.norm(1, 0.08), between(0.02, 0.07), _around(1, 0.2)]
_SERIES = [stats.norm(a, 0.08) for a in (1, 1.03, 1.06, 1.15)] + [_around(0.003, 0.4)] * 4
_SERIES += [stats.gumbel_r(0.85, 0.04), between(2.8, 3.4)]
_FIRE = [between(0.03, 0.1), stats.gumbel_r(150, 35), between(900, 1600), _around(0.02, 0.15)]
_FIRE += [_around(0.12, 0.2), stats.norm(150, 8)]

SIMULATORS = {
    name: Model(name, function, distributions, text=text)
    for name, function, distributions, text in [
        ("pulse", pulse, [*_OSCILLATOR, _around(2, 0.2), between(0.2, 0.6)], []),
        ("oscillator peak", lambda *x: _shaken(*x)[0], _SHAKEN, []),
        ("oscillator energy", lambda *x: _shaken(*x)[1], _SHAKEN, []),
        ("frame drift", lambda *x: _frame(*x)[0], _FRAME, []),
        ("frame roof", lambda *x: _frame(*x)[1], _FRAME, []),
        ("series life", series_life, _SERIES, []),
        ("fire", fire, _FIRE, []),
        ("40 records", lambda *x: _shaken(*x)[0], [*_SHAKEN, stats.randint(0, RECORDS)], [5]),
    ]
}
