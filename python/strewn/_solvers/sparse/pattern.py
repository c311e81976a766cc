"""The graph that a sparse matrix lies on, and the checks that make arrays safe to hand to Fortran."""

import numpy as np

from strewn._base.errors import InputError, TooLargeError
from strewn._base.native import check, core
from strewn._base.types import Floats, Ints

MOST_ENTRIES = 2**30


class Pattern:
    """A symmetric graph in compressed rows, with its whole diagonal and sorted columns."""

    def __init__(self, indptr: Ints, indices: Ints) -> None:
        if len(indices) > MOST_ENTRIES:
            raise TooLargeError(f"a sparse matrix may have {MOST_ENTRIES:,} blocks at most; use fewer sites")
        self.indptr = np.ascontiguousarray(indptr, np.int32)
        self.indices = np.ascontiguousarray(indices, np.int32)
        self.sites = len(indptr) - 1
        if not 0 < self.sites <= len(indices):
            raise InputError("a sparse pattern needs a site, and a diagonal entry for each")
        #: The number of entry (j, i) for each entry (i, j).
        self.mirrors, status = core.sparse_mirrors(self.sites, self.indptr, self.indices)
        check(status, "the sparse pattern, which must be symmetric and sorted with a full diagonal,")

    def checked_blocks(self, blocks: Floats) -> Floats:
        if blocks.shape not in [(len(self.indices), b, b) for b in (1, 2, 3)]:
            raise InputError(f"blocks must have shape ({len(self.indices)}, b, b), b <= 3, not {blocks.shape}")
        return np.ascontiguousarray(blocks, np.float64)

    def check_vectors(self, vectors: Floats, b: int) -> None:
        if vectors.shape[:2] != (self.sites, b) or vectors.ndim > 3:
            raise InputError(f"vectors must have shape ({self.sites}, {b}, k), not {vectors.shape}")

    def unit_coordinates(self, coordinates: Floats) -> Floats:
        """The sites moved and scaled into the square from -1 to 1."""
        if coordinates.shape != (self.sites, 2) or not np.isfinite(coordinates).all():
            raise InputError(f"coordinates must be finite, with shape ({self.sites}, 2)")
        moved = np.ascontiguousarray(coordinates / 2 - coordinates[0] / 2, np.float64)
        moved /= max(moved.max(), -moved.min()) or 1.0
        return moved
