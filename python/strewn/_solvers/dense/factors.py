"""The factored equations behind a dense fit's leverages and variances."""

from typing import NamedTuple

import numpy as np

from strewn._base import symmetric
from strewn._base.caching import lazy
from strewn._base.memory import require_memory
from strewn._base.native import check, core
from strewn._base.types import Floats, Ints
from strewn._fitting.scaled import require_finite

from .engine import MatrixMaker, Whitened, weighted_matrix, whiten
from .forms import Quadratic, Spectral, quadratic_form, spectral_form

_MOST_CHOLESKY_FACTORS = 3  # beyond this, eigenvectors take less memory


class _Factor(NamedTuple):
    responses: np.ndarray
    matrix: Floats
    triangular: bool
    scales: Floats  # (n, responses); the first h rows are padding


class Factors:
    """For weights of at most 1, and a smoothing for each of k responses."""

    def __init__(
        self, make_matrix: MatrixMaker, null: Floats, weights: Floats, smoothing: Floats, known: Whitened | None = None
    ) -> None:
        """``known`` has the eigenvectors, if the fit found them."""
        n, h = null.shape
        require_finite(smoothing)
        self._roots, self.smoothing = np.sqrt(weights), smoothing
        self.null = np.asfortranarray(self._roots[:, None] * null)
        distinct = np.unique(self.smoothing)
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
                responses = np.flatnonzero(self.smoothing == rho)
                matrix, _ = whiten(weighted, self.null, rho)
                self._factors.append(_Factor(responses, matrix, True, np.ones((n, 1))))
        else:
            matrix, eigenvalues = known or whiten(weighted, self.null, None)
            scales = np.zeros((n, len(smoothing)), order="F")
            scales[h:] = 1 / (np.maximum(eigenvalues, 0)[:, None] + self.smoothing)
            self._factors.append(_Factor(np.arange(len(smoothing)), matrix, False, scales))

    @property
    def kinds(self) -> tuple[int, bool]:
        """The number of forms, and whether they are quadratic."""
        return len(self._factors), self._factors[0].triangular

    @lazy
    def forms(self) -> list[tuple[Ints, Quadratic | Spectral]]:
        """Of ``explained``, each with its responses."""
        shared = self.null, self._roots
        return [
            (
                responses,
                quadratic_form(matrix, *shared, self.smoothing[responses[0]])
                if triangular
                else spectral_form(matrix, *shared, scales, self.smoothing),
            )
            for responses, matrix, triangular, scales in self._factors
        ]

    def residual_rates(self) -> Floats:
        """(1 - leverage)/smoothing, (n, k), which stays finite at a smoothing of zero."""
        rates = np.empty((len(self.null), len(self.smoothing)))
        for responses, matrix, triangular, scales in self._factors:
            rates[:, responses], status = core.engine_inverse_diagonal(matrix, self.null, triangular, scales)
            check(status, "finding leverages")
        return rates

    def explained(self, kernel: Floats, null: Floats) -> Floats:
        """b' inverse(M) b at m points, (m, k), from the kernel (n, m) and unpenalised functions (m, h) there.

        The posterior variance is sigma²/smoothing times the kernel's diagonal less this.
        """
        explained = np.empty((len(null), len(self.smoothing)))
        for responses, matrix, triangular, scales in self._factors:
            cross = np.multiply(self._roots[:, None], kernel, order="F")
            rho = self.smoothing[responses][: scales.shape[1]]
            part, status = core.engine_explained(matrix, self.null, triangular, scales, rho, cross, null)
            check(status, "finding standard errors")
            explained[:, responses] = part.T
        return explained
