"""The mixture method as a plain loop over scikit-learn: the fast version's oracle and yardstick."""

import numpy as np
from scipy.special import softmax
from scipy.stats import multivariate_normal
from sklearn.mixture import GaussianMixture


def plain_indices(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """(main or total, inputs)"""
    x, y = (x - x.mean(axis=0)) / x.std(axis=0), (y - y.mean()) / y.std()
    inputs = range(x.shape[1])
    main = [_fitted_mean(x[:, [j]], y).var() for j in inputs]
    total = [1 - _fitted_mean(np.delete(x, j, axis=1), y).var() for j in inputs]
    return np.array([main, total])


def _fitted_mean(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    table = np.column_stack([x, y])
    fits = [GaussianMixture(count, random_state=0).fit(table) for count in (1, 2, 3)]
    best = min(fits, key=lambda fit: fit.bic(table))
    return conditional_mean(best, x)


def conditional_mean(best: GaussianMixture, x: np.ndarray) -> np.ndarray:
    logs, lines = [], []
    for weight, mean, covariance in zip(best.weights_, best.means_, best.covariances_, strict=True):
        logs.append(np.log(weight) + multivariate_normal(mean[:-1], covariance[:-1, :-1]).logpdf(x))
        slope = np.linalg.solve(covariance[:-1, :-1], covariance[:-1, -1])
        lines.append(mean[-1] + (x - mean[:-1]) @ slope)
    return np.sum(softmax(logs, axis=0) * lines, axis=0)
