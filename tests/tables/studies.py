"""Small made-up tables, and short ways to read them."""

import numpy as np
import pandas as pd
import pytest

from simcenter_gsa.core.samples import Output
from simcenter_gsa.errors import InputError
from simcenter_gsa.tables import read_samples


def study(rows=30, seed=0):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(rng.normal(size=(rows, 3)).round(6), columns=["a", "b", "y"])


def read(folder, *contents, outputs="default", **options):
    """Read one or two tables, given as text or frames. One table's output is y by default."""
    paths = []
    for name, content in zip(("X.csv", "Y.csv"), contents, strict=False):
        text = content if isinstance(content, str) else content.to_csv(index=False)
        paths.append(folder / name)
        paths[-1].write_bytes(text.encode())
    if outputs == "default":
        outputs = ["y"] if len(paths) == 1 else None
    if outputs is not None:
        outputs = [Output(each) if isinstance(each, str) else each for each in outputs]
    return read_samples(*paths, outputs=outputs, **options)


def refusal(code, act, *arguments, **options):
    """The message with which `act` refuses."""
    with pytest.raises(InputError) as caught:
        act(*arguments, **options)
    assert caught.value.code == code, caught.value.message
    return caught.value.message


def codes(samples):
    return [notice.code for notice in samples.notices]


def labels_of(samples, column):
    labels = samples.labels[column]
    return [None if np.isnan(at) else labels[int(at)] for at in samples.x[:, column]]


def assert_holds(samples, frame):
    np.testing.assert_array_equal(np.hstack([samples.x, samples.y]), frame.to_numpy(float))
