"""Which nodes of a grid to keep: those in the sites' hull, near a site, or in a polygon."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from strewn._base.caching import lazy
from strewn._base.checks import real_number
from strewn._base.errors import InputError, warn
from strewn._base.threads import map_ranges
from strewn._base.types import Bools, Floats
from strewn._data.gaps import site_tree
from strewn._data.globe import unit_vectors
from strewn._data.labels import crs_of
from strewn._data.observations import bounding_box
from strewn._data.polygons import Region, read_parts

from .crs import read_crs, same_crs, transformer
from .lattice import node_points

EDGE = 1e-9  # of the outline's size: a node this near the edge is inside
TABLE_ENTRIES = 1 << 20  # in the temporary tables of nodes against facets
_PIECES = 100  # into which an edge as long as its polygon is cut


class Mask:
    def keeps(self, axes: list[Floats]) -> Bools:
        """Whether to keep each node, in the order of ``node_points``."""
        raise NotImplementedError

    def misses(self, axes: list[Floats]) -> bool:
        """Whether it plainly keeps none."""
        return False


class Placed(NamedTuple):
    """Polygons with their reference system. One that ``is_guess`` gives way if they lie over the sites as they are."""

    shapes: Any
    crs: Any
    is_guess: bool = False


def read_mask(mask: Any, sites: Floats, *, on_sphere: bool, crs: Any = None) -> Mask | None:
    """``crs`` is the sites'."""
    if mask is None:
        return None
    if isinstance(mask, str):
        if mask != "hull":
            raise InputError(f'mask must be "hull", a distance or a polygon, not {mask!r}')
        return _spherical_hull(sites) if on_sphere else _hull(sites)
    if not (np.iterable(mask) or hasattr(mask, "__geo_interface__")):
        distance = real_number(mask, "a mask's distance")
        if on_sphere:
            return Near(unit_vectors(sites), 2 * np.sin(np.radians(min(distance, 180)) / 2), on_sphere)
        return Near(sites, distance, on_sphere)
    if sites.shape[1] < 2:
        raise InputError("a polygon cannot mask a grid of one dimension")
    shapes, own, is_guess = mask if isinstance(mask, Placed) else Placed(mask, crs_of(mask))
    polygons = read_parts(shapes, "mask")
    if (
        own
        and (crs or on_sphere)
        and not (is_guess and not Within(polygons, on_sphere).misses(list(bounding_box(sites).T)))
    ):
        polygons = _converted(polygons, read_crs(own), crs or read_crs("EPSG:4326"))
    if on_sphere and polygons:
        _warn_of_the_seam(np.hstack([[each.vertices[:, 0], each.ends[:, 0]] for each in polygons]))
    return Within(polygons, on_sphere)


def _converted(polygons: list[Region], source: Any, target: Any) -> list[Region]:
    """Long edges are cut up first, since they bend."""
    if same_crs(source, target):
        return polygons
    convert, converted = transformer(source, target).transform, []
    for polygon in polygons:
        steps = polygon.ends - polygon.vertices
        places = np.cumsum([0, *np.ceil(_PIECES * np.hypot(*steps.T) / polygon.size).astype(int)])
        edge, share = np.divmod(np.interp(np.arange(places[-1]), places, np.arange(len(places))), 1)
        vertices = polygon.vertices[edge.astype(int)] + share[:, None] * steps[edge.astype(int)]
        if np.isfinite(vertices := np.column_stack(convert(*vertices.T))).all():
            converted.append(Region(vertices, places[polygon.ring_starts]))
    return converted


def _warn_of_the_seam(longitudes: Floats) -> None:
    """They are those at the two ends of each edge."""
    west, east = np.sort(longitudes, axis=0)
    if (long := np.flatnonzero((east - west > 180) & (east - west < 359))).size:
        west, east = west[long[0]], east[long[0]]
        warn(
            f"the mask's edge from {east:g}° to {west:g}° goes the long way round, as edges are straight in longitude "
            f"and latitude. For the short way, write {east:g}° to {west + 360:g}°; for the long, add a corner between"
        )


@dataclass(frozen=True, eq=False)
class Near(Mask):
    """Within a distance of some site. On the sphere, sites are unit vectors and the distance is a chord."""

    sites: Floats
    distance: float
    on_sphere: bool

    def __getstate__(self) -> dict[str, Any]:
        return {"sites": self.sites, "distance": self.distance, "on_sphere": self.on_sphere}

    @lazy
    def tree(self) -> Any:
        return site_tree(self.sites)

    def keeps(self, axes: list[Floats]) -> Bools:
        points = unit_vectors(node_points(axes)) if self.on_sphere else node_points(axes)
        return np.isfinite(self.tree.query(points, distance_upper_bound=self.distance * (1 + EDGE))[0])

    def misses(self, axes: list[Floats]) -> bool:
        return not self.on_sphere and _are_apart(bounding_box(self.sites), axes, 2 * self.distance)


@dataclass(frozen=True, eq=False)
class Hull(Mask):
    """Where normals · (point - centre) / size + offsets ≤ 0."""

    centre: Floats
    size: Floats
    normals: Floats
    offsets: Floats

    def keeps(self, axes: list[Floats]) -> Bools:
        # A convex body meets each row of nodes in one interval.
        x, *others = ((axis - centre) / size for axis, centre, size in zip(axes, self.centre, self.size, strict=True))
        rows = node_points(others) if others else np.empty((1, 0))
        slope = self.normals[:, 0]

        def keep(part: slice) -> Bools:
            room = -self.offsets - rows[part] @ self.normals[:, 1:].T
            first = (room[:, slope < 0] / slope[slope < 0]).max(axis=1, keepdims=True)
            last = (room[:, slope > 0] / slope[slope > 0]).min(axis=1, keepdims=True)
            return (x >= first) & (x <= last) & (room[:, slope == 0] >= 0).all(axis=1, keepdims=True)

        return np.concatenate(map_ranges(keep, len(rows), TABLE_ENTRIES // len(slope), 1)).ravel()

    def misses(self, axes: list[Floats]) -> bool:
        return _are_apart(self.centre + np.outer([-0.51, 0.51], self.size), axes)


@dataclass(frozen=True, eq=False)
class Cone(Mask):
    """The directions on the inner side of some planes through the centre of the sphere."""

    normals: Floats

    def keeps(self, axes: list[Floats]) -> Bools:
        points = unit_vectors(node_points(axes))
        kept = np.ones(len(points), bool)
        for normal in self.normals:
            kept &= points @ normal <= EDGE
        return kept


def _are_apart(box: Floats, axes: list[Floats], margin: float = 0.0) -> bool:
    return any(
        axis[-1] < low - margin or axis[0] > high + margin for axis, (low, high) in zip(axes, box.T, strict=False)
    )


def _facets(points: Floats) -> Floats:
    from scipy.spatial import ConvexHull, QhullError

    if points.shape[1] == 1:
        return np.array([[1, -points.max()], [-1, points.min()]])
    try:
        return ConvexHull(points).equations
    except QhullError:
        raise InputError("the sites' hull is flat, so it cannot be a mask; mask by distance instead") from None


def _hull(sites: Floats) -> Hull:
    low, high = sites.min(axis=0), sites.max(axis=0)
    centre, size = (low + high) / 2, np.where(high > low, high - low, 1.0)
    facets = _facets((sites - centre) / size)
    margin = EDGE + (4 * np.spacing(np.abs(centre)) / size).max()
    return Hull(centre, size, facets[:, :-1], facets[:, -1] - margin)


def _spherical_hull(sites: Floats) -> Cone:
    """No planes are left, and nothing is masked, if no hemisphere holds all the sites."""
    facets = _facets(np.vstack([unit_vectors(sites), np.zeros(3)]))
    return Cone(facets[np.abs(facets[:, 3]) < 1e-12, :3])


@dataclass(frozen=True, eq=False)
class Within(Mask):
    """In any of the polygons. In three dimensions they extend along z."""

    polygons: list[Region]
    on_sphere: bool

    def keeps(self, axes: list[Floats]) -> Bools:
        x, y, *z = axes
        kept = np.zeros((len(y), len(x)), bool)
        for polygon in self.polygons:
            for turn in self._turns:
                polygon.rasterise(kept, x + turn, y)
        return np.tile(kept.ravel(), len(z[0]) if z else 1)

    def misses(self, axes: list[Floats]) -> bool:
        turned = ([axes[0] + turn, axes[1]] for turn in self._turns)
        return all(_are_apart(polygon.bounds, each, polygon.slack) for each in turned for polygon in self.polygons)

    @property
    def _turns(self) -> tuple[int, ...]:
        return (0, -360, 360) if self.on_sphere else (0,)
