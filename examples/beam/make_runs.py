"""Write runs.csv: the midspan deflection of a simply supported timber beam."""

from pathlib import Path

import numpy as np

RUNS = 400
GRAVITY = 9.81


def deflection(load, modulus, depth, width, span, density):
    """In mm, from 5 w L^4 / (384 E I)."""
    own_weight = density * GRAVITY * depth * width * 1e-9  # kN/m, which is also N/mm
    inertia = width * depth**3 / 12
    return 5 * (load + own_weight) * (1e3 * span) ** 4 / (384 * 1e3 * modulus * inertia)


def main():
    random = np.random.default_rng(1)
    columns = {
        "load": random.lognormal(np.log(2.0), 0.20, RUNS),
        "modulus": random.lognormal(np.log(11.0), 0.13, RUNS),
        "depth": random.normal(220.0, 5.0, RUNS),
        "width": random.normal(75.0, 2.5, RUNS),
        "span": random.uniform(3.9, 4.1, RUNS),
        "density": random.normal(420.0, 40.0, RUNS),
    }
    columns["deflection"] = deflection(**columns)
    table = np.column_stack(list(columns.values()))
    path = Path(__file__).with_name("runs.csv")
    np.savetxt(path, table, fmt="%.6g", delimiter=",", header=",".join(columns), comments="")


if __name__ == "__main__":
    main()
