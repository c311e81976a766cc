"""Points in up to three dimensions, sorted so that every box of a regular subdivision is a run of them."""

from typing import NamedTuple

import numpy as np

from strewn._base.native import core
from strewn._base.types import Floats, Ints

from .observations import bounding_box


def corner_signs(d: int) -> Ints:
    """Of a box's 2ᵈ corners or children, (2ᵈ, d). The first axis runs fastest."""
    return 2 * (np.arange(2**d)[:, None] >> np.arange(d) & 1) - 1


class Cube(NamedTuple):
    corner: Floats
    width: float

    @classmethod
    def around(cls, points: Floats) -> "Cube":
        low, high = bounding_box(points)
        return cls(low, float((high - low).max()) or 1.0)

    def half_width(self, level: int) -> float:
        return self.width / 2 ** (level + 1)


class Boxes(NamedTuple):
    """Those of one level that hold points."""

    starts: Ints  # (boxes + 1,), among the points
    cells: Ints  # (boxes, d), counted in boxes from the cube's corner

    @property
    def counts(self) -> Ints:
        return np.diff(self.starts)


class ZOrder:
    def __init__(self, points: Floats, cube: Cube) -> None:
        """The cube must hold the points."""
        self.cube, self.depth = cube, min(60 // points.shape[1], 30)
        cells = np.clip((points - cube.corner) * (2**self.depth / cube.width), 0, 2**self.depth - 1).astype(np.int32)
        keys = core.fast_sum_keys(cells.T, self.depth)
        self.order = np.argsort(keys, kind="stable").astype(np.int32)
        self.keys, self._cells = keys[self.order], cells
        self.points = np.asfortranarray(points.take(self.order, axis=0))
        self._boxes: dict[int, Boxes] = {}

    def boxes(self, level: int) -> Boxes:
        if level not in self._boxes:
            names = self.keys >> self.points.shape[1] * (self.depth - level)
            starts = np.concatenate([[0], np.flatnonzero(names[1:] != names[:-1]) + 1, [len(names)]])
            self._boxes[level] = Boxes(starts, self._cells[self.order[starts[:-1]]] >> self.depth - level)
        return self._boxes[level]

    def children(self, level: int) -> Ints:
        """Where each box's children start among the next level's boxes, and where the last end."""
        return np.searchsorted(self.boxes(level + 1).starts, self.boxes(level).starts)

    def centres(self, level: int, cells: Ints) -> Floats:
        return self.cube.corner + (2 * cells + 1) * self.cube.half_width(level)
