"""How many workers to start when the user does not say."""

import os


def usable_cores() -> int:
    """In a batch job, the cores that the job was given rather than all those of the node."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
