"""Many regions at once: reading them, and the means of the thin-plate kernel over them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from strewn._base.caching import lazy
from strewn._base.errors import InputError, TooLargeError
from strewn._base.native import core
from strewn._base.progress import Progress
from strewn._base.threads import map_ranges
from strewn._base.types import Floats
from strewn._data.frame import Frame
from strewn._data.polygons import MissingRegionError, Region, as_geojson, is_more_than_a_vertex, members_of, read_region
from strewn._data.quadrature import gauss, gauss_nodes, panels_between, split_evenly

MOST_CORNERS = 20_000  # of one region; the work for two that are close is the product of theirs
_POINTS_A_TASK = 512
# Gauss nodes on an edge, and the longest edge that they serve, in units of the root of the region's area.
_RULES = ((2, 0.015), (3, 0.06), (6, 0.3), (14, np.inf))
_MOST_PIECES = 16


def list_outlines(X: Any) -> list[Any] | None:
    """The polygons that X holds, or None if it is no more than an array of numbers."""
    if (geojson := as_geojson(X)) is not None:
        return [geojson] if (members := members_of(geojson)) is None else members
    if getattr(X, "ndim", 1) not in (1, 3, 4) or isinstance(X, str) or not np.iterable(X):
        return None
    if getattr(X, "ndim", 0) == 1 and getattr(getattr(X, "dtype", None), "kind", "O") != "O":
        return None
    outlines = list(X)
    return outlines if is_more_than_a_vertex(next((part for part in outlines if not _is_blank(part)), 0)) else None


def _is_blank(part: Any) -> bool:
    return part is None or isinstance(part, float)


def read_regions(outlines: list[Any], *, allow_missing: bool) -> list[Region | None]:
    regions: list[Region | None] = []
    for row, outline in enumerate(outlines):
        try:
            region = read_region(outline, f"X[{row}]")
        except MissingRegionError as failure:
            if not allow_missing:
                raise InputError(f'{failure}; missing="drop" leaves it out') from None
            regions.append(None)
            continue
        if (corners := len(region.vertices)) > MOST_CORNERS:
            raise TooLargeError(f"X[{row}] has {corners:,} corners and the limit is {MOST_CORNERS:,}; simplify it")
        regions.append(region)
    return regions


class Regions:
    """The arrays of fortran/areal, in a frame's coordinates."""

    def __init__(self, regions: Sequence[Region], frame: Frame) -> None:
        counts = [len(region.vertices) for region in regions]
        self.centroids = np.array([region.centroid for region in regions])
        self.edge_starts = np.cumsum([0, *counts], dtype=np.int32)
        self._owners = np.repeat(np.arange(len(regions)), counts)
        self._frame = frame
        starts = frame.inward(np.concatenate([region.vertices for region in regions]))
        ends = frame.inward(np.concatenate([region.ends for region in regions]))
        self.edges = np.hstack([starts, ends])
        # The centroids are found again here, where a large offset does not round them.
        origins = starts[self.edge_starts[:-1]]
        a, b = starts - origins[self._owners], ends - origins[self._owners]
        shares = (a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]) / 2
        areas = np.add.reduceat(shares, self.edge_starts[:-1])
        centres = origins + np.add.reduceat(shares[:, None] * (a + b), self.edge_starts[:-1]) / (3 * areas[:, None])
        radii = np.maximum.reduceat(np.hypot(*(starts - centres[self._owners]).T), self.edge_starts[:-1])
        self.discs = np.column_stack([centres, radii, areas])
        self.moments = core.areal_moments(self.edge_starts, self.edges.T, self.discs.T).T
        self._arrays = self.edge_starts, self.edges.T, self.discs.T, self.moments.T

    def __len__(self) -> int:
        return len(self.discs)

    def signatures(self) -> Floats:
        """Lengths that are the same for two regions only if the regions are, however their corners are listed."""
        corners, firsts = self.edges[:, :2], self.edge_starts[:-1]
        box = np.minimum.reduceat(corners, firsts), np.maximum.reduceat(corners, firsts)
        shape = self.discs[:, 2:3] * self.moments[:, 1:6].reshape(len(self), -1)
        return np.column_stack([self.discs[:, :3], np.sqrt(self.discs[:, 3]), *box, shape])

    @lazy
    def _rims(self) -> tuple[Any, Floats]:
        """Where each region's nodes start; and the nodes, as x, y and the normal times the weight."""
        panels = panels_between(self.edges[:, :2], self.edges[:, 2:])
        lengths = 2 * np.hypot(panels[:, 2], panels[:, 3]) / np.sqrt(self.discs[self._owners, 3])
        pieces = np.clip(np.ceil(lengths / 1.7), 1, _MOST_PIECES).astype(np.intp)
        panels, owners = split_evenly(panels, pieces), np.repeat(self._owners, pieces)
        rule = np.repeat(np.searchsorted([longest for _, longest in _RULES], lengths), pieces)
        orders = np.array([order for order, _ in _RULES])[rule]
        nodes = np.empty((orders.sum(), 4), order="F")
        node_rules = np.repeat(rule, orders)
        for number, (order, _) in enumerate(_RULES):
            points, normals, weights = gauss_nodes(panels[rule == number], *gauss(order))
            nodes[node_rules == number] = np.hstack([points, normals * weights[:, None]])
        return np.cumsum([0, *np.bincount(owners, orders)]).astype(np.int32), nodes

    def against_points(self, points: Floats, workers: int) -> Floats:
        """(regions, points), in Fortran order."""
        matrix = np.empty((len(self), len(points)), order="F")

        def work(part: slice) -> None:
            matrix[:, part] = core.areal_columns(*self._arrays, self._frame.inward(points[part])).T

        map_ranges(work, len(points), _POINTS_A_TASK // 2, workers)
        return matrix

    def sums(self, coefficients: Floats, points: Floats, derivative: int, workers: int) -> Floats:
        """(m, 1, k); or the gradients along the frame's axes, (m, 2, k)."""
        sums, rows = np.empty((len(points), 1 + derivative, coefficients.shape[1])), np.ascontiguousarray(coefficients)

        def work(part: slice) -> None:
            sums[part] = core.areal_sums(*self._arrays, rows.T, self._frame.inward(points[part]), 1 + derivative)[1]

        map_ranges(work, len(points), _POINTS_A_TASK, workers)
        return sums

    def against(self, others: "Regions | None", workers: int) -> Floats:
        """(regions, others), in Fortran order; for no others, the lower triangle among themselves, with zeros above."""
        columns = self if others is None else others
        matrix = np.zeros((len(self), len(columns)), order="F")

        def work(part: slice) -> None:
            for j in range(part.start, part.stop):
                top = j if others is None else 0
                matrix[top:, j] = self._pairs(top, len(self), columns, j)
            progress.show(f"{part.stop / len(columns):.0%}")

        with Progress("averaging over the regions") as progress:
            map_ranges(work, len(columns), 4, workers)
        return matrix

    def diagonal(self) -> Floats:
        return np.concatenate([self._pairs(j, j + 1, self, j) for j in range(len(self))])

    def _pairs(self, first: int, stop: int, others: "Regions", j: int) -> Floats:
        (node_starts, nodes), (other_starts, other_nodes) = self._rims, others._rims
        return core.areal_pairs(
            *(self.edge_starts[first : stop + 1], self.edges.T, self.discs[first:stop].T, self.moments[first:stop].T),
            *(node_starts[first : stop + 1], nodes),
            others.edges[others.edge_starts[j] : others.edge_starts[j + 1]].T,
            *(others.discs[j], others.moments[j].T, other_nodes[other_starts[j] : other_starts[j + 1]]),
        )
