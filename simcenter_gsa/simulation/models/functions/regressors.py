"""A fitted scikit-learn regressor as the model of a study."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from simcenter_gsa.core.messages import listed
from simcenter_gsa.errors import InputError


@dataclass(frozen=True, eq=False)
class Predicting:
    """Calls `predict` with the inputs as columns: by name if the regressor knows their names."""

    regressor: Any
    names: Sequence[str]

    def __call__(self, **inputs: Any) -> Any:
        import pandas as pd

        frame = pd.DataFrame({name: np.atleast_1d(inputs[name]) for name in self.names})
        has_names = hasattr(self.regressor, "feature_names_in_")
        predicted = self.regressor.predict(frame if has_names else frame.to_numpy())
        outputs = getattr(self.regressor, "_output_columns", None)
        if outputs is None:
            return predicted
        table = np.reshape(predicted, (len(frame), -1))
        return {name: table[:, columns] for name, columns in outputs.items()}


def is_regressor(model: Any) -> bool:
    """Whether a model predicts, and cannot itself be called."""
    return hasattr(model, "predict") and (isinstance(model, type) or not callable(model))


def as_a_function(regressor: Any, inputs: Sequence[str]) -> Predicting:
    """The vectorized model that a regressor stands for, if it is fitted and takes these inputs."""
    from sklearn.base import BaseEstimator
    from sklearn.exceptions import NotFittedError
    from sklearn.utils.validation import check_is_fitted

    title = getattr(regressor, "__name__", type(regressor).__name__)
    try:
        if isinstance(regressor, BaseEstimator | type):
            check_is_fitted(regressor)
    except (NotFittedError, TypeError):
        message = f"The model {title} is not fitted. Call its fit first, or give it as method."
        raise InputError("model-not-found", message) from None
    names = [str(name) for name in getattr(regressor, "feature_names_in_", inputs)]
    count = getattr(regressor, "n_features_in_", len(names))
    if count != len(names) or not set(names) <= set(inputs):
        wanted = listed(names, 12) if count == len(names) else f"{count} columns"
        message = (
            f"The model {title} was fitted to {wanted}, but the inputs are {listed(inputs, 12)}. "
            "Give a distribution or a constant for each of its columns."
        )
        raise InputError("model-arguments", message)
    return Predicting(regressor, names)
