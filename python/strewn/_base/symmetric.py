"""Symmetric matrices of any order, held in the lower triangle of a Fortran-ordered array.

Use these, not SciPy's or NumPy's routines or ``a @ a.T``, wherever the order can pass a few thousand:
fortran/base/symmetric.f90 says why.
"""

import numpy as np
from scipy.linalg import blas, lapack

from .native import core
from .types import Floats, Ints

# The largest order at which dsyevd's workspace, as fortran/gcv/dense_factors.f90 sizes it, has a 32-bit length.
MOST_EIGENVECTORS = 32_735

_MOST_ELEMENTS = 1 << 30  # in one call, since the BLAS counts in 32 bits


def rank_update(lower: Floats, columns: Floats, factor: float = 1.0) -> Floats:
    """``lower`` plus ``factor * columns @ columns.T``, in place."""
    if columns.size:
        core.symmetric_update(lower, columns, factor)
    return lower


def outer_square(columns: Floats) -> Floats:
    """``columns @ columns.T``, with zeros above the diagonal."""
    return rank_update(np.zeros((len(columns), len(columns)), order="F"), columns)


def cholesky(matrix: Floats) -> Floats | None:
    """The lower factor, or None if the matrix is not positive definite. May overwrite the matrix."""
    factor = np.asfortranarray(matrix)
    return None if factor.size and core.symmetric_cholesky(factor) else factor


def pivoted_cholesky(matrix: Floats, tolerance: float) -> tuple[Floats, Ints, int]:
    """The factor, the order of its rows from 0, and the number of pivots above ``tolerance``.

    Only that many columns of the factor mean anything. May overwrite the matrix.
    """
    factor = np.asfortranarray(matrix)
    pivots, rank = core.symmetric_pivoted_cholesky(factor, tolerance, np.empty(2 * len(factor)))
    return factor, pivots - 1, rank


def fill_upper(lower: Floats, block: int = 128) -> None:
    for first in range(0, len(lower), block):
        here, below = slice(first, first + block), slice(first + block, None)
        lower[here, here] = np.tril(lower[here, here]) + np.tril(lower[here, here], -1).T
        lower[here, below] = lower[below, here].T


def triangle_gram(triangle: Floats, *, in_place: bool = False) -> Floats:
    """The lower triangle of ``triangle.T @ triangle``, for a lower triangle."""
    gram = triangle if in_place else triangle.copy(order="F")
    if gram.size:
        core.symmetric_triangle_gram(gram)
    return gram


def inverse_from_factor(factor: Floats) -> Floats:
    """The whole inverse of the matrix whose lower Cholesky factor this is. May overwrite the factor."""
    fill_upper(inverse := triangle_gram(lapack.dtrtri(factor, lower=True, overwrite_c=True)[0], in_place=True))
    return inverse


def add_multiple(total: Floats, matrix: Floats, factor: float) -> None:
    """Add ``factor * matrix`` to the whole of a Fortran-ordered ``total``, with no temporary."""
    if not total.flags.f_contiguous:
        raise ValueError("the total must be in Fortran order")
    source, target = matrix.ravel("F"), total.ravel("F")
    for first in range(0, len(target), _MOST_ELEMENTS):
        part = slice(first, first + _MOST_ELEMENTS)
        blas.daxpy(source[part], target[part], a=factor)
