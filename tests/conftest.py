import os

from simcenter_gsa.core.cores import usable_cores

# The tests run side by side, and libraries that each start a thread per core would crowd them.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")


def pytest_xdist_auto_num_workers():
    """One more than the cores, since many tests wait for a process or a queue."""
    return usable_cores() + 1
