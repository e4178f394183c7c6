import os

# The tests run side by side, and libraries that each start a thread per core would crowd them.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
