"""Time and peak memory, beside other tools in the same run.

python benchmarks/speed.py [commands] [fits] [large] [wide] [release]
"""

from __future__ import annotations

import compileall
import contextlib
import os
import signal
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from scipy import stats
from threadpoolctl import threadpool_limits

import simcenter_gsa as gsa
from simcenter_gsa.inputs.distributions.marginals import Continuous
from simcenter_gsa.methods.gp.tuned import fit_process
from simcenter_gsa.methods.pce import fit_expansion
from simcenter_gsa.methods.pce.polynomials import natural_basis
from simcenter_gsa.methods.shared.coordinates import Coordinates
from simcenter_gsa.methods.trees import fit_trees

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
from benchmarks.compare import LAST_RELEASE, ROOT, unpack  # noqa: E402
from benchmarks.models import MODELS, Model, true_indices  # noqa: E402
from benchmarks.peers import openturns_indices  # noqa: E402
from benchmarks.simulators import SIMULATORS  # noqa: E402
from tests.methods.plain_mixtures import plain_indices  # noqa: E402

RNG = np.random.default_rng(0)
TEN_SLOPES = 2.4 / (1 + np.arange(10))


def timed(work: Callable[[], Any], repeats: int = 3) -> tuple[float, Any]:
    """The median time, and the last outcome."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        outcome = work()
        times.append(time.perf_counter() - began)
    return float(np.median(times)), outcome


def command(folder: Path, *arguments: str) -> float:
    """Run the program; return its peak memory in MB, sampled every 10 ms."""
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = psutil.Popen([sys.executable, "-m", "simcenter_gsa", *arguments], cwd=folder, **quiet)
    peak = 0
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            peak = max(peak, process.memory_info().rss)
        time.sleep(0.01)
    if process.returncode:
        raise RuntimeError(f"{' '.join(arguments)} ended with status {process.returncode}")
    return peak / 2**20


def analyze(
    folder: Path, x: np.ndarray, y: np.ndarray, *options: str, repeats: int = 1
) -> tuple[float, float]:
    """Inputs go in text; outputs too, unless there are very many."""
    np.savetxt(folder / "x.txt", x, fmt="%.9g")
    name = "y.bin" if y.size > 100 * len(y) else "y.txt"
    if name == "y.bin":
        y.astype("<f4").tofile(folder / name)
    else:
        np.savetxt(folder / name, y, fmt="%.9g")
    return timed(partial(command, folder, "analyze", "x.txt", name, *options), repeats)


def show(work: str, seconds: float, megabytes: float | None = None, remark: str = "") -> None:
    memory = f"{megabytes:,.0f} MB" if megabytes else ""
    print(f"| {work} | {seconds:.3g} s | {memory} | {remark} |", flush=True)


def against(peer: str, theirs: float, ours: float) -> str:
    return f"{peer} {theirs:.3g} s ({theirs / ours:.1f} times ours)"


def miss(indices: Any, truth: np.ndarray) -> float:
    if isinstance(indices, dict):
        indices = [indices["main"], indices["total"]]
    return float(np.abs(indices - truth).max())


def commands(folder: Path) -> None:
    for flag in ("--help", "--version"):
        show(f"`{flag}`", *timed(partial(command, folder, flag), 5))
    for name in ("borehole", "sobol_g"):
        show(f"{name}, 1,000 rows", *analyze(folder, *MODELS[name].sample(1000, 0), repeats=3))
    x = RNG.random((300, 10))
    show(
        "300 rows, 10 inputs, a field of 342",
        *analyze(folder, x, waves(x, 342), "--fields", "u=342", repeats=3),
    )


def fits(folder: Path) -> None:
    for name in ("ishigami", "sobol_g", "borehole"):
        chaos_fit(MODELS[name])
    x, y = MODELS["borehole"].sample(1000, 0)
    ours, _ = timed(lambda: gsa.analyze(x, y, method="gmm"))
    theirs, _ = timed(lambda: plain_indices(x, y))
    show("`gmm` on borehole, in process", ours, remark=against("scikit-learn", theirs, ours))
    monte_carlo()
    gaussian_process()
    boosted_trees()


def chaos_fit(model: Model) -> None:
    x, y = model.sample(1000, 0)
    distributions = [
        Continuous("uniform", distribution.args) for distribution in model.distributions
    ]
    bases = [natural_basis(distribution, len(x)) for distribution in distributions]
    fit_alone, _ = timed(lambda: fit_expansion(bases, "natural", x, y[:, None]))
    whole, result = timed(lambda: gsa.analyze(x, y, method="pce", **model.declaration()))
    theirs, indices = timed(lambda: openturns_indices(model, x, y), 1)
    errors = [
        miss(found, true_indices(model)) for found in (result.to_dict()["outputs"][0], indices)
    ]
    remark = (
        f"{against('OpenTURNS', theirs, fit_alone)}; with validation and intervals {whole:.2g} s"
    )
    show(
        f"`pce` fit on {model.name}, in process",
        fit_alone,
        remark=f"{remark}; error {errors[0]:.5f} against {errors[1]:.5f}",
    )


def gaussian_process() -> None:
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

    model = MODELS["kinks"]
    (x, y), (new, truth) = model.sample(1_000, 0), model.sample(20_000, 1)
    coordinates = Coordinates.of([Continuous("norm", (0.0, 1.0))] * x.shape[1], x)
    kernel = ConstantKernel() * Matern(np.ones(x.shape[1]), nu=2.5) + WhiteKernel(0.01)
    ours, mine = timed(lambda: fit_process(coordinates, x, y[:, None]).predict(new)[:, 0])
    theirs, other = timed(
        lambda: GaussianProcessRegressor(kernel, normalize_y=True).fit(x, y).predict(new), 1
    )
    remark = f"{against('scikit-learn', theirs, ours)}; {missed(mine, other, truth)}"
    show("`gp` fit to 1,000 rows and 20,000 predictions, in process", ours, remark=remark)


def boosted_trees() -> None:
    code = "import sklearn.ensemble"
    loading, _ = timed(lambda: subprocess.run([sys.executable, "-c", code], check=True))
    from sklearn.ensemble import HistGradientBoostingRegressor

    model = MODELS["steps"]
    (x, y), (new, truth) = model.sample(1_000, 0), model.sample(20_000, 1)
    ours, mine = timed(lambda: fit_trees({}, x, y[:, None]).predict(new)[:, 0])
    with threadpool_limits(1):
        theirs, other = timed(
            lambda: HistGradientBoostingRegressor(min_samples_leaf=3).fit(x, y).predict(new)
        )
    remark = f"{against('scikit-learn', theirs, ours)} and {loading:.2g} s to start"
    show("`trees`, likewise", ours, remark=f"{remark}; {missed(mine, other, truth)}")


def missed(ours: np.ndarray, theirs: np.ndarray, truth: np.ndarray) -> str:
    shares = [np.mean((own - truth) ** 2) / truth.var() for own in (ours, theirs)]
    return f"misses {shares[0]:.2%} of the variance against {shares[1]:.2%}"


def monte_carlo() -> None:
    from SALib.analyze.sobol import analyze as salib
    from SALib.sample.sobol import sample

    base = 2**14
    problem = {"num_vars": 10, "names": list("abcdefghij"), "bounds": [[0, 1]] * 10}
    x = sample(problem, base, calc_second_order=False, seed=0)
    y = product(x)
    blocks = y.reshape(base, 12).T[:, None]
    evaluated = {"f_A": blocks[0].copy(), "f_B": blocks[-1].copy(), "f_AB": blocks[1:-1].copy()}
    ours, _ = timed(lambda: gsa.analyze(x, y, method="mc"))
    by_salib, _ = timed(lambda: salib(problem, y, calc_second_order=False, num_resamples=1000), 1)
    by_scipy, _ = timed(
        lambda: stats.sobol_indices(func=evaluated, n=base).bootstrap(n_resamples=1000), 1
    )
    remark = f"{against('SciPy', by_scipy, ours)}; {against('SALib', by_salib, ours)}"
    show("`mc`, 2^14 base rows, 10 inputs, 1,000 resamples, in process", ours, remark=remark)


def large(folder: Path) -> None:
    x = RNG.random((1000, 100))
    y = product(x[:, :10]) + np.abs(x[:, 10:20] - 0.5).sum(axis=1) + 0.05 * x.sum(axis=1)
    show("1,000 rows, 100 inputs", *analyze(folder, x, y))
    x = RNG.random((500, 10))
    for outputs in (10_000, 100_000):
        measured = analyze(folder, x, waves(x, outputs), "--fields", f"u={outputs}")
        show(f"500 rows, 10 inputs, {outputs:,} outputs in `.bin`", *measured)
    parts = TEN_SLOPES**2 / 12
    variance = np.prod(1 + parts) - 1
    truth = np.array([parts, parts / (1 + parts) * (variance + 1)]) / (variance + 0.3**2)
    for rows in (10_000, 100_000, 1_000_000):
        x = RNG.random((rows, 10))
        measured = analyze(folder, x, product(x) + 0.3 * RNG.normal(size=rows))
        error = miss(gsa.load(folder / "result.json").to_dict()["outputs"][0], truth)
        show(f"{rows:,} noisy rows, 10 inputs", *measured, f"error {error:.4f}")
    show(
        "1,000,000 rows with a slanted jump",
        *analyze(folder, x, (x[:, 0] + x[:, 1] > 0.9) + x[:, 2]),
    )


def wide(folder: Path) -> None:
    """The most inputs that the engine takes, and how soon SIGTERM ends their analysis."""
    x = RNG.random((1_200, 1_000))
    rough = product(x[:, :10]) + np.abs(x[:, 10:20] - 0.5).sum(axis=1)
    for name, y in (("linear", 2 * x[:, 0] + x[:, 1]), ("with kinks and products", rough)):
        seconds, megabytes = analyze(folder, x, y)
        show(f"1,200 rows, 1,000 inputs, {name}", seconds, megabytes)
    waits = [stop_after(folder, seconds * share) for share in (0.05, 0.1, 0.2, 0.4, 0.6, 0.8)]
    show("The same, from SIGTERM to the exit", max(waits), remark="the longest of six")


def stop_after(folder: Path, seconds: float) -> float:
    """Interrupt the last analysis of this folder; return how long the process then lives."""
    arguments = [sys.executable, "-m", "simcenter_gsa", "analyze", "x.txt", "y.txt"]
    with subprocess.Popen(arguments, cwd=folder, stderr=subprocess.DEVNULL) as process:
        time.sleep(seconds)
        process.send_signal(signal.SIGTERM)
        waited, status = timed(process.wait, 1)
    if status != 130:
        raise RuntimeError(f"SIGTERM after {seconds:.0f} s gave status {status}")
    return waited


def release(folder: Path) -> None:
    """Whole commands beside the last release's: the quickest of five, taken in turns."""
    unpack(LAST_RELEASE, folder / "release")
    for source in (ROOT, folder / "release"):
        compileall.compile_dir(source / "simcenter_gsa", quiet=1)
    x, z = RNG.random((500, 15)), RNG.normal(size=(15, 500))
    t = (x - 0.5).T
    gentle = [
        np.maximum(t[k] + 0.6 * t[k + 1], 0.8 * t[k + 2]) + np.abs(t[k + 3] - 0.1) * x[:, k - 1]
        for k in range(12)
    ]
    tables = {
        "12 outputs with gentle kinks, 500 rows, 15 inputs": (x, np.transpose(gentle)),
        "12 outputs with slanted kinks, likewise": (z.T, slanted_kinks(z)),
        "borehole, 1,000 rows": MODELS["borehole"].sample(1_000, 0),
        "steps, 1,000 rows": MODELS["steps"].sample(1_000, 0),
        "frame drift, 150 rows, 9 inputs": SIMULATORS["frame drift"].sample(150, 0),
        "few_of_30, 150 rows": MODELS["few_of_30"].sample(150, 0),
    }
    arguments = [sys.executable, "-m", "simcenter_gsa", "analyze", "x.txt", "y.txt"]
    for title, table in tables.items():
        for name, values in zip(arguments[-2:], table, strict=True):
            np.savetxt(folder / name, values, fmt="%.9g")
        start = partial(subprocess.run, arguments, cwd=folder, capture_output=True, check=True)
        paths = [os.environ | {"PYTHONPATH": str(own)} for own in (ROOT, folder / "release")]
        times = [[timed(partial(start, env=path), 1)[0] for path in paths] for _ in range(5)]
        ours, theirs = np.min(times, axis=0)
        show(title, ours, remark=f"{ours / theirs:.2f} of the release's {theirs:.2f} s")


def slanted_kinks(z: np.ndarray) -> np.ndarray:
    """Twelve outputs of (15, rows) inputs."""
    return np.transpose(
        [
            np.maximum(z[k] + z[k + 1], z[k + 2] - z[k - 1]) + np.abs(z[k + 3] + z[k] / 2)
            for k in range(12)
        ]
    )


def product(x: np.ndarray) -> np.ndarray:
    return np.prod(1 + TEN_SLOPES * (x - 0.5), axis=1)


def waves(x: np.ndarray, steps: int) -> np.ndarray:
    """A damped oscillation on a drifting base."""
    t, p = np.linspace(0, 1, steps, dtype=np.float32), x.T[:, :, None].astype(np.float32)
    swing = (1 + p[0]) * np.exp(-(1 + 2 * p[1]) * t) * np.sin((10 + 4 * p[2]) * t + p[3])
    return swing + p[4] * t + p[5] * p[6] * t**2 + 0.2 * p[7]


def main() -> None:
    warnings.simplefilter("ignore")
    parts = {part.__name__: part for part in (commands, fits, large, wide, release)}
    print("| Work | Time | Peak memory | Remarks |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[1:] or parts:
            parts[name](Path(folder))


if __name__ == "__main__":
    main()
