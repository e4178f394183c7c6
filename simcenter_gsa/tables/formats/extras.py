"""Packages that only some formats need."""

import importlib
from pathlib import Path
from types import ModuleType

from simcenter_gsa.errors import InputError


def import_extra(module: str, extra: str, path: Path, doing: str = "Reading") -> ModuleType:
    """Import an optional package, or say which extra the file at `path` needs."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            "missing-extra",
            f"{doing} {path} needs the package {module.partition('.')[0]}. It comes with the extra "
            f'simcenter-gsa[{extra}]: in a clone, pip install ".[{extra}]". Or save it as CSV.',
        ) from error
