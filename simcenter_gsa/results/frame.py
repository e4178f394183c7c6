"""Indices as pandas tables."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from simcenter_gsa.core.kinds import IndexKind
from simcenter_gsa.results import profiles
from simcenter_gsa.results.storage.writing import collector_paused
from simcenter_gsa.results.subject import Given, Interval, Subject


@collector_paused()
def long_table(
    subjects: Sequence[Subject], inputs: Sequence[str], *, of_events: bool = False
) -> pd.DataFrame:
    """A row for each subject and input, and three columns for each kind of index."""

    def repeated(values: Sequence[Any], dtype: type = object) -> np.ndarray:
        return np.repeat(np.array(values, dtype=dtype), len(inputs))

    columns = {"event" if of_events else "output": repeated([each.name for each in subjects])}
    events = [each.exceedance for each in subjects if each.exceedance]
    if of_events:
        columns["output"] = repeated([event.output for event in events])
    columns["input"] = np.array(list(inputs) * len(subjects), dtype=object)
    absent = [None] * len(inputs)
    for kind in profiles.kinds_in(subjects):
        lists = (s.indices[kind].ends if kind in s.indices else absent for s in subjects)
        ends = np.array([pair or (None, None) for each in lists for pair in each], dtype=float)
        columns[kind.name] = profiles.index_table(subjects, kind, len(inputs)).ravel()
        columns[f"{kind.name}_low"], columns[f"{kind.name}_high"] = ends.reshape(-1, 2).T
    columns["method"] = repeated([each.method for each in subjects])
    for place, suffix in enumerate(("", "_low", "_high") if of_events else ()):
        values = [event.probability[place] if event.probability else None for event in events]
        columns[f"probability{suffix}"] = repeated(values, float)
    return pd.DataFrame(columns)


def levels_table(given: Given, section: str, inputs: Sequence[str]) -> pd.DataFrame:
    """The long table of one `section` of each level in turn, without the given input's own rows."""
    frames = []
    for level in given.levels:
        subjects: Sequence[Subject] = getattr(level, section)
        frame = long_table(subjects, inputs, of_events=section == "events")
        frame.insert(0, "level", level.value)
        frame.insert(0, "given", given.input)
        for name in ("mean", "deviation") if section == "outputs" else ():
            known: list[Interval | None] = [getattr(own, f"fitted_{name}") for own in subjects]
            values = np.array([own or [np.nan] * 3 for own in known], dtype=float).reshape(-1, 3)
            frame[[name, f"{name}_low", f"{name}_high"]] = np.repeat(values, len(inputs), axis=0)
        frames.append(frame[frame["input"] != given.input])
    return pd.concat(frames, ignore_index=True)


def wide_table(
    subjects: Sequence[Subject], inputs: Sequence[str], kind: IndexKind
) -> pd.DataFrame | None:
    """A row for each input or pair, and a column for each subject; None if none has this kind."""
    if not any(kind in each.indices or kind in each.pair_indices for each in subjects):
        return None
    columns = pd.Index([each.name for each in subjects], name="output")
    if not kind.of_pairs:
        values = profiles.index_table(subjects, kind, len(inputs)).T
        return pd.DataFrame(values, pd.Index(inputs, name="input"), columns)
    pairs = list(itertools.combinations(range(len(inputs)), 2))
    matrices = [each.pair_indices.get(kind) for each in subjects]
    values = np.array([[m[i].values[j] if m else None for m in matrices] for i, j in pairs], float)
    names = [(inputs[i], inputs[j]) for i, j in pairs]
    rows = pd.MultiIndex.from_tuples(names, names=["input", "partner"])
    return pd.DataFrame(values.reshape(len(pairs), len(subjects)), rows, columns)
