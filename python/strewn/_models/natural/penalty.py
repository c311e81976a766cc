"""The roughness penalty R of fortran/natural/penalty.f90, and the planes that it ignores.

A site's jet is its value and gradient. k sets of jets have shape (n, 3, k).
"""

import numpy as np

from strewn._base.memory import require_memory
from strewn._base.native import check, core
from strewn._base.records import lazy
from strewn._base.threads import map_ranges
from strewn._base.types import Floats, Ints
from strewn._data.tessellation import Tessellation
from strewn._solvers.sparse import Pattern, Symbolic, analyse

_ROWS = 25_000  # in one thread's turn


class Penalty:
    """R on a tessellation. ``limits`` (n,) cap the stiffness of each site's links; None leaves it alone."""

    def __init__(self, mesh: Tessellation, workers: int = 1) -> None:
        self.mesh, self.sites, self.n, self.workers = mesh, mesh.sites, len(mesh.sites), workers
        self.pattern = Pattern(mesh.indptr, mesh.indices)
        self._graph = mesh.sites.T, mesh.indptr, mesh.indices, mesh.weights

    @lazy
    def symbolic(self) -> Symbolic:
        return analyse(self.pattern, self.sites, self.workers)

    def limits(self, loads: Floats) -> Floats:
        """Under which R + diag(loads) can be factorised, and is changed only in the eighth digit."""
        limits, status = core.natural_limits(self.mesh.curve.order, self.sites.T, loads)
        check(status, "the roughness penalty")
        return limits

    def smoothing_blocks(self, loads: Floats, limits: Floats) -> Floats:
        """R, with the loads added to the values' diagonal."""
        blocks = self._empty_blocks(3)

        def fill(rows: slice) -> None:
            core.natural_smoothing_blocks(rows.start, rows.stop - 1, *self._graph, limits, loads, blocks.T)

        map_ranges(fill, self.n, _ROWS, self.workers)
        return blocks

    def interpolation_blocks(self) -> Floats:
        """The gradients' part of R."""
        blocks = self._empty_blocks(2)

        def fill(rows: slice) -> None:
            core.natural_interpolation_blocks(rows.start, rows.stop - 1, *self._graph, blocks.T)

        map_ranges(fill, self.n, _ROWS, self.workers)
        return blocks

    def apply(self, jets: Floats, limits: Floats | None = None) -> tuple[Floats, Floats]:
        """R times the jets, more accurately than its blocks would give it, and their roughness (k,)."""
        jets, forces = np.ascontiguousarray(jets), np.empty(jets.shape)
        limits = np.full(self.n, np.inf) if limits is None else limits

        def fill(rows: slice) -> Floats:
            return core.natural_forces(rows.start, rows.stop - 1, *self._graph, limits, jets.T, forces.T)

        return forces, np.sum(map_ranges(fill, self.n, _ROWS, self.workers), axis=0)

    def diagonal(self, blocks: Floats) -> Floats:
        """Of a matrix on the pattern, (n, b)."""
        return np.einsum("nii->ni", blocks[self.diagonal_entries])

    @lazy
    def diagonal_entries(self) -> Ints:
        return np.flatnonzero(self.pattern.mirrors == np.arange(len(self.mesh.indices), dtype=np.int32))

    @lazy
    def value_stiffness(self) -> Floats:
        """R's diagonal for the values, (n,)."""
        return self.diagonal(self.smoothing_blocks(np.zeros(self.n), np.full(self.n, np.inf)))[:, 0].copy()

    def _empty_blocks(self, b: int) -> Floats:
        entries = len(self.mesh.indices)
        require_memory(8 * b * b * entries, f"the equations for {self.n:,} sites", "fit the region in parts")
        return np.empty((entries, b, b))


class Planes:
    """Weighted least-squares planes. Their basis is 1 and the offsets from the site nearest the centroid."""

    def __init__(self, sites: Floats, weights: Floats) -> None:
        self.shares = weights / weights.sum()
        axes = np.array(sites.T, order="C")
        centred = axes - np.einsum("an,n->a", axes, self.shares)[:, None]
        self.pin = int(np.argmin(centred[0] ** 2 + centred[1] ** 2))
        self.basis = np.vstack([np.ones(len(sites)), axes - axes[:, self.pin, None]])  # (3, n)
        # Gram-Schmidt, twice over, keeps a narrow or lopsided set of sites accurate.
        self._orthogonal, self._mix = self.basis.copy(), np.eye(3)
        for row in range(3):
            for earlier in [*range(row)] * 2:
                overlap = np.einsum("n,n,n->", self.shares, self._orthogonal[earlier], self._orthogonal[row])
                self._orthogonal[row] -= overlap * self._orthogonal[earlier]
                self._mix[row] -= overlap * self._mix[earlier]
            length = np.sqrt(np.einsum("n,n->", self.shares, self._orthogonal[row] ** 2)) or np.inf
            self._orthogonal[row] /= length
            self._mix[row] /= length
        #: The least weighted mean square of a plane whose coefficients have unit length.
        self.weakest = float(np.linalg.norm(self._mix, 2) ** -2)

    def remove(self, values: Floats) -> tuple[Floats, Floats]:
        """The residuals (n, k), and the planes' coefficients (3, k). Residuals of pure rounding error become zero."""
        residuals, total = values - values[self.pin], np.zeros((3, values.shape[1]))
        for _ in range(2):
            parts = np.einsum("an,nk->ak", self._orthogonal, self.shares[:, None] * residuals)
            residuals -= np.einsum("an,ak->nk", self._orthogonal, parts)
            total += self._mix.T @ parts
        total[0] += values[self.pin]
        for residual, value in zip(residuals.T, values.T, strict=True):
            if np.abs(residual).max() <= 16 * np.finfo(float).eps * np.abs(value).max():
                residual[:] = 0
        return residuals, total

    def jets(self, coefficients: Floats) -> Floats:
        jets = np.empty((self.basis.shape[1], *coefficients.shape))
        jets[:, 0] = np.einsum("an,ak->nk", self.basis, coefficients)
        jets[:, 1:] = coefficients[1:]
        return jets
