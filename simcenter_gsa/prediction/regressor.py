"""A predictor as a scikit-learn regressor, which is how a Python caller gets it."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.metrics import r2_score

from simcenter_gsa.core.caller import called_from_python, warn_of
from simcenter_gsa.core.messages import Notice, listed
from simcenter_gsa.errors import InputError
from simcenter_gsa.prediction.predictor import Predictor
from simcenter_gsa.prediction.storage.archive import read_predictor, write_predictor
from simcenter_gsa.tables.points import read_points

_NOTABLE = 0.01


class FittedSurrogate(RegressorMixin, BaseEstimator):
    """A quick stand-in for the model, fitted to all the runs of an analysis."""

    _predictor: Predictor

    @classmethod
    def _of(cls, predictor: Predictor) -> FittedSurrogate:
        surrogate = cls()
        surrogate._predictor = predictor
        return surrogate

    @property
    def feature_names_in_(self) -> np.ndarray:
        """The inputs, in the order of the table that was analysed."""
        return np.array([own.name for own in self._predictor.inputs], dtype=object)

    @property
    def n_features_in_(self) -> int:
        return len(self._predictor.inputs)

    @property
    def output_names_(self) -> np.ndarray:
        """The columns that `predict` gives."""
        return np.array(self._predictor.outputs, dtype=object)

    def predict(self, X: Any, *, intervals: bool = False) -> Any:
        """Predict the outputs, in their own units.

        Parameters
        ----------
        X
            A row for each point. The columns of a DataFrame, a dict or a table's path are matched
            by name; those of an array follow `feature_names_in_`.
        intervals
            Give a DataFrame with the columns `y`, `y_low` and `y_high` for each output y, and
            `outside`, which marks the rows beyond the runs.

        Returns
        -------
        ndarray or DataFrame
            (rows,) for one output, and (rows, outputs) for several.
        """
        with called_from_python(has_job=False):
            x, notices = read_points(X, self._predictor.inputs)
        warn_of(notices, stacklevel=2)
        if intervals:
            import pandas as pd

            index = X.index if isinstance(X, pd.DataFrame) else None
            return pd.DataFrame(self._predictor.columns(x), index=index)
        if names := self._predictor.far_beyond(x)[1]:
            message = (
                f"Some values of {listed(names)} lie well beyond the runs, where a prediction is a "
                "guess. intervals=True marks those rows."
            )
            warn_of([Notice("beyond-the-runs", message)], stacklevel=2)
        values = self._predictor.values(x)
        return values[:, 0] if values.shape[1] == 1 else values

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The share of the variance of `y` that the predictions explain, averaged over outputs.

        Failed runs, which are NaN, are left out.
        """
        names = list(self._predictor.outputs)
        is_named = set(names) <= set(getattr(y, "columns", ()))
        predicted = np.reshape(self.predict(X), (-1, len(names)))
        try:
            true = np.asarray(y[names] if is_named else y, dtype=float).reshape(predicted.shape)
        except (TypeError, ValueError):
            message = f"y must hold a number for each row of X and each of {listed(names)}."
            raise InputError("bad-shape", message) from None
        weights = np.ones(len(true)) if sample_weight is None else np.asarray(sample_weight)
        scores = [
            r2_score(own[is_known], fitted[is_known], sample_weight=weights[is_known])
            for own, fitted, is_known in zip(true.T, predicted.T, np.isfinite(true).T, strict=True)
        ]
        return float(np.mean(scores))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the surrogate file, which `load_surrogate` and the command `predict` read."""
        write_predictor(Path(path).expanduser(), self._predictor)

    def fit(self, X: Any, y: Any = None) -> NoReturn:
        """Refuse: scikit-learn needs the method, and to do nothing would flatter a validation."""
        message = "A surrogate is fitted already. For other runs, take analyze(X, y).surrogate."
        raise InputError("no-surrogate", message)

    def _notices_as_a_model(self, points: Any) -> list[Notice]:
        """The warning for a study whose `points` leave the runs that this was fitted to."""
        share, names = self._predictor.far_beyond(read_points(points, self._predictor.inputs)[0])
        message = (
            f"In {share:.0%} of the study's points, {listed(names)} lies well beyond the runs that "
            "the surrogate was fitted to. It only guesses there, often with no slope, and the "
            "intervals do not allow for that. Use what_if on the first result, or add runs."
        )
        return [Notice("beyond-the-runs", message, inputs=tuple(names))] * (share >= _NOTABLE)

    @property
    def _output_columns(self) -> dict[str, Any]:
        """The columns of each output and whole field, for a study that takes this as its model."""
        fields, names = dict(self._predictor.fields), self._predictor.outputs
        owners = {k: name for name, columns in fields.items() for k in columns.tolist()}
        return {
            owners.get(k, name): fields.get(owners.get(k, ""), [k]) for k, name in enumerate(names)
        }

    def __sklearn_is_fitted__(self) -> bool:
        return True

    def __sklearn_clone__(self) -> FittedSurrogate:
        return self

    def __repr__(self, N_CHAR_MAX: int = 700) -> str:
        inputs, outputs = listed(list(self.feature_names_in_)), listed(self._predictor.outputs)
        return f"<surrogate of {outputs}, from {inputs}>"


def load_surrogate(path: str | os.PathLike[str]) -> FittedSurrogate:
    """Read a surrogate file; raise InputError if it is damaged, too large or too new."""
    return FittedSurrogate._of(read_predictor(Path(path).expanduser()))
