"""A tree of boxes for searching, in one or three dimensions. Its tables are like the first rows of the quadtree's."""

import numpy as np

from strewn._base.types import Floats

from .z_order import Cube, ZOrder, corner_signs


class BoxTree:
    """A box with more than ``most`` sites has 2ᵈ consecutive children."""

    def __init__(self, sites: Floats, most: int) -> None:
        ordered, d = ZOrder(sites, Cube.around(sites)), sites.shape[1]
        self.order, self.sites = ordered.order, np.ascontiguousarray(ordered.points)
        sides = corner_signs(d) > 0
        names, cells = np.zeros(1, np.int64), np.zeros((1, d), np.int64)
        tables, centres, count = [], [], 0
        for level in range(ordered.depth + 1):
            shift = d * (ordered.depth - level)
            starts, stops = np.searchsorted(ordered.keys, [names << shift, (names + 1) << shift])
            halved, count = (stops - starts > most) & (level < ordered.depth), count + len(names)
            first_child = halved * (count + 1 + 2**d * (np.cumsum(halved) - 1))
            tables.append(np.column_stack([starts + 1, stops, first_child, np.full(len(names), level)]))
            centres.append(ordered.centres(level, cells))
            if not halved.any():
                break
            names = ((names[halved, None] << d) + np.arange(2**d)).ravel()
            cells = (2 * cells[halved, None] + sides).reshape(-1, d)
        #: Each box's first and last site and its first child, all from 1, and its level.
        self.boxes, self.centres = np.concatenate(tables).astype(np.int32), np.concatenate(centres)
        self.widths = ordered.cube.width / 2.0 ** np.arange(len(tables))

    def voids(self) -> Floats:
        """The centres of the empty boxes beside those that hold sites, largest first."""
        return self.centres[self.boxes[:, 1] < self.boxes[:, 0]]
