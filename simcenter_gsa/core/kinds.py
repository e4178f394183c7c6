"""The registry of the kinds of index. `estimation/indices.py` has the formula of each."""

from dataclasses import dataclass


@dataclass(frozen=True)
class IndexKind:
    """The names of one kind of index."""

    key: str
    """In a result, the key of the values; that of their intervals adds `Interval`."""
    name: str
    """In Python: its column in a table, and the option that asks for it."""
    title: str
    meaning: str
    optional: bool = True
    of_pairs: bool = False
    """One index for each pair of groups, where the other kinds have one for each group."""

    @property
    def interval_key(self) -> str:
        """In a result, the key of the intervals."""
        return f"{self.key}Interval"

    def __reduce__(self) -> str:
        """Pickle by name, so that a kind that comes from another process is the same object."""
        return self.name.upper()


MAIN = IndexKind(
    "main", "main", "Main index", "the share of the variance that an input explains alone", False
)
TOTAL = IndexKind(
    "total", "total", "Total index", "that share with the input's interactions included", False
)
SECOND_ORDER = IndexKind(
    "secondOrder",
    "second_order",
    "Second-order index",
    "what a pair of inputs explains together and neither does alone",
    of_pairs=True,
)
SHAPLEY = IndexKind(
    "shapley",
    "shapley",
    "Shapley effect",
    "an input's fair share of the variance, interactions and dependence included",
)
DELTA = IndexKind(
    "delta",
    "delta",
    "Borgonovo's delta",
    "how far knowing an input shifts the output's whole distribution, from 0 to 1",
)
KINDS = (MAIN, TOTAL, SECOND_ORDER, SHAPLEY, DELTA)
