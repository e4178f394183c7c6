"""What an analysis returns. Each way of showing it loads its library only when it is used."""

from __future__ import annotations

import os
import pickle
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simcenter_gsa.core.files import check_destination, write_atomically
from simcenter_gsa.results.reading import read_document
from simcenter_gsa.results.storage import json_text


class Result:
    """The indices of a study, with their intervals, diagnostics and warnings."""

    def __init__(self, document: dict[str, Any]) -> None:
        self.document = document
        """The result document itself, for the writers. Callers take `to_dict()`."""

    def to_dict(self) -> dict[str, Any]:
        """A copy of the document that `save` writes."""
        # Several times faster than copy.deepcopy on a long field.
        return pickle.loads(pickle.dumps(self.document))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result file. An interruption leaves the earlier file whole."""
        write_atomically(self._destination(path), json_text(self.document))

    def _destination(self, path: str | os.PathLike[str]) -> Path:
        destination = Path(path).expanduser()
        tables = self.document.get("tables", [])
        check_destination(destination, [Path(table["path"]) for table in tables])
        return destination


def load(path: str | os.PathLike[str]) -> Result:
    """Read a result file; raise InputError if it is damaged, too new or records a failure."""
    return Result(read_document(Path(path).expanduser()))
