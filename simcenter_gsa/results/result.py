"""What an analysis returns. Each way of showing it loads its library only when it is used."""

from __future__ import annotations

import os
import pickle
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simcenter_gsa.core.files import check_destination, write_atomically
from simcenter_gsa.results.reading import read_document
from simcenter_gsa.results.storage import collector_paused, json_text
from simcenter_gsa.results.view import Study

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Result:
    """The indices of a study, with their intervals, diagnostics and warnings."""

    def __init__(self, document: dict[str, Any]) -> None:
        self.document = document
        """The result document itself, for the writers. Callers take `to_dict()`."""

    def to_dict(self) -> dict[str, Any]:
        """A copy of the document that `save` writes."""
        # Several times faster than copy.deepcopy on a long field.
        with collector_paused():
            return pickle.loads(pickle.dumps(self.document))

    def to_frame(self, *, aggregated: bool = False) -> pd.DataFrame:
        """One row for each output and input; with `aggregated`, for each whole field and input."""
        from simcenter_gsa.results.frame import long_table

        entries = self.document["aggregated" if aggregated else "outputs"]
        return long_table(entries, self.document["inputs"])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result file. An interruption leaves the earlier file whole."""
        write_atomically(self._destination(path), json_text(self.document))

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write the report, one HTML file that needs no other."""
        from simcenter_gsa.results.report import page

        write_atomically(self._destination(path), page(Study(self.document)))

    def plot(self, outputs: str | Iterable[str] | None = None) -> list[Figure]:
        """Matplotlib figures of the named outputs or fields, or else of a few."""
        from simcenter_gsa.results.plots import figures

        return figures(Study(self.document), [outputs] if isinstance(outputs, str) else outputs)

    def __repr__(self) -> str:
        from simcenter_gsa.results import terminal

        study = Study(self.document)
        return "\n\n".join([terminal.summary(study), *terminal.warnings(study)])

    def _repr_html_(self) -> str:
        from simcenter_gsa.results.report import notebook_table

        return notebook_table(Study(self.document))

    def _destination(self, path: str | os.PathLike[str]) -> Path:
        destination = Path(path).expanduser()
        tables = self.document.get("tables", [])
        check_destination(destination, [Path(table["path"]) for table in tables])
        return destination


def load(path: str | os.PathLike[str]) -> Result:
    """Read a result file; raise InputError if it is damaged, too new or records a failure."""
    return Result(read_document(Path(path).expanduser()))
