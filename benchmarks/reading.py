"""Time the table reader beside pandas.read_csv, and measure its memory on the largest tables.

    python benchmarks/reading.py [--large]

The reader's time includes finding the layout and the file's checksum. The exit status is 1 if a
clean CSV takes more than 1.3 times as long as with pandas.
"""

import argparse
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from simcenter_gsa.core.samples import Output
from simcenter_gsa.tables import read_samples

TARGET_RATIO = 1.3
INPUTS = 10


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def peak_megabytes(work: Callable[[], object]) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def write_csv(path: Path, values: np.ndarray, digits: int, header: str = "") -> Path:
    np.savetxt(path, values, fmt=f"%.{digits}g", delimiter=",", header=header, comments="")
    return path


def compare_with_pandas(folder: Path, rows: int, digits: int) -> float:
    values = np.random.default_rng(0).normal(size=(rows, INPUTS + 1))
    header = ",".join([*(f"x{column}" for column in range(INPUTS)), "y"])
    path = write_csv(folder / "runs.csv", values, digits, header)
    readers = partial(read_samples, path, outputs=[Output("y")]), partial(pd.read_csv, path)
    # In turns, so that a busy machine slows both alike.
    ours, theirs = np.min([[seconds(read) for read in readers] for _ in range(7)], axis=0)
    print(
        f"{rows:>9,} rows, {digits:>2} digits: {ours:.3f} s, pandas {theirs:.3f} s, "
        f"ratio {ours / theirs:.2f}, {peak_megabytes(readers[0]):.0f} MB"
    )
    return ours / theirs


def time_fields(folder: Path, rows: int, length: int) -> None:
    rng = np.random.default_rng(0)
    inputs = write_csv(folder / "X.csv", rng.normal(size=(rows, INPUTS)), 17)
    values = rng.standard_normal((rows, length), dtype=np.float32)
    values.tofile(folder / "Y.bin")
    np.save(folder / "Y.npy", values)
    field = Output("stress", length)
    write_csv(folder / "Y.csv", values, 7, ",".join(field.column_names))
    for name in ("Y.bin", "Y.npy", "Y.csv"):
        read = partial(read_samples, inputs, folder / name, outputs=[field])
        print(f"{rows} x {length:,} in {name}: {seconds(read):.2f} s")


def main() -> int:
    parser = argparse.ArgumentParser(description="Time the table reader.")
    parser.add_argument("--large", action="store_true", help="add 10^6 rows and 10^5 outputs")
    large = parser.parse_args().large
    sizes = [(200_000, 6), (200_000, 17)] + [(1_000_000, 9)] * large
    with tempfile.TemporaryDirectory() as name:
        ratios = [compare_with_pandas(Path(name), rows, digits) for rows, digits in sizes]
        if large:
            time_fields(Path(name), rows=500, length=100_000)
    return int(max(ratios) > TARGET_RATIO)


if __name__ == "__main__":
    sys.exit(main())
