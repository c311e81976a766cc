"""The factored equations behind a dense fit's leverages and variances."""

from typing import NamedTuple

import numpy as np

from strewn._base import symmetric
from strewn._base.memory import require_memory
from strewn._base.native import check, core
from strewn._base.types import Floats
from strewn._fitting.scaled import require_finite

from .engine import MatrixMaker, weighted_matrix, whiten

_MOST_CHOLESKY_FACTORS = 3  # beyond this, eigenvectors take less memory


class _Factor(NamedTuple):
    responses: np.ndarray
    matrix: Floats
    triangular: bool
    scales: Floats  # (n, responses); the first h rows are padding


class Factors:
    """For weights of at most 1, and a smoothing for each of k responses."""

    def __init__(self, make_matrix: MatrixMaker, null: Floats, weights: Floats, smoothing: Floats) -> None:
        n, h = null.shape
        require_finite(smoothing)
        self._roots, self._rho = np.sqrt(weights), smoothing
        self._null = np.asfortranarray(self._roots[:, None] * null)
        distinct = np.unique(self._rho)
        by_cholesky = len(distinct) <= _MOST_CHOLESKY_FACTORS or n - h > symmetric.MOST_EIGENVECTORS
        require_memory(
            8.0 * n * n * (len(distinct) if by_cholesky else _MOST_CHOLESKY_FACTORS),
            f"finding standard errors and leverages for {n:,} basis functions",
            "fit fewer responses at a time, or with fewer knots=",
        )

        def weighted() -> Floats:
            return weighted_matrix(make_matrix, self._roots)

        self._factors = []
        if by_cholesky:
            for rho in distinct:
                responses = np.flatnonzero(self._rho == rho)
                matrix, _ = whiten(weighted, self._null, rho)
                self._factors.append(_Factor(responses, matrix, True, np.ones((n, 1))))
        else:
            matrix, eigenvalues = whiten(weighted, self._null, None)
            scales = np.zeros((n, len(smoothing)), order="F")
            scales[h:] = 1 / (np.maximum(eigenvalues, 0)[:, None] + self._rho)
            self._factors.append(_Factor(np.arange(len(smoothing)), matrix, False, scales))

    def residual_rates(self) -> Floats:
        """(1 - leverage)/smoothing, (n, k), which stays finite at a smoothing of zero."""
        rates = np.empty((len(self._null), len(self._rho)))
        for responses, matrix, triangular, scales in self._factors:
            rates[:, responses], status = core.engine_inverse_diagonal(matrix, self._null, triangular, scales)
            check(status, "finding leverages")
        return rates

    def explained(self, kernel: Floats, null: Floats) -> Floats:
        """b' inverse(M) b at m points, (m, k), from the kernel (n, m) and unpenalised functions (m, h) there.

        The posterior variance is sigma²/smoothing times the kernel's diagonal less this.
        """
        explained = np.empty((len(null), len(self._rho)))
        for responses, matrix, triangular, scales in self._factors:
            cross = np.multiply(self._roots[:, None], kernel, order="F")
            rho = self._rho[responses][: scales.shape[1]]
            part, status = core.engine_explained(matrix, self._null, triangular, scales, rho, cross, null)
            check(status, "finding standard errors")
            explained[:, responses] = part.T
        return explained
