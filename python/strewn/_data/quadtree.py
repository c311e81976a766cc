"""The adaptive quadtree of fortran/multipole/quadtree.f90."""

import numpy as np

from strewn._base.native import core
from strewn._base.types import Floats

from .observations import bounding_box

# The columns of its table of boxes.
_BOX_ROWS, FIRST, LAST, _LEVEL, CROWDED, ITSELF = 14, 0, 1, 3, 4, 9


class Quadtree:
    """Sites sorted into boxes, so that no point has more than ``crowd`` of them in its near field."""

    def __init__(self, sites: Floats, crowd: int) -> None:
        low, high = bounding_box(sites)
        # The sites fill at most the middle third of the root, so that its moments converge outside it.
        # Widths and centres are binary fractions, so that offsets between boxes are exact.
        self.width = float(np.ldexp(1.0, np.frexp(3.1 * (high - low).max())[1]))
        step = self.width / 128
        centre = np.round((low + high) / 2 / step) * step
        room, used = 256 + 32 * len(sites) // crowd, 0
        while not used:
            self.sites = np.array(sites, order="C")
            self.order = np.arange(len(sites), dtype=np.int32)
            boxes, centres = np.empty((room, _BOX_ROWS), np.int32), np.empty((room, 2))
            used = core.multipole_tree(crowd, centre, self.width, self.sites.T, self.order, boxes.T, centres.T)
            room *= 4
        self.boxes, self.centres = boxes[:used].copy(), centres[:used].copy()
        self.counts = np.bincount(self.boxes[:, _LEVEL])
        self.starts = np.cumsum([1, *self.counts], dtype=np.int32)
        self.widths = np.ldexp(self.width, -np.arange(len(self.counts), dtype=np.int32))

    def voids(self) -> Floats:
        """The centres of the empty boxes that border on sites, largest first."""
        return self.centres[(self.boxes[:, ITSELF] == 0) & self.boxes[:, ITSELF - 4 :].any(axis=1)]
