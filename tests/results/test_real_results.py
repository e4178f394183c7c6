"""The writers on what the analysis really gives, not on made-up documents."""

import itertools
import json

import jsonschema
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy.stats import uniform

import simcenter_gsa as gsa
from simcenter_gsa.core.shipped import shipped_folder

RANDOM = np.random.default_rng(0)
X = pd.DataFrame(RANDOM.random((150, 3)), columns=list("abc"))
Y = {"y": X.a + 2 * X.b**2}
NOISY = {"y": Y["y"] + 0.3 * RANDOM.normal(size=len(X))}
FIELD = np.column_stack([X.a * np.sin(t) + X.b * t / 3 for t in np.linspace(0.3, 3, 5)])
GRID = pd.DataFrame(itertools.product(range(4), range(5), "xyz"), columns=list("abc"))
SWEEPS = np.kron(np.eye(3), np.linspace(-1, 1, 11)[:, None])
UNIFORM = dict.fromkeys("abc", uniform())
WHAT_IF = {"distributions": {**UNIFORM, "b": uniform(0.4, 0.2)}, "input_law": "declared"}

# The arguments of `analyze`, what the summary must say, and what it must not.
CASES = {
    "event of a field": (
        (X, FIELD, {"fields": {"s": 5}, "above": {"s": 1}}),
        ["The probability of s > 1 at some step is 0.3"],
        ["Where the error is largest"],
    ),
    "groups and delta": (
        (X, Y, {"groups": [["a", "c"], ["b"]], "below": {"y": 0.2}, "delta": True}),
        ["Borgonovo's delta", "The probability of y < 0.2 is"],
        [],
    ),
    "far limits": (
        (X, Y, {"above": {"y": [2.97, 30]}}),
        ["rests on extrapolation", "no probability of y > 30"],
        [],
    ),
    "an input that only the event needs": (
        (X, {"y": X.a + X.b + 0.1 * X.c}, {"above": {"y": 1.9}, "distributions": UNIFORM}),
        ["c can be held constant", "Do not hold c constant for this question"],
        [],
    ),
    "logarithm": (
        (X, {"y": np.exp(3 * Y["y"])}, {"log_outputs": ["y"], "above": {"y": 1000}}),
        ["natural logarithm of y", "The probability of y > 1000 is"],
        [],
    ),
    "text": (
        (X, {"status": np.where(X.a + X.b > 1.3, "failed", "valid")}, {}),
        ["status is valid in", "sharp boundary"],
        [],
    ),
    "seed": (
        (X.assign(s=RANDOM.integers(10**6, size=len(X))), NOISY, {"noise_input": "s"}),
        ["counts as the total index of s"],
        [],
    ),
    "what if": (
        (X, Y, {**WHAT_IF, "above": {"y": 1.5}}),
        ["the runs have mean", "y has mean 1.00", "need not follow the declared distributions"],
        [],
    ),
    "grid": (
        (GRID, {"y": GRID.a * GRID.b + (GRID.c == "x")}, {}),
        ["all 60 combinations"],
        ["would halve"],
    ),
    "one at a time": (
        (SWEEPS, SWEEPS[:, 0] + SWEEPS[:, 1] * SWEEPS[:, 2], {}),
        ["mean 0,", "cannot show the whole effect"],
        ["can be held constant", "good to within"],
    ),
    "wrong pairing": (
        (X, {"y": RANDOM.permutation(Y["y"])}, {"above": {"y": 2.5}}),
        ["explain nothing of y.", "no probability of y > 2.5"],
        ["Interactions", "good to within", "nothing of y >"],
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_a_result_follows_the_schema_and_is_told_and_drawn(case, tmp_path):
    (x, y, options), said, unsaid = CASES[case]
    gsa.analyze(x, y, jobs=1, **options).save(tmp_path / "result.json")
    document, schema = (
        json.loads(path.read_text(encoding="utf-8"))
        for path in (tmp_path / "result.json", shipped_folder("schemas") / "result.schema.json")
    )
    jsonschema.validate(document, schema)
    result = gsa.load(tmp_path / "result.json")
    summary = " ".join(str(result).split())
    assert [words for words in said if words not in summary] == []
    assert [words for words in unsaid if words in summary] == []
    result.report(tmp_path / "report.html")
    assert (tmp_path / "report.html").stat().st_size < 200_000
    result.plot()
    plt.close("all")
