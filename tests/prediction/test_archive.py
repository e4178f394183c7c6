"""The surrogate file."""

import json
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from sklearn.linear_model import LinearRegression

import simcenter_gsa as gsa
from simcenter_gsa.prediction.storage import archive, forms
from tests.studies import uniform

pytestmark = pytest.mark.filterwarnings("ignore::simcenter_gsa.GsaWarning")

STORED = Path(__file__).parent.parent / "stored"
LOADER = """
import sys, simcenter_gsa as gsa
for path in sys.argv[2:]:
    found = gsa.load_surrogate(path).predict(sys.argv[1], intervals=True)
    found.to_csv(path + ".csv", index=False)
"""


def inputs(rows, seed=0):
    u = uniform(rows, 3, seed)
    soil = np.where(u[:, 2] < 0.5, "rock", "clay")
    return pd.DataFrame({"a": u[:, 0], "b": np.exp(2 * u[:, 1]), "soil": soil})


def response(x):
    return np.abs(x["a"] - 0.4) * x["b"] + (x["soil"] == "clay")


def test_each_method_predicts_the_same_in_another_process(tmp_path):
    x, points = inputs(60), tmp_path / "points.csv"
    inputs(30, 1).to_csv(points, index=False)
    cases = {name: (response(x), name) for name in ("pce", "gp", "network", "trees", "gmm")}
    cases["flag"] = (response(x) > 1).astype(float), "network"
    cases["point mass"] = np.maximum(response(x) - 1, 0), "trees"
    expected = {}
    for name, (y, method) in cases.items():
        surrogate = gsa.analyze(x, y.rename("y"), method=method).surrogate
        surrogate.save(tmp_path / name)
        expected[str(tmp_path / name)] = surrogate.predict(points, intervals=True)
    subprocess.run([sys.executable, "-c", LOADER, str(points), *expected], check=True)
    for path, own in expected.items():
        found = pd.read_csv(f"{path}.csv")
        assert found.to_numpy(float) == approx(own.to_numpy(float), rel=1e-12, abs=1e-12)


def test_version_1_opens_and_predicts_as_it_did():
    """The sample has an output for each kind of fit."""
    expected = pd.read_csv(STORED / "surrogate-1.csv")
    found = gsa.load_surrogate(STORED / "surrogate-1.npz").predict(expected, intervals=True)
    assert found.to_numpy(float) == approx(expected[found.columns].to_numpy(float), 1e-5, 1e-5)


def test_the_stored_samples_hold_every_kind_of_object():
    def kinds(value):
        if isinstance(value, dict):
            return {value.get("kind")} | kinds(list(value.values()))
        return set().union(*map(kinds, value)) if isinstance(value, list) else set()

    documents = [np.load(path)["simcenter-gsa"].tobytes() for path in STORED.glob("surrogate*.npz")]
    assert set(forms._FORMS) - kinds(list(map(json.loads, documents))) == set()


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "line.npz"
    gsa.analyze(uniform(40), uniform(40) @ [1, 2]).surrogate.save(path)
    return path


def refusal(path):
    with pytest.raises(gsa.InputError, match=path.name) as caught:
        gsa.load_surrogate(path)
    return caught.value.code


def rewritten(saved, path, change):
    members = dict(np.load(saved))
    document = json.loads(members["simcenter-gsa"].tobytes())
    change(document, members)
    members["simcenter-gsa"] = np.frombuffer(json.dumps(document).encode(), np.uint8)
    np.savez(path, **members)
    return path


class Trap:
    def __reduce__(self):
        return pytest.fail, ("The file's code was run.",)


@pytest.mark.parametrize(
    ("change", "code"),
    [
        (lambda text, _: text.update(formatVersion=2), "newer-surrogate"),
        (lambda text, _: text["predictor"].update(kind="os.system"), "invalid-surrogate"),
        (lambda text, _: text["predictor"].pop("parts"), "invalid-surrogate"),
        (lambda _, arrays: arrays.pop("array_3"), "invalid-surrogate"),
        (lambda _, arrays: arrays.update(array_0=np.array([Trap()])), "invalid-surrogate"),
        (lambda _, arrays: arrays.update(array_0=arrays["array_0"][::-1]), "invalid-surrogate"),
    ],
)
def test_a_changed_file_is_refused(saved, tmp_path, change, code):
    gsa.load_surrogate(rewritten(saved, tmp_path / "same.npz", lambda *_: None))
    assert refusal(rewritten(saved, tmp_path / "changed.npz", change)) == code


def test_damage_is_refused_or_harmless(saved, tmp_path):
    data, path, rng = saved.read_bytes(), tmp_path / "damaged.npz", np.random.default_rng(0)
    for place in rng.integers(len(data), size=40):
        path.write_bytes(data[:place])
        assert refusal(path) == "invalid-surrogate"
        path.write_bytes(data[:place] + bytes([data[place] ^ 0x55]) + data[place + 1 :])
        try:
            assert gsa.load_surrogate(path).predict([0.5, 0.25]) == approx([1])
        except gsa.InputError as error:
            assert error.code in ("invalid-surrogate", "too-large")


def test_files_of_other_kinds_and_sizes(saved, tmp_path, monkeypatch):
    assert refusal(tmp_path / "absent.npz") == "unreadable-surrogate"
    np.savez(tmp_path / "own.npz", x=np.ones(3))
    assert refusal(tmp_path / "own.npz") == "invalid-surrogate"
    unpacked = sum(member.file_size for member in zipfile.ZipFile(saved).infolist())
    monkeypatch.setattr(archive, "MAX_SURROGATE_BYTES", unpacked - 1)
    assert refusal(saved) == "too-large"


def test_a_callers_regressor_is_not_saved(tmp_path):
    surrogate = gsa.analyze(uniform(40), uniform(40) @ [1, 2], method=LinearRegression()).surrogate
    with pytest.raises(gsa.InputError, match="holds no code"):
        surrogate.save(tmp_path / "line.npz")
    assert list(tmp_path.iterdir()) == []
