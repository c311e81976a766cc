"""Unobserved points in the voids beside wavering tracks.

Such sites tell the slope across their track only jointly, from far more of them than a local spline holds.
Ghosts carry that slope instead.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas
from scipy.sparse import csr_array, vstack

from strewn._base.memory import require_memory
from strewn._base.symmetric import cholesky, fill_upper, inverse_from_factor, rank_update
from strewn._base.types import Floats, Ints
from strewn._solvers.dense.engine import NotDefiniteError

from .contrasts import contrasts
from .local_splines import Hierarchy

# In each contrast. With the preconditioner's two dozen, the sites seem to tell more than they do.
_NEIGHBOURS = 56
_ROWS_AT_ONCE = 4000


class Uncertainty(NamedTuple):
    """Of a hierarchy's ghosts, given all its sites."""

    numbers: Ints  # each centroid's row below, from 1, or 0 if it is observed
    covariance: Floats


def uncertainty_of(full: Hierarchy, ghosts: Ints, hierarchy: Hierarchy, kept: Ints, workers: int) -> Uncertainty:
    """By Vecchia's (1988) approximation on ``full``, whose first ``ghosts`` are those ``kept`` in ``hierarchy``.

    The others are integrated out. To leave them out would make the sites seem to tell more than they do.
    """
    rows = csr_array(vstack([block[:, ghosts] for block in contrasts(full, workers, _NEIGHBOURS)]))
    precision = _marginal_precision(rows, np.bincount(rows.indices, minlength=len(ghosts)), len(kept))[1]
    numbers = np.zeros(len(hierarchy.totals), np.int32)
    numbers[kept] = 1 + np.arange(len(kept))
    return Uncertainty(numbers, inverse_from_factor(_factor(precision.T)))


def _marginal_precision(rows: csr_array, uses: Ints, kept: int) -> tuple[Ints, Floats]:
    """From some contrasts: the ghosts that are kept or have ``uses`` elsewhere too, and their precision.

    Consecutive contrasts are close, so halving them is a nested dissection.
    """
    here, middle = np.bincount(rows.indices, minlength=len(uses)), rows.shape[0] // 2
    done = (here == uses) & (np.arange(len(uses)) >= kept)
    if rows.shape[0] <= _ROWS_AT_ONCE or not done.any():
        side = rows[:, ghosts := np.flatnonzero(here)]
        parts: list[tuple[Ints, Floats]] = [(ghosts, _zeros(len(ghosts)))]
        (side.T @ side).toarray(out=parts[0][1])
    else:
        parts = [_marginal_precision(half, uses, kept) for half in (rows[:middle], rows[middle:])]
    ghosts = np.unique(np.concatenate([some for some, _ in parts]))
    left, count = ghosts[~done[ghosts]], np.count_nonzero(done[ghosts])
    places, whole = np.empty(len(uses), int), _zeros(len(ghosts))
    places[np.concatenate([ghosts[done[ghosts]], left])] = np.arange(len(ghosts))
    for some, part in parts:
        for place, row in zip(columns := places[some], part, strict=True):
            whole[place, columns] += row
    if not count:
        return left, whole
    coupling = blas.dtrsm(1, _factor(whole[:count, :count]), whole[:count, count:].T, side=1, lower=1, trans_a=1)
    fill_upper(precision := rank_update(whole[count:, count:].copy().T, coupling, -1))
    return left, precision.T


def _zeros(order: int) -> Floats:
    require_memory(24.0 * order**2, "finding standard errors between tracks", "use more smoothing")
    return np.zeros((order, order))


def _factor(precision: Floats) -> Floats:
    if (factor := cholesky(precision)) is None:
        raise NotDefiniteError
    return factor
