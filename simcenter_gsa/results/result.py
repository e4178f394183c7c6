"""What an analysis returns. Each way of showing it loads its library only when it is used."""

from __future__ import annotations

import os
import pickle
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from simcenter_gsa.core import kinds
from simcenter_gsa.core.caller import called_from_python, warn_of
from simcenter_gsa.core.files import check_destination, write_atomically
from simcenter_gsa.core.messages import Notice, Progress
from simcenter_gsa.errors import InputError
from simcenter_gsa.results.storage.file_names import misleading_name
from simcenter_gsa.results.storage.reading import read_document
from simcenter_gsa.results.storage.writing import collector_paused, json_text
from simcenter_gsa.results.view import ResultView

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class _NoFits(InputError, AttributeError):
    """Also an AttributeError, so that `hasattr` and `getmembers` work on a loaded result."""


class Fits(Protocol):
    """What a fresh result keeps of its analysis."""

    @property
    def predictor(self) -> Any: ...

    @property
    def surrogate(self) -> Any: ...

    def what_if(self, assumptions: Any, progress: Progress = ...) -> Result: ...


class Result:
    """The indices of a study, with their intervals, diagnostics and warnings."""

    _fits: Fits | None = None

    def __init__(self, document: dict[str, Any], _fits: Fits | None = None) -> None:
        self.document = document
        """The result document itself, for the writers. Callers take `to_dict()`."""
        self._fits = _fits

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

    @property
    def surrogate(self) -> Any:
        """A scikit-learn regressor that predicts every output, fitted when first asked for."""
        return self._kept("surrogate").surrogate

    def what_if(self, assumptions: Mapping[str, Any]) -> Result:
        """The result from the same runs if some inputs had other distributions.

        Parameters
        ----------
        assumptions
            For each input to change: a SciPy distribution, a number, a list of labels, or text
            such as "Lognormal(mean=11, cov=0.065)". The other inputs keep theirs.
        """
        with called_from_python(has_job=False):
            result = self._kept("fits to answer a what-if").what_if(assumptions)
        warn_of([each for each in result.warnings if each not in self.warnings], stacklevel=2)
        return result

    def to_dict(self) -> dict[str, Any]:
        """A copy of the document that `save` writes."""
        # Several times faster than copy.deepcopy on a long field.
        with collector_paused():
            return pickle.loads(pickle.dumps(self.document))

    def to_frame(
        self, *, aggregated: bool = False, events: bool = False, given: bool = False
    ) -> pd.DataFrame:
        """The indices and their intervals, with one row for each output and input.

        Parameters
        ----------
        aggregated
            Give the whole fields in place of the outputs.
        events
            Give the events in place of the outputs, each with its probability.
        given
            Give them at each level of the input that the analysis was `given`, by rising level.

        Returns
        -------
        DataFrame
            The columns `output` and `input`; `main`, `main_low`, `main_high` and the same for
            each other kind of index; and `method`. Events add `event`, `probability`,
            `probability_low` and `probability_high`. Levels add `given` and `level`, and for
            outputs `mean` and `deviation` with their ends. A missing number is NaN.
        """
        from simcenter_gsa.results.frame import levels_table, long_table

        if aggregated and events:
            raise InputError("invalid-value", "to_frame takes aggregated or events, not both.")
        view = ResultView(self.document)
        section = "events" if events else "fields" if aggregated else "outputs"
        if not given:
            return long_table(getattr(view, section), view.inputs.names, of_events=events)
        if view.given is None:
            message = "This result has no levels. Analyse again, and name an input with given=."
            raise InputError("invalid-value", message)
        return levels_table(view.given, section, view.inputs.names)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result file. An interruption leaves the earlier file whole."""
        self._write(path)
        _warn_of_name(path, "result")

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write the report, one HTML file that needs no other."""
        self._write_report(path)
        _warn_of_name(path, "report")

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
            "band" (a field's own values), "interaction" (contours over two inputs),
            "given" (along the levels), "outputs" (the heat map) or "batches" (how a study's
            error fell).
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
        with called_from_python(has_job=False):
            return "\n\n".join([terminal.summary(view), *terminal.warnings(view)])

    def _repr_html_(self) -> str:
        from simcenter_gsa.results.html.report import notebook_table

        with called_from_python(has_job=False):
            return notebook_table(ResultView(self.document))

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds what a result file does. The fits are large, and hold functions."""
        return {name: value for name, value in vars(self).items() if name != "_fits"}

    def _write(self, path: str | os.PathLike[str]) -> None:
        write_atomically(self._destination(path), json_text(self.document))

    def _write_report(self, path: str | os.PathLike[str]) -> None:
        from simcenter_gsa.results.html.report import page

        write_atomically(self._destination(path), page(ResultView(self.document)))

    def _kept(self, what: str) -> Fits:
        if self._fits is None:
            raise _NoFits(
                "no-surrogate",
                f"This result has no {what}: it was loaded or copied, and a result file holds no "
                "fits. Analyse the runs again. To keep a surrogate, save it with "
                "result.surrogate.save(path) or --save-surrogate, and read it with load_surrogate.",
            )
        return self._fits

    def _wide_table(self, kind: kinds.IndexKind) -> Any:
        from simcenter_gsa.results.frame import wide_table

        view = ResultView(self.document)
        return wide_table(view.outputs, view.inputs.names, kind)

    def _destination(self, path: str | os.PathLike[str]) -> Path:
        destination = Path(path).expanduser()
        tables = self.document.get("tables", [])
        check_destination(destination, [Path(table["path"]) for table in tables])
        return destination


def _warn_of_name(path: str | os.PathLike[str], content: str) -> None:
    with called_from_python(has_job=False):
        warn_of(misleading_name(Path(path), content), stacklevel=3)


def load(path: str | os.PathLike[str]) -> Result:
    """Read a result file; raise InputError if it is damaged, too new or records a failure."""
    return Result(read_document(Path(path).expanduser()))
