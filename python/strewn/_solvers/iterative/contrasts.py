"""The rows of a sparse inverse Cholesky factor, coarse to fine."""

import numpy as np
from scipy.sparse import csr_array

from strewn._base.threads import map_ranges
from strewn._base.types import Floats, Ints

from .local_splines import Hierarchy

_NEIGHBOURS = {1: 8, 2: 24, 3: 56}  # by the dimension; from trials on the layouts of tests/iterative
_ROWS_A_TASK = 1 << 13


def sparse_rows(columns: Ints, entries: Floats, width: int) -> csr_array:
    starts = np.arange(0, columns.size + 1, columns.shape[1], dtype=np.int32)
    return csr_array((entries.ravel(), columns.ravel(), starts), (len(columns), width))


def contrasts(hierarchy: Hierarchy, workers: int, neighbours: int | None = None) -> list[csr_array]:
    """Each mean less the spline of its coarser neighbours, over the standard error of that; in blocks of rows."""
    corners, neighbours = hierarchy.field.unpenalised, neighbours or _NEIGHBOURS[hierarchy.centroids.shape[1]]
    later = np.flatnonzero(hierarchy.ranks > corners).astype(np.int32)
    columns = np.empty((len(later), 1 + neighbours + corners), np.int32)
    entries = np.empty(columns.shape)

    def work(part: slice) -> None:
        rows = later[part]
        columns[part, 0] = rows
        columns[part, 1:], weights, variances = hierarchy.splines(
            hierarchy.centroids[rows], neighbours, 1, before=hierarchy.ranks[rows]
        )
        entries[part, 0] = 1 / np.sqrt(variances + hierarchy.nuggets[rows])
        entries[part, 1:] = -entries[part, :1] * weights[:, 0]

    map_ranges(work, len(later), min(max(len(later) // 4, 64), 256), workers)
    # Each block adds a whole vector to a product, so they are few.
    size = max(len(later) // 8 + 1, _ROWS_A_TASK)
    return map_ranges(
        lambda part: sparse_rows(columns[part], entries[part], len(hierarchy.ranks)), len(later) or 1, size, 1
    )
