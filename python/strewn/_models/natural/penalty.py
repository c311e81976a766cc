"""The roughness penalty R of fortran/natural/penalty.f90.

A site's jet is its value and gradient. k sets of jets have shape (n, 3, k).
"""

import numpy as np

from strewn._base.caching import lazy
from strewn._base.memory import require_memory
from strewn._base.native import check, core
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
