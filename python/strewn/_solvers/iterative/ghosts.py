"""Unobserved points in the voids beside wavering tracks.

Such sites tell the slope across their track only jointly, from far more of them than a local spline holds.
Ghosts carry that slope instead.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csr_array

from strewn._base.memory import require_memory
from strewn._base.symmetric import cholesky, fill_upper, triangle_gram
from strewn._base.types import Floats, Ints
from strewn._solvers.dense.engine import NotDefiniteError

from .contrasts import contrasts
from .local_splines import Hierarchy

# In each contrast. With the preconditioner's two dozen, the sites seem to tell more than they do.
_NEIGHBOURS = 56


class Uncertainty(NamedTuple):
    """Of a hierarchy's ghosts, given all its sites."""

    numbers: Ints  # each centroid's row below, from 1, or 0 if it is observed
    covariance: Floats


def ghost_columns(blocks: list[csr_array], ghosts: Ints) -> tuple[list[csr_array], csr_array]:
    """Of blocks of contrasts; and the ghosts' precision given the sites."""
    sides = [rows[:, ghosts] for rows in blocks]
    return sides, sum(side.T @ side for side in sides)


def uncertainty_of(hierarchy: Hierarchy, ghosts: Ints) -> Uncertainty:
    """By Vecchia's (1988) approximation."""
    require_memory(8.0 * len(ghosts) ** 2, "finding standard errors between tracks", "use more smoothing")
    precision = ghost_columns(contrasts(hierarchy, 1, _NEIGHBOURS), ghosts)[1]
    if (factor := cholesky(precision.toarray(order="F"))) is None:
        raise NotDefiniteError
    fill_upper(covariance := triangle_gram(lapack.dtrtri(factor, lower=True, overwrite_c=True)[0], in_place=True))
    numbers = np.zeros(len(hierarchy.totals), np.int32)
    numbers[ghosts] = 1 + np.arange(len(ghosts))
    return Uncertainty(numbers, covariance)
