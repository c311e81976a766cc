"""The Dirichlet tessellation of a convex window by distinct sites in the plane.

Work in coordinates of about unit size, such as a ``Frame``'s. Sites keep the caller's numbering; everything
runs faster if that is already ``hilbert_order``.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from strewn._base.caching import lazy
from strewn._base.errors import InputError, TooLargeError
from strewn._base.memory import require_memory
from strewn._base.native import check, core
from strewn._base.types import Bools, Floats, Ints

from .observations import bounding_box
from .polygons import require_inside_window

MARGIN = 0.1  # of the sites' extent, on each side of the default window
MOST_CORNERS = 10_000
WIDEST_WINDOW = 1e4  # in units of the sites' extent; the weights at the hull grow with it
_ROUNDING = 64 * float(np.finfo(float).eps)  # a computed hull can miss its own sites by nearly this
_BYTES_PER_SITE = 260
_REPEATED_SITES = 6


def box_around(sites: Floats, margin: float = MARGIN) -> Floats:
    """The corners of the bounding box, widened on each side by a share of its extent."""
    low, high = bounding_box(sites)
    (left, bottom), (right, top) = low - margin * (high - low), high + margin * (high - low)
    return np.array([[left, bottom], [right, bottom], [right, top], [left, top]])


class Window:
    """A convex polygon, from its corners (m, 2) in either direction, moved out by its rounding error.

    ``rounding`` is the error that the corners, and points on its edges, had before they were centred.
    """

    def __init__(self, corners: Floats, rounding: float = 0.0) -> None:
        if len(corners) > MOST_CORNERS:
            raise TooLargeError(f"window has {len(corners):,} corners and the limit is {MOST_CORNERS:,}; simplify it")
        if len(corners) < 3 or not np.abs(corners).max() < 1e20:
            raise InputError("window must have at least three corners, at a finite distance from the sites")
        self.bounds = bounding_box(corners)
        self.size = float(np.hypot(*np.ptp(self.bounds, axis=0)))
        slack = rounding + _ROUNDING * np.abs(corners).max()
        middle = corners.mean(axis=0)
        steps = np.roll(corners, -1, axis=0) - corners
        normals = np.column_stack([steps[:, 1], -steps[:, 0]])
        twice_area = np.sum(normals * (corners - middle))
        if not abs(twice_area) > slack * self.size:
            raise InputError("window has no area; give the corners of a convex polygon, in order round it")
        lengths = np.hypot(*steps.T)
        real = lengths > 0
        normals = np.sign(twice_area) * normals[real] / lengths[real, None]
        # Each side goes through the furthest corner, so that a short edge's uncertain direction cuts nothing off.
        offsets = np.concatenate([(part @ corners.T).max(axis=1) for part in np.array_split(normals, 16)])
        dents = (offsets - np.sum(normals * corners[real], axis=1)) * lengths[real]
        if dents.max() > (8 * slack + 1e-9 * self.size) * self.size:
            raise InputError("window must be convex; use its convex hull, or FiniteWindowSpline for any polygon")
        self.sides = np.column_stack([normals, offsets + slack])  # unit outward normal and offset
        half = np.ptp(self.bounds, axis=0) / 2
        half *= ((offsets - normals @ middle) / (np.abs(normals) @ half)).min()
        self.box = np.array([middle - half, middle + half])  # within the polygon

    def holds(self, points: Floats) -> Bools:
        inside = np.ones(len(points), bool)
        for column, low, high in zip(points.T, *self.box, strict=True):
            inside &= (low <= column) & (column <= high)
        if len(doubtful := np.flatnonzero(~inside)):
            x, y = points[doubtful].T
            within = np.ones(len(doubtful), bool)
            for across, up, offset in self.sides:
                within &= across * x + up * y <= offset
            inside[doubtful] = within
        return inside


class Curve(NamedTuple):
    """Sites along a Hilbert curve."""

    square: Floats  # that it fills: the lowest x and y, and the reciprocal of the side
    keys: Ints  # (n,) rising
    order: Ints  # (n,) the site with each key

    def renumbered(self) -> "Curve":
        """The curve for ``sites[order]``."""
        return self._replace(order=np.arange(len(self.order), dtype=np.int32))


def hilbert_order(sites: Floats) -> Curve:
    low, high = bounding_box(sites)
    square = np.array([*low, 1 / max((high - low).max(), 1e-30)])
    keys = core.tessellation_keys(sites.T, square)
    order = np.argsort(keys).astype(np.int32)
    return Curve(square, keys[order], order)


class Tiles(NamedTuple):
    """Where a tile meets a side of the window, the site's mirror image in that side counts as a neighbour."""

    areas: Floats  # (n,)
    rim_weights: Floats  # (n,) the sum of the images' boundary-over-distance weights; 0 for an inner tile
    rim_normals: Floats  # (n, 2) the sum of weight × (image − site), which is length × outward normal


@dataclass(frozen=True, eq=False)
class Tessellation:
    """The Delaunay edges as a symmetric CSR graph with its diagonal and sorted columns, and their weights.

    A weight is the length within the window of the face that two tiles share, over the distance between their
    sites. It is zero on the diagonal and for tiles that do not meet there along a face. For every site i,
    Σⱼ weightᵢⱼ (siteⱼ − siteᵢ) + tiles.rim_normalsᵢ = 0.
    """

    window: Window
    curve: Curve
    points: Floats  # (n + 3, 2): the sites, then the ghosts of fortran/tessellation/delaunay.f90
    links: Ints  # (2, 6n + 3): each half-edge's origin and twin
    leaving: Ints  # (n + 3,) a half-edge out of each point
    centres: Floats  # (2n + 1, 2) of the triangles' circles
    indptr: Ints
    indices: Ints
    weights: Floats

    @property
    def sites(self) -> Floats:
        return self.points[:-3]

    @property
    def arrays(self) -> tuple[Any, ...]:
        """As the compiled routines take them."""
        return self.points.T, self.links.T, self.leaving, self.centres.T, self.window.sides.T, self.window.box.T

    @lazy
    def tiles(self) -> Tiles:
        areas, rim_weights, rim_normals, status = core.tessellation_tiles(*self.arrays)
        check(status, "the tessellation")
        return Tiles(areas, rim_weights, rim_normals.T)


def tessellate(sites: Floats, window: Window | None = None, curve: Curve | None = None) -> Tessellation:
    """Tessellate ``window``, by default ``box_around(sites)``. ``curve`` saves sorting the sites again."""
    window = window or Window(box_around(sites))
    require_inside_window(window.holds(sites))
    require_memory(_BYTES_PER_SITE * len(sites), f"the tessellation of {len(sites):,} sites", "fit the region in parts")
    curve = curve or hilbert_order(sites)
    if not 1e-20 < window.size < WIDEST_WINDOW / curve.square[2]:
        raise InputError(f"window is over {WIDEST_WINDOW:,.0f} times as wide as the sites; are they in the same units?")
    ghosts = window.bounds.mean(axis=0) + window.size * np.array([[-1.75, -1.0], [1.75, -1.0], [0.0, 2.0]])
    points = np.empty((len(sites) + 3, 2))
    points[:-3], points[-3:] = sites, ghosts
    links, leaving, centres, indptr, status = core.tessellation_triangulate(curve.order, points.T)
    if status == _REPEATED_SITES:
        raise InputError("the tessellation needs distinct sites")
    check(status, "the triangulation")
    indices, weights, status = core.tessellation_neighbours(
        indptr[-1], indptr, points.T, links, leaving, centres, window.sides.T, window.box.T
    )
    check(status, "the tessellation")
    return Tessellation(window, curve, points, links.T, leaving, centres.T, indptr, indices, weights)
