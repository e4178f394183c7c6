"""Indices as a long table, with one row for each output and input."""

from collections.abc import Sequence
from itertools import chain

import numpy as np
import pandas as pd

from simcenter_gsa.results.view import Entry


def long_table(entries: Sequence[Entry], inputs: Sequence[str]) -> pd.DataFrame:
    def per_output(key: str) -> np.ndarray:
        return np.repeat(np.array([entry[key] for entry in entries], dtype=object), len(inputs))

    def per_input(key: str) -> list:
        absent = [None] * len(inputs)
        return list(chain.from_iterable(entry.get(key, absent) for entry in entries))

    columns = {"output": per_output("name"), "input": np.array(list(inputs) * len(entries), object)}
    has_shapley = any("shapley" in entry for entry in entries)
    for kind in ["main", "total", *["shapley"] * has_shapley]:
        intervals = [interval or (None, None) for interval in per_input(f"{kind}Interval")]
        columns[kind] = np.array(per_input(kind), dtype=float)
        columns[f"{kind}_low"], columns[f"{kind}_high"] = (
            np.array(intervals, float).reshape(-1, 2).T
        )
    return pd.DataFrame({**columns, "method": per_output("method")})
