"""The thin-plate spline in plain NumPy, by the bordered system."""

import itertools
import math

import numpy as np
from scipy.spatial.distance import cdist


def kernel(a, b, order):
    d, r = a.shape[1], cdist(a, b)
    if d % 2:
        theta = math.gamma(d / 2 - order) / (4**order * math.pi ** (d / 2) * math.factorial(order - 1))
        return theta * r ** (2 * order - d)
    denominator = 2 ** (2 * order - 1) * math.pi ** (d / 2) * math.factorial(order - 1) * math.factorial(order - d // 2)
    return (-1) ** (order + d // 2 + 1) / denominator * r ** (2 * order - d) * np.log(np.where(r > 0, r, 1))


def polynomials(points, order):
    axes = range(points.shape[1])
    terms = [term for degree in range(order) for term in itertools.combinations_with_replacement(axes, degree)]
    return np.column_stack([points[:, term].prod(axis=1) for term in terms])


class Twin:
    """No pooling of replicates and no change of coordinates."""

    def __init__(self, X, y, smoothing, order=2, weights=None, covariates=None):
        self.X, self.order, self.smoothing = X, order, smoothing
        n = len(X)
        w = np.ones(n) if weights is None else weights
        K, T = kernel(X, X, order), self._null(X, covariates)
        h = T.shape[1]
        self.inverse = np.linalg.inv(np.block([[K + np.diag(smoothing / w), T], [T.T, np.zeros((h, h))]]))
        self.coefficients = self.inverse[:, :n] @ y
        hat = np.hstack([K, T]) @ self.inverse[:, :n]
        self.fitted, self.leverage, self.df = hat @ y, np.diag(hat), np.trace(hat)
        self.rss = w @ (y - self.fitted) ** 2
        self.variance = self.rss / (n - self.df)
        self.gcv = n * self.variance / (n - self.df)
        self.roughness = self.coefficients[:n] @ K @ self.coefficients[:n]
        root = np.sqrt(w)
        spectrum = np.linalg.eigvalsh(np.eye(n) - root[:, None] * hat / root)[h:]
        self.gml = np.log(w @ (y * (y - self.fitted))) - np.log(spectrum).mean()

    def _null(self, points, covariates):
        T = polynomials(points, self.order)
        return T if covariates is None else np.column_stack([T, covariates])

    def predict(self, points, covariates=None):
        b = np.hstack([kernel(points, self.X, self.order), self._null(points, covariates)])
        return b @ self.coefficients, np.sqrt(-self.variance / self.smoothing * np.sum(b @ self.inverse * b, axis=1))
