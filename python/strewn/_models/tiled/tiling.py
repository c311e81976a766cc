"""Splits the plane by counts, and works out what each tile needs of its neighbours."""

import math
from typing import NamedTuple

import numpy as np

from strewn._base.types import Floats, Ints
from strewn._data.gaps import site_tree
from strewn._data.observations import bounding_box

from .blend import distances_to, meeting, within

_BANDWIDTHS = 2.0  # in a margin; one is the side of a square that holds a degree of freedom
_WIDEST_SHARE = 0.62  # of a tile on each side, at which it holds five times its own sites
_PROBES = 9  # along each side, for gaps
_FEWEST_NEAR, _LEAST_BREADTH = 16, 0.02  # of the sampled sites within a tile's reach
_COARSENING = 8  # a site so many steps beyond the margin stands for a square of about one step


class Splits(NamedTuple):
    """A k-d tree. A child that is negative is the cell ~child."""

    axes: Ints
    cuts: Floats
    children: Ints  # (splits, 2)
    cells: Floats  # (tiles, 2, 2): corners, of which the outer ones are infinite

    def locate(self, points: Floats) -> Ints:
        nodes = np.full(len(points), 0 if len(self.cuts) else -1)
        while len(rows := np.flatnonzero(nodes >= 0)):
            at = nodes[rows]
            nodes[rows] = self.children[at, (points[rows, self.axes[at]] >= self.cuts[at]).astype(int)]
        return ~nodes


def split(sample: Floats, tiles: int) -> tuple[Splits, list[Floats]]:
    """And the sampled sites of each cell."""
    cuts: list[float] = []
    axes, children, cells, members = [], [], [], []

    def divide(sites: Floats, box: Floats, count: int) -> int:
        extent = np.ptp(sites, axis=0)
        if count == 1 or not extent.any():
            cells.append(box)
            members.append(sites)
            return ~(len(cells) - 1)
        axis, node = int(extent.argmax()), len(cuts)
        along = np.sort(sites[:, axis])
        steps = np.flatnonzero(np.diff(along)) + 1
        place = steps[np.abs(steps - len(along) * (count // 2) / count).argmin()]
        cut = max((along[place - 1] + along[place]) / 2, np.nextafter(along[place - 1], np.inf))
        axes.append(axis)
        cuts.append(cut)
        children.append([0, 0])
        lower, upper, is_lower = box.copy(), box.copy(), sites[:, axis] < cut
        lower[1, axis] = upper[0, axis] = cut
        below = min(max(round(count * place / len(along)), 1), count - 1)
        children[node] = [divide(sites[is_lower], lower, below), divide(sites[~is_lower], upper, count - below)]
        return node

    divide(sample, np.outer([-np.inf, np.inf], [1, 1]), tiles)
    return Splits(np.array(axes, int), np.array(cuts), np.array(children, int), np.array(cells)), members


class Needs(NamedTuple):
    """A tile takes every site in its ``box``, and ever fewer beyond it, as far as ``reach``."""

    box: Floats
    reach: float

    def take(self, rows: Floats) -> Floats:
        """Of rows in order of their lots. The far ones steady the surface across gaps, at little cost."""
        distances = distances_to(self.box, rows[:, :2])
        far = np.flatnonzero((distances > 0) & (distances <= self.reach))
        levels = np.frexp(distances[far] / _COARSENING)[1]
        squares = np.column_stack([levels, np.floor(np.ldexp(rows[far, :2], -levels[:, None]))])
        order = np.lexsort(squares.T)
        is_first = np.diff(squares[order], axis=0, prepend=np.nan).any(axis=1)
        return np.concatenate([rows[distances == 0], rows[far[order[is_first]]]])

    @property
    def outer(self) -> Floats:
        return self.box + [[-self.reach], [self.reach]]


def margin_share(overlap: float, sites_per_df: float, sites_per_tile: float) -> float:
    """Of a tile's sites, in the margin on each side."""
    return max(overlap / 2, min(_BANDWIDTHS * math.sqrt(sites_per_df / sites_per_tile), _WIDEST_SHARE))


class Planner:
    """Judges from the sample alone, so that the plan does not depend on how the rows came."""

    def __init__(self, cells: Floats, members: list[Floats], bounds: Floats, share: float) -> None:
        self._cells, self._members, self._bounds, self._share = cells, members, bounds, share
        self._tree, self._usual = site_tree(np.vstack(members)), np.mean([*map(len, members)])

    def margins(self, tile: int) -> Floats:
        """Below and above along each axis, (2, 2). Each holds its share of sites, unless that lies far off."""
        box, wanted = self._cells[tile].copy(), self._share * self._usual
        widths = np.ptp(box.clip(*self._bounds), axis=0)
        margins = np.tile(2 * self._share * np.maximum(widths, 1e-3 * widths.max() or 1), (2, 1))
        for axis in (0, 1):
            for side in np.flatnonzero(np.isfinite(box[:, axis])):
                strip, edge = box.copy(), box[side, axis]
                strip[:, axis] = sorted([edge, edge + (2 * side - 1) * margins[side, axis]])
                depths = np.sort(np.abs(self._sampled_in(strip)[:, axis] - edge))
                if len(depths) > wanted:
                    margins[side, axis] = max(depths[int(wanted)], 1e-4 * margins[side, axis])
            box[:, axis] += margins[:, axis] * [-1, 1]
            wanted *= 1 + 2 * self._share
        return margins

    def needs(self, tile: int, margins: Floats) -> Needs:
        """It reaches across any gap in the tile, and on until the sites are enough to fix a surface."""
        box, whole = self._cells[tile] + margins * [[-1], [1]], np.ptp(self._bounds, axis=0).max()
        sides = [np.linspace(low, high, _PROBES) for low, high in box.clip(*self._bounds).T]
        gaps = self._tree.query(np.stack(np.meshgrid(*sides), axis=-1))[0]
        needs = Needs(box, max(3 * gaps.max(), margins.min()))
        while needs.reach < whole and not are_spread(self._sampled_in(needs.outer)):
            needs = Needs(box, 2 * needs.reach)
        return needs

    def _sampled_in(self, box: Floats) -> Floats:
        sites = np.vstack([self._members[cell] for cell in meeting(self._cells, box)])
        return sites[within(box, sites)]


def are_spread(sites: Floats) -> bool:
    if len(sites) < _FEWEST_NEAR or not (extent := np.ptp(bounding_box(sites), axis=0)).all():
        return False
    length, breadth = np.linalg.svd((sites - sites.mean(axis=0)) / extent.max(), compute_uv=False)
    return bool(breadth > _LEAST_BREADTH * length)
