"""What an analysis returns. Each way of showing it loads its library only when it is used."""

from __future__ import annotations

import os
import pickle
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simcenter_gsa.core import kinds
from simcenter_gsa.core.files import check_destination, write_atomically
from simcenter_gsa.core.messages import Notice
from simcenter_gsa.errors import InputError
from simcenter_gsa.results.storage.reading import read_document
from simcenter_gsa.results.storage.writing import collector_paused, json_text
from simcenter_gsa.results.view import ResultView

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Result:
    """The indices of a study, with their intervals, diagnostics and warnings."""

    def __init__(self, document: dict[str, Any]) -> None:
        self.document = document
        """The result document itself, for the writers. Callers take `to_dict()`."""

    @property
    def main(self) -> pd.DataFrame:
        """Main indices, with a row for each input and a column for each output."""
        return self._wide_table(kinds.MAIN)

    @property
    def total(self) -> pd.DataFrame:
        """Total indices, shaped like `main`."""
        return self._wide_table(kinds.TOTAL)

    @property
    def second_order(self) -> pd.DataFrame | None:
        """A row for each pair of inputs and a column for each output; None unless asked for."""
        return self._wide_table(kinds.SECOND_ORDER)

    @property
    def shapley(self) -> pd.DataFrame | None:
        """Shapley effects, shaped like `main`; None unless asked for."""
        return self._wide_table(kinds.SHAPLEY)

    @property
    def delta(self) -> pd.DataFrame | None:
        """Borgonovo's delta, shaped like `main`; None unless asked for."""
        return self._wide_table(kinds.DELTA)

    @property
    def warnings(self) -> list[Notice]:
        """What to know before relying on the indices, each with a `code` and a `message`."""
        return ResultView(self.document).warnings

    def to_dict(self) -> dict[str, Any]:
        """A copy of the document that `save` writes."""
        # Several times faster than copy.deepcopy on a long field.
        with collector_paused():
            return pickle.loads(pickle.dumps(self.document))

    def to_frame(self, *, aggregated: bool = False, events: bool = False) -> pd.DataFrame:
        """The indices and their intervals, with one row for each output and input.

        Parameters
        ----------
        aggregated
            Give the whole fields in place of the outputs.
        events
            Give the events in place of the outputs, each with its probability.

        Returns
        -------
        DataFrame
            The columns `output` and `input`; `main`, `main_low`, `main_high` and the same for
            each other kind of index; and `method`. Events add `event`, `probability`,
            `probability_low` and `probability_high`. A missing number is NaN.
        """
        from simcenter_gsa.results.frame import long_table

        if aggregated and events:
            raise InputError("invalid-value", "to_frame takes aggregated or events, not both.")
        view = ResultView(self.document)
        subjects = view.events if events else view.fields if aggregated else view.outputs
        return long_table(subjects, view.inputs.names, of_events=events)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result file. An interruption leaves the earlier file whole."""
        write_atomically(self._destination(path), json_text(self.document))

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write the report, one HTML file that needs no other."""
        from simcenter_gsa.results.html.report import page

        write_atomically(self._destination(path), page(ResultView(self.document)))

    def plot(
        self,
        outputs: str | Iterable[str] | None = None,
        *,
        picture: str | None = None,
        ax: Axes | Iterable[Axes] | None = None,
    ) -> list[Figure]:
        """Draw the result with Matplotlib.

        Parameters
        ----------
        outputs
            Names of outputs, fields or events. By default, up to four outputs and four events,
            after a heat map if there are more outputs.
        picture
            Draw only this: "indices", "curves", "field", "pairs", "histogram", "predictions",
            "outputs" (the heat map) or "batches" (how a study's error fell).
        ax
            Axes to draw into, in place of new figures; `picture` is then "indices" by default.
            Each panel takes the next axes, the most important first, until none is left.

        Returns
        -------
        list of Figure
            The figures that were drawn on. A new one has a label such as "drift: indices".
        """
        from simcenter_gsa.results.plots.figures import figures

        names = [outputs] if isinstance(outputs, str) else outputs
        return figures(ResultView(self.document), names, picture, ax)

    def __repr__(self) -> str:
        from simcenter_gsa.results.text import terminal

        view = ResultView(self.document)
        return "\n\n".join([terminal.summary(view), *terminal.warnings(view)])

    def _repr_html_(self) -> str:
        from simcenter_gsa.results.html.report import notebook_table

        return notebook_table(ResultView(self.document))

    def _wide_table(self, kind: kinds.IndexKind) -> Any:
        from simcenter_gsa.results.frame import wide_table

        view = ResultView(self.document)
        return wide_table(view.outputs, view.inputs.names, kind)

    def _destination(self, path: str | os.PathLike[str]) -> Path:
        destination = Path(path).expanduser()
        tables = self.document.get("tables", [])
        check_destination(destination, [Path(table["path"]) for table in tables])
        return destination


def load(path: str | os.PathLike[str]) -> Result:
    """Read a result file; raise InputError if it is damaged, too new or records a failure."""
    return Result(read_document(Path(path).expanduser()))
