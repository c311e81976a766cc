"""Sibson and Stone's own preconditioner for the planar thin plate (1991, section 2.7)."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array, diags_array

from strewn._base.square import solve_square
from strewn._base.threads import map_ranges
from strewn._base.types import Floats
from strewn._data.tessellation import tessellate

from .conjugate_gradients import Sites
from .local_splines import reference_simplex
from .preconditioner import solver_for_definite

_LEAST_SHARE = 1e-13  # of the field in a variance, which keeps the factors definite


def boundary_over_distance(points: Floats) -> tuple[csr_array, Floats]:
    """Their basis, a row for each site but the reference triangle's; and the areas of those sites' tiles.

    A row is the discrete Laplacian of the Dirichlet tessellation at its site. Where the tile meets the window, the
    site's mirror image is a neighbour, and is replaced by its homogeneous coordinates in the triangle.
    """
    mesh, corners, n = tessellate(points), reference_simplex(points, 3), len(points)
    areas, rim_weights, rim_normals = mesh.tiles
    owners = np.repeat(np.arange(n), np.diff(mesh.indptr))
    entries = mesh.weights - (mesh.indices == owners) * (np.bincount(owners, mesh.weights) + rim_weights)[owners]
    rim = np.flatnonzero(rim_weights)
    images = np.column_stack([rim_weights[rim], rim_weights[rim, None] * points[rim] + rim_normals[rim]])
    shares = solve_square(np.vstack([np.ones(3), points[corners].T]), images.T).T
    places = np.concatenate([owners, np.repeat(rim, 3)]), np.concatenate([mesh.indices, np.tile(corners, len(rim))])
    kept = np.setdiff1d(np.arange(n), corners)
    return csr_array((np.concatenate([entries, shares.ravel()]), places), (n, n))[kept], areas[kept]


class SibsonStoneBasis:
    """Its functions of the field are taken to be uncorrelated. Those of the noise are not, but they are sparse.

    Each is scaled to unit variance. The paper's scaling, by the tile's area, fails on uneven sites.
    """

    def __init__(self, sites: Sites, smoothing: float) -> None:
        rows = boundary_over_distance(sites.points)[0]
        of_field, of_noise = _variances(rows, sites), rows.power(2) @ (1 / sites.weights)
        variances = of_field + smoothing * of_noise
        self._rows = rows = diags_array(variances**-0.5) @ rows
        self.trace = float(np.sum(of_noise / variances))
        self._solve: Callable[[Floats], Floats] = np.asarray
        if smoothing:
            noise = rows @ diags_array(smoothing / sites.weights) @ rows.T
            self._solve = solver_for_definite(noise + diags_array(np.maximum(of_field / variances, _LEAST_SHARE)))

    def __matmul__(self, residuals: Floats) -> Floats:
        return self._rows.T @ self._solve(self._rows @ residuals)

    def with_ghosts(self) -> "SibsonStoneBasis":
        return self


def _variances(rows: csr_array, sites: Sites) -> Floats:
    """Of each row's combination of the field's values. Rows of one length are taken together."""
    lengths, variances = np.diff(rows.indptr), np.empty(rows.shape[0])

    def fill(alike: np.ndarray, length: int) -> None:
        def work(part: slice) -> None:
            places = rows.indptr[alike[part], None] + np.arange(length)
            points, entries = sites.points[rows.indices[places]], rows.data[places]
            offsets = points[:, :, None] - points[:, None]
            kernel = sites.field.profile.at(np.hypot(offsets[..., 0], offsets[..., 1]))
            variances[alike[part]] = np.einsum("ia,iab,ib->i", entries, kernel, entries)

        map_ranges(work, len(alike), (1 << 18) // length**2, sites.workers)

    for length in np.unique(lengths).tolist():
        fill(np.flatnonzero(lengths == length), length)
    return np.maximum(variances, 1e-16 * variances.max(initial=0))
