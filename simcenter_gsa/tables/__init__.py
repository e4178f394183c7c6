"""Files and arrays to named samples, and samples back to a file."""

from simcenter_gsa.tables.arrays import samples_from_arrays
from simcenter_gsa.tables.reading import read_samples
from simcenter_gsa.tables.writing import write_table

__all__ = ["read_samples", "samples_from_arrays", "write_table"]
