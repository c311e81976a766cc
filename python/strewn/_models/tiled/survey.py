"""One pass over the rows, for their number, their outline and a thin sample."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from strewn._base.errors import InputError
from strewn._base.extras import need
from strewn._base.types import Floats
from strewn._data.observations import Observations, bounding_box
from strewn._output.plot import MOST_SITES_DRAWN

from .rows import WEIGHT, Columns, by_lot, lots

_SAMPLED_A_TILE, _MOST_SHARE, _FEWEST_SAMPLED = 200, 0.25, 32
_MERGED_AT_ONCE = 16


class Survey(NamedTuple):
    total: int
    left_out: int
    sample: Floats  # rows, by lot
    extremes: Floats  # the rows on the hull, and those with the least or greatest of any column

    @property
    def bounds(self) -> Floats:
        return bounding_box(self.extremes[:, :2])

    def outline(self, columns: Columns) -> Observations:
        """Enough of the data for a map's frame, its hull and its dots. The extremes weigh nothing in a mean."""
        rows = np.concatenate([self.sample[:MOST_SITES_DRAWN], self.extremes])
        rows[-len(self.extremes) :, WEIGHT] = np.finfo(float).tiny
        sites, weights, covariates, values = np.hsplit(rows, [WEIGHT, WEIGHT + 1, columns.first_value])
        present = np.isfinite(values)
        if not present.any(axis=0).all():
            raise InputError(f"response {present.any(axis=0).argmin()} of y (counting from 0) has no values")
        own = np.nan_to_num(values), weights[:, 0].copy(), covariates.copy()
        data = Observations(sites.copy(), *own, np.empty(0, int), columns.single, labels=columns.labels)
        return data if present.all() else data.treated(present=present)


def survey(blocks: list[Any], sites_per_tile: int) -> Survey:
    delayed, share = need("dask", "a tiled fit").delayed, min(_SAMPLED_A_TILE / sites_per_tile, _MOST_SHARE)
    parts = [delayed(_of_block)(block, share) for block in blocks]
    while len(parts) > 1:
        starts = range(0, len(parts), _MERGED_AT_ONCE)
        parts = [delayed(_merged)(share, *parts[first : first + _MERGED_AT_ONCE]) for first in starts]
    found: Survey = parts[0].compute()
    if not found.total:
        raise InputError("no rows are left: X is empty, or every row is missing or has a sample_weight of zero")
    return found


def _of_block(block: tuple[Floats, int], share: float) -> Survey:
    rows, left_out = block
    return Survey(len(rows), left_out, _sampled(rows, share), _extremes(rows))


def _merged(share: float, *parts: Survey) -> Survey:
    counts, left_out, samples, extremes = zip(*parts, strict=True)
    return Survey(sum(counts), sum(left_out), _sampled(np.vstack(samples), share), _extremes(np.vstack(extremes)))


def _sampled(rows: Floats, share: float) -> Floats:
    if len(rows) > _FEWEST_SAMPLED:
        drawn = lots(rows)
        rows = rows[drawn <= max(share, np.partition(drawn, _FEWEST_SAMPLED)[_FEWEST_SAMPLED])]
    return by_lot(rows)


def _extremes(rows: Floats) -> Floats:
    from scipy.spatial import ConvexHull, QhullError

    if not len(rows):
        return rows
    kept = [np.nan_to_num(sign * column, nan=np.inf).argmin() for column in rows.T for sign in (1, -1)]
    with suppress(QhullError):  # they lie on a line, whose ends are among the others
        kept += ConvexHull(rows[:, :2] - rows[0, :2]).vertices.tolist()
    return rows[np.unique(kept)]
