"""What GCV and its kin are made of, with two derivatives by the logarithm of each part's variance θ.

With K_b the kernel of part b times θ_b, and the unpenalised functions projected out, M = inverse(I + ΣK_b) takes
the data to the residuals, and the derivative of M by log θ_b is −M K_b M.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from strewn._base import symmetric
from strewn._base.types import Floats, Ints


class Sums(NamedTuple):
    """Values, gradients or Hessians."""

    rss: Floats
    deviance: Floats  # rss plus the penalty
    trace: Floats  # of M: the order of the matrix less the penalised df
    log_determinant: Floats  # of I + ΣK_b; its gradient is the df of each part


class IndefiniteError(ArithmeticError):
    """Rounding outweighs the smoothing."""


def _mirrored(lower: Floats) -> Floats:
    """A matrix with zeros above its diagonal, made symmetric."""
    full = lower + lower.T
    np.fill_diagonal(full, lower.diagonal())
    return full if full.flags.f_contiguous else full.T


def _inner(first: Floats, second: Floats) -> float:
    """The trace of first' second."""
    return float(np.einsum("ij,ij->", first, second))


class Scores:
    """The values need one factorisation; the derivatives cost several times more, so they wait to be asked for."""

    values: Sums

    def __init__(self, matrix: Floats, right: Floats) -> None:
        self.order = len(matrix)
        matrix.flat[:: self.order + 1] += 1
        factor = symmetric.cholesky(matrix)
        if factor is None:
            raise IndefiniteError
        self._solution = lapack.dpotrs(factor, right, lower=True)[0]
        self._log_determinant = 2 * np.log(factor.diagonal()).sum()
        self._root = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]

    def _set_values(self, rss: float, deviance: float) -> None:
        self.values = Sums(*np.array([rss, deviance, _inner(self._root, self._root), self._log_determinant]))

    def _inverse_and_square(self) -> tuple[Floats, Floats]:
        inverse = _mirrored(symmetric.triangle_gram(self._root))
        return inverse, _mirrored(symmetric.outer_square(inverse))

    def _derivatives(self) -> tuple[Sums, Sums]:
        raise NotImplementedError

    def derivatives(self) -> tuple[Sums, Sums]:
        """The gradients and the Hessians."""
        gradients, rest = self._derivatives()
        return gradients, Sums(*((part + part.T) / 2 + np.diag(own) for own, part in zip(gradients, rest, strict=True)))


class RidgeScores(Scores):
    """From X'X and X'y of features scaled by √θ, whose blocks begin at ``starts``."""

    def __init__(self, gram: Floats, moments: Floats, total: float, starts: Ints) -> None:
        super().__init__(gram, moments)
        self._starts = starts
        rounding = 16 * np.finfo(float).eps * total
        deviance = max(total - moments @ self._solution, rounding)
        self._set_values(max(deviance - self._solution @ self._solution, rounding), deviance)

    def _derivatives(self) -> tuple[Sums, Sums]:
        starts, slopes = self._starts, self._solution
        inverse, square = self._inverse_and_square()
        member = np.searchsorted(starts, np.arange(self.order), "right")[:, None] == 1 + np.arange(len(starts))
        a, b = member * slopes[:, None], member * (inverse @ slopes)[:, None]
        twice = np.subtract(inverse, square, out=square)  # X'MMX
        once = np.negative(inverse, out=inverse)  # X'MX
        once.flat[:: self.order + 1] += 1

        def by_blocks(entries: Floats) -> Floats:
            return np.add.reduceat(np.add.reduceat(entries, starts, axis=0), starts, axis=1)

        moved = a.T @ once
        return Sums(-2 * slopes @ b, -slopes @ a, -twice.diagonal() @ member, once.diagonal() @ member), Sums(
            2 * a.T @ twice @ a + 4 * moved @ b, 2 * moved @ a, 2 * by_blocks(once * twice), -by_blocks(once * once)
        )


class KernelScores(Scores):
    """From the projected kernels and data. ``scatter`` is the sum of squares that nothing can fit."""

    def __init__(self, kernels: Sequence[Floats], variances: Floats, values: Floats, scatter: float) -> None:
        super().__init__(mixed(kernels, variances), values)
        self._kernels, self._variances = kernels, variances
        self._set_values(scatter + self._solution @ self._solution, scatter + values @ self._solution)

    def _derivatives(self) -> tuple[Sums, Sums]:
        residuals, parts = self._solution, list(zip(self._variances, self._kernels, strict=True))
        inverse, square = self._inverse_and_square()
        v, w = (np.column_stack([t * (k @ x) for t, k in parts]) for x in (residuals, inverse @ residuals))
        df = np.array([t * _inner(inverse, k) for t, k in parts])
        trace = np.array([-t * _inner(square, k) for t, k in parts])
        # The products M K_b add up to I − M, which gives the largest without a multiplication.
        largest = df.argmax()
        once = [blas.dgemm(t, inverse, k) for b, (t, k) in enumerate(parts) if b != largest]
        twice = [blas.dgemm(1.0, inverse, product) for product in once]
        once.insert(largest, np.eye(self.order, order="F") - inverse - sum(once))
        twice.insert(largest, inverse - square - sum(twice))
        pairs = np.zeros((2, len(parts), len(parts)))
        for b, product in enumerate(once):
            turned = np.asfortranarray(product.T)
            for c in range(b + 1):
                pairs[:, b, c] = pairs[:, c, b] = _inner(turned, twice[c]), _inner(turned, once[c])
        moved = inverse @ v
        return Sums(-2 * residuals @ w, -residuals @ v, trace, df), Sums(
            2 * moved.T @ moved + 4 * moved.T @ w, 2 * moved.T @ v, 2 * pairs[0], -pairs[1]
        )


def mixed(kernels: Sequence[Floats], shares: Floats) -> Floats:
    """The sum of each Fortran-ordered kernel times its share."""
    total = shares[0] * kernels[0]
    for share, kernel in zip(shares[1:], kernels[1:], strict=True):
        symmetric.add_multiple(total, kernel, share)
    return total
