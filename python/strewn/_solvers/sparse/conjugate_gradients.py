"""Conjugate gradients with the preconditioners of Stone (1988, chapter 4)."""

import numpy as np
from scipy.sparse import csr_array

from strewn._base.errors import InputError, SolverError
from strewn._base.memory import require_memory
from strewn._base.native import NOT_CONVERGED, check, core
from strewn._base.progress import run_monitored
from strewn._base.types import Floats, Ints

from .pattern import Pattern

PRECONDITIONERS = ("diagonal", "block-diagonal", "ssor", "block-ssor", "ic")

_TASK = "the conjugate gradient iteration"
_INCOMPLETE_BYTES = 4_000  # an unknown, for the incomplete factor of a Delaunay graph with its most fill


def conjugate_gradients(
    pattern: Pattern,
    blocks: Floats,
    rhs: Floats,
    preconditioner: str,
    tol: float,
    *,
    max_iterations: int = 10_000,
    coordinates: Floats | None = None,
) -> tuple[Floats, int]:
    """The solution, shaped as ``rhs``, and the most iterations that a column took.

    A column is done when its true residual, with the matrix scaled to a unit diagonal, is ``tol`` times its right-hand
    side or is all rounding error. Given ``coordinates``, "ic" sweeps across the sites in order, which suits it best.
    """
    if preconditioner not in PRECONDITIONERS:
        raise InputError(f"preconditioner must be one of {', '.join(PRECONDITIONERS)}, not {preconditioner!r}")
    blocks = pattern.checked_blocks(blocks)
    pattern.check_vectors(rhs, blocks.shape[1])
    preparation = _INCOMPLETE_BYTES * pattern.sites * blocks.shape[1] if preconditioner == "ic" else 0
    require_memory(preparation + 2 * blocks.nbytes + 32 * rhs.size, _TASK, "use fewer sites")
    order: Ints | slice = slice(None)
    if preconditioner == "ic" and coordinates is not None:
        order = _sweep_order(pattern.unit_coordinates(coordinates))
        pattern, blocks = _reordered(pattern, blocks, order)

    # Each column is scaled by a power of two, so that its squares stay in range.
    columns = np.atleast_3d(rhs)[order].transpose(2, 0, 1)
    sizes = np.ldexp(1.0, np.frexp(np.abs(columns).max(axis=(1, 2), keepdims=True))[1] - 1)
    columns = np.ascontiguousarray(columns / sizes)
    x = np.zeros_like(columns)
    matrix = PRECONDITIONERS.index(preconditioner), pattern.indptr, pattern.indices, blocks.reshape(-1)
    iterations, status = run_monitored(
        lambda monitor: core.sparse_conjugate_gradients(*matrix, columns.T, tol, max_iterations, x.T, monitor),
        "iterating",
        long=blocks.size * len(x) > 50_000,
    )
    if status == NOT_CONVERGED:
        raise SolverError(
            f"{_TASK} did not converge in {max_iterations:,} steps with preconditioner={preconditioner!r};"
            ' use solver="cholesky"'
        )
    check(status, _TASK)
    solution = np.empty(rhs.shape)
    np.atleast_3d(solution)[order] = (x * sizes).transpose(1, 2, 0)
    return solution, int(iterations)


def _sweep_order(xy: Floats) -> Ints:
    """The sites by their place along the first principal axis."""
    centred = xy - xy.mean(axis=0)
    return np.argsort(centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1], kind="stable")


def _reordered(pattern: Pattern, blocks: Floats, order: Ints) -> tuple[Pattern, Floats]:
    numbered = csr_array((np.arange(1, len(blocks) + 1), pattern.indices, pattern.indptr))
    entries = numbered[order][:, order]
    entries.sort_indices()
    return Pattern(entries.indptr.astype(np.int32), entries.indices.astype(np.int32)), blocks[entries.data - 1]
