"""Interpolation, and smoothing by conjugate gradients, of values whose least-squares plane is zero."""

import numpy as np

from strewn._base.types import Floats
from strewn._solvers.sparse import conjugate_gradients, factorise

from .smoother import Jets, Smoother

MOST_ITERATIONS = 20_000
# Past this smoothing, over the total weight, the matrix is all but singular and what is left of the fit beyond the
# plane simply shrinks in proportion.
_HEAVIEST = 100.0


def interpolate(
    smoother: Smoother, residuals: Floats, preconditioner: str | None, tol: float, patience: int = MOST_ITERATIONS
) -> Jets:
    """Solve the 2N system for the gradients; with no preconditioner, by Cholesky factorisation."""
    penalty = smoother.penalty
    jets = np.zeros((len(residuals), 3, residuals.shape[1]))
    jets[:, 0] = residuals
    blocks, forces = penalty.interpolation_blocks(), -penalty.apply(jets)[0][:, 1:]
    if preconditioner is None:
        factor, iterations = factorise(penalty.symbolic, blocks, smoother.workers), 1
        jets[:, 1:] = factor.solve(forces, smoother.workers)
    else:
        tol = _for_wide_gaps(tol, residuals, forces / np.sqrt(penalty.diagonal(blocks))[:, :, None])
        jets[:, 1:], iterations = conjugate_gradients(
            penalty.pattern, blocks, forces, preconditioner, tol, max_iterations=patience
        )
    return Jets(jets, penalty.apply(jets)[1], iterations)


def smooth_by_iteration(
    smoother: Smoother, residuals: Floats, smoothing: float, preconditioner: str, tol: float
) -> Jets:
    """Solve the 3N system, from the plane or from the data with level gradients, whichever is the better start."""
    penalty, planes = smoother.penalty, smoother.planes
    smoothing = smoother.bounded(smoothing)
    solved_for = min(smoothing, _HEAVIEST * smoother.weights.sum())
    loads = smoother.weights / solved_for
    limits = penalty.limits(loads)
    blocks = penalty.smoothing_blocks(loads, limits)
    jets = np.zeros((len(residuals), 3, residuals.shape[1]))
    jets[:, 0] = residuals
    from_data, from_plane = -penalty.apply(jets, limits)[0], loads[:, None, None] * jets
    scales = np.sqrt(penalty.diagonal(blocks))[:, :, None]
    near_data = np.abs(from_data / scales).max(axis=(0, 1)) < np.abs(from_plane / scales).max(axis=(0, 1))
    forces = np.where(near_data, from_data, from_plane)
    tol = _for_wide_gaps(tol, residuals, forces / scales)
    change, iterations = conjugate_gradients(
        penalty.pattern, blocks, forces, preconditioner, tol, max_iterations=MOST_ITERATIONS, coordinates=penalty.sites
    )
    jets = (jets * near_data + change) * (solved_for / smoothing)
    jets -= planes.jets(planes.trend.split(jets[:, 0])[1])  # the iteration barely feels a stray plane
    return Jets(jets, penalty.apply(jets, limits)[1], iterations)


def _for_wide_gaps(tol: float, values: Floats, forces: Floats) -> float:
    """Tighten ``tol`` where steep slopes between close sites make the forces far larger than even spacing would.

    They would otherwise hide the error in the wide gaps, which cover most of the map.
    """
    even = 10 * len(values) * np.abs(values).max(axis=0)
    actual = np.hypot.reduce(forces.reshape(-1, len(even)))
    share = np.divide(even, actual, out=np.ones_like(even), where=actual > 0).min()
    return min(tol, max(tol * float(share), 1e-15))
