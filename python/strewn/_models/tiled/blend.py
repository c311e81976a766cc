"""Weights that sum to one and have two continuous derivatives. A box is its two corners, (2, 2)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from strewn._base.caching import lazy
from strewn._base.records import Record
from strewn._base.types import Bools, Floats, Ints


def within(box: Floats, points: Floats) -> Bools:
    (x, y), ((left, bottom), (right, top)) = points.T[:2], box
    return (left <= x) & (x <= right) & (bottom <= y) & (y <= top)


def distances_to(box: Floats, points: Floats) -> Floats:
    """Along the axis on which they are greater."""
    return np.maximum(*(np.abs(column - column.clip(*ends)) for column, ends in zip(points.T, box.T, strict=True)))


def meeting(boxes: Floats, box: Floats) -> Ints:
    return np.flatnonzero(((boxes[:, 0] <= box[1]) & (boxes[:, 1] >= box[0])).all(axis=1))


@dataclass(frozen=True, eq=False)
class Blend(Record, tag="tile-blend"):
    """Before they are normalised, a tile's weight rises from 0 to 1 across each edge of its cell."""

    cells: Floats  # (tiles, 2, 2), which cover the plane
    widths: Floats  # (tiles, 2, 2) of the rise, on either side of each edge

    def check(self) -> None:
        self.expect(widths=(None, 2, 2))
        self.require(self.widths.size and self.widths.min() > 0 and self.cells.shape == self.widths.shape, "widths")
        self.require((self.cells[:, 0] < self.cells[:, 1]).all(), "cells")

    @lazy
    def supports(self) -> Floats:
        return self.cells + self.widths * [[-1], [1]]

    def members(self, points: Floats) -> Iterator[tuple[int, Ints]]:
        """Each tile that has a say at some of the points, and which those are."""
        order = np.argsort(points[:, 0], kind="stable")
        x, y = points[order, :2].T
        for tile in meeting(self.supports, np.array([[x[0], y.min()], [x[-1], y.max()]])).tolist():
            (left, bottom), (right, top) = self.supports[tile]
            part = slice(np.searchsorted(x, left, "right"), np.searchsorted(x, right))
            if len(rows := order[part][(bottom < y[part]) & (y[part] < top)]):
                yield tile, rows

    def weights(self, tile: int, points: Floats, *, slopes: bool = False) -> Floats:
        """(m, 1); or with their two derivatives, (m, 3)."""
        own, total = self._rises(tile, points, slopes), np.zeros((len(points), 3 if slopes else 1))
        for other in meeting(self.supports, self.supports[tile]):
            rows = slice(None) if other == tile else np.flatnonzero(within(self.supports[other], points))
            total[rows] += own if other == tile else self._rises(other, points[rows], slopes)
        own /= total[:, :1]
        own[:, 1:] -= own[:, :1] * total[:, 1:] / total[:, :1]
        return own

    def _rises(self, tile: int, points: Floats, slopes: bool) -> Floats:
        jets = np.zeros((len(points), 3 if slopes else 1))
        jets[:, 0] = 1
        for side, axis in np.argwhere(np.isfinite(self.cells[tile])):
            rate = (0.5 - side) / self.widths[tile, side, axis]
            places = 0.5 + (points[:, axis] - self.cells[tile, side, axis]) * rate
            rows = np.flatnonzero(places < 1)
            t, before = np.maximum(places[rows], 0), jets[rows]
            jets[rows] = before * (t**3 * (10 + t * (6 * t - 15)))[:, None]
            if slopes:
                jets[rows, 1 + axis] += before[:, 0] * 30 * (t * (1 - t)) ** 2 * rate
        return jets
