"""Job files: JSON in, a frozen and validated Job out. Only this package knows quoFEM's keys."""

from simcenter_gsa.job.options import settings_from_options, settings_record
from simcenter_gsa.job.reader import declared_distribution, load_job
from simcenter_gsa.job.spec import ImportedTables, Job, ModelSpec, Sampling

__all__ = [
    "ImportedTables",
    "Job",
    "ModelSpec",
    "Sampling",
    "declared_distribution",
    "load_job",
    "settings_from_options",
    "settings_record",
]
