"""Write this example's tables: the peak drift of a frame in an earthquake, and what follows."""

import csv
import itertools
from pathlib import Path

import numpy as np

RUNS = 300
DIVERGED = -9999
DIVERGED_SHARE = 0.05
FIRST_CRACK, UNSAFE = 1.0, 2.0  # drift in percent
SOIL_FACTORS = {"rock": 0.8, "gravel": 1.0, "clay": 1.4}


def median_drift(pga, strength, damping):
    """In percent of the storey's height."""
    return (pga / strength) ** 1.2 * (0.05 / damping) ** 0.3


def write(name, columns):
    with Path(__file__).with_name(name).open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        for row in zip(*columns.values(), strict=True):
            writer.writerow(f"{cell:.5g}" if isinstance(cell, float) else cell for cell in row)


def write_sample():
    random = np.random.default_rng(1)
    inputs = {
        "pga": random.lognormal(np.log(0.3), 0.40, RUNS),
        "strength": random.lognormal(np.log(0.3), 0.20, RUNS),
        "damping": random.uniform(0.02, 0.08, RUNS),
    }
    seeds = random.integers(10**6, size=RUNS)
    motion = np.array([np.random.default_rng(seed).lognormal(0, 0.2) for seed in seeds])
    drift = median_drift(**inputs) * motion
    write("inputs.csv", {**inputs, "seed": seeds})
    write("drift.csv", {"drift": np.where(random.random(RUNS) < DIVERGED_SHARE, DIVERGED, drift)})
    write("state.csv", {"state": np.where(drift > UNSAFE, "unsafe", "usable")})
    write("loss.csv", {"loss": np.clip((drift - FIRST_CRACK) / 3, 0, 1)})


def write_grid():
    rows = itertools.product([0.1, 0.2, 0.3, 0.4, 0.5], [0.2, 0.3, 0.4], SOIL_FACTORS)
    pga, strength, soil = map(np.array, zip(*rows, strict=True))
    drift = median_drift(pga * [SOIL_FACTORS[each] for each in soil], strength, 0.05)
    write("grid.csv", {"pga": pga, "strength": strength, "soil": soil, "drift": drift})


if __name__ == "__main__":
    write_sample()
    write_grid()
