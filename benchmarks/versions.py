"""Whole commands of this checkout and of another commit, in turns, on the same tables.

python benchmarks/versions.py [COMMIT] [--repeats 3]
"""

from __future__ import annotations

import argparse
import io
import os
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT))
from benchmarks.models import MODELS  # noqa: E402
from benchmarks.speed import waves  # noqa: E402

FIRST_RELEASE = "c0dddcc"


def tables() -> Iterator[tuple[str, np.ndarray, np.ndarray, list[str]]]:
    rng = np.random.default_rng(0)
    x = rng.random((500, 15))
    z = (x - 0.5).T
    kinked = [
        np.maximum(z[k] + 0.6 * z[k + 1], 0.8 * z[k + 2]) + np.abs(z[k + 3] - 0.1) * x[:, k - 1]
        for k in range(12)
    ]
    yield "twelve kinked outputs, 500 rows, 15 inputs", x, np.transpose(kinked), []
    x = rng.normal(size=(500, 15))
    z = x.T
    kinked = [
        np.maximum(z[k] + z[k + 1], z[k + 2] - z[k - 1])
        + np.abs(z[k + 3] + z[k] / 2)
        + np.minimum(z[k - 2], 0.5) * (1 + z[k + 1] / 2)
        for k in range(12)
    ]
    yield "the same with slanted kinks in normal inputs", x, np.transpose(kinked), []
    x = rng.random((1_000, 6))
    a, b, c, d, e, _ = x.T
    yield "jumps, 1,000 rows, 6 inputs", x, 2 * (a + 0.7 * b > 0.9) + (c > 0.3) * (1 + d) + e, []
    for name in ("ishigami", "borehole", "sobol_g"):
        yield f"{name}, 1,000 rows", *MODELS[name].sample(1_000, 0), []
    x = rng.random((300, 10))
    yield "a field of 342, 300 rows, 10 inputs", x, waves(x, 342), ["--fields", "u=342"]


def seconds(source: Path, folder: Path, options: list[str]) -> float:
    command = [sys.executable, "-m", "simcenter_gsa", "analyze", "x.txt", "y.txt", *options]
    began = time.perf_counter()
    subprocess.run(
        command,
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(source)},
        capture_output=True,
        check=True,
    )
    return time.perf_counter() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", nargs="?", default=FIRST_RELEASE)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    archive = subprocess.run(
        ["git", "archive", "--format=zip", options.commit],
        cwd=ROOT,
        capture_output=True,
        check=True,
    )
    print(f"| Table | This version | {options.commit} | Ratio |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        zipfile.ZipFile(io.BytesIO(archive.stdout)).extractall(folder / "other")
        subprocess.run(
            [sys.executable, "-m", "compileall", "-q", folder / "other", ROOT / "simcenter_gsa"],
            check=True,
        )
        for title, x, y, flags in tables():
            np.savetxt(folder / "x.txt", x, fmt="%.9g")
            np.savetxt(folder / "y.txt", y, fmt="%.9g")
            times = [
                [seconds(source, folder, flags) for source in (ROOT, folder / "other")]
                for _ in range(options.repeats)
            ]
            ours, theirs = np.median(times, axis=0)
            print(f"| {title} | {ours:.1f} s | {theirs:.1f} s | {ours / theirs:.2f} |", flush=True)


if __name__ == "__main__":
    main()
