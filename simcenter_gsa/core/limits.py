"""Sizes past which the engine refuses, before it allocates anything."""

from simcenter_gsa.errors import InputError

MAX_INPUTS = 1_000
MAX_ROWS = 20_000_000
MAX_OUTPUTS = 1_000_000
MAX_OUTPUTS_WITHOUT_PCA = 10_000
MAX_CELLS = 1_000_000_000
MAX_GROUPS = 1_000
MAX_INDICES = 20_000_000
MAX_MIXTURE_INPUTS = 250
MAX_SHAPLEY_GROUPS = 200
MAX_SECOND_ORDER_GROUPS = 100
MAX_SUGGESTED = 10_000
MAX_INPUTS_TO_CHOOSE = 100
MAX_SHEET_ROWS = 2**20
MAX_JOB_BYTES = 64 * 2**20
MAX_RESULT_BYTES = 2 * 2**30
MAX_SURROGATE_BYTES = 2**30
MAX_JSON_DEPTH = 64


def check_limit(count: int, limit: int, what: str, remedy: str) -> None:
    """Refuse when `count` of `what` (such as "rows in X.csv") is above `limit`."""
    if count > limit:
        raise InputError(
            "too-large", f"There are {count:,} {what}; the limit is {limit:,}. {remedy}"
        )
