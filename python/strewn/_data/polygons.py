"""Users' polygons, checked: their area, whether they hold a point, and the widened hull of some sites."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from strewn._base.caching import lazy
from strewn._base.checks import as_floats, name_rows
from strewn._base.errors import InputError, TooLargeError
from strewn._base.records import Record
from strewn._base.types import Bools, Floats, Ints

from .observations import LARGEST_VALUE, bounding_box

MOST_VERTICES = 1_000_000
EDGE = 1e-9  # of a region's size: a point this near the boundary is on it
_PAIRS = 1 << 18  # in a temporary table
_DEEPEST = 8  # of nesting


class MissingRegionError(InputError):
    """A polygon is absent, empty or has a NaN: what ``missing="drop"`` leaves out."""


@dataclass(frozen=True, eq=False)
class Region(Record, tag="region"):
    """One or more rings, not closed, with the inside on the left: outlines run anticlockwise and holes clockwise."""

    vertices: Floats  # (v, 2), ring after ring
    ring_starts: Ints  # (rings + 1,)

    def check(self) -> None:
        self.expect(vertices=(None, 2), ring_starts=(None,))
        starts = self.ring_starts
        self.require(len(starts) > 1 and starts[0] == 0 and starts[-1] == len(self.vertices), "ring_starts")
        self.require(starts.min() >= 0 and np.diff(starts).min() >= 3, "ring_starts")
        self.require(self.area > 0 and (self.vertices != self.ends).any(axis=1).all(), "vertices")

    @property
    def rings(self) -> list[Floats]:
        return np.split(self.vertices, self.ring_starts[1:-1])

    @lazy
    def following(self) -> Ints:
        """The next vertex round each ring."""
        following = np.arange(1, len(self.vertices) + 1)
        following[self.ring_starts[1:] - 1] = self.ring_starts[:-1]
        return following

    @property
    def ends(self) -> Floats:
        """Where the edge from each vertex ends."""
        return self.vertices[self.following]

    @lazy
    def bounds(self) -> Floats:
        """The corners of the bounding box, (2, 2)."""
        return bounding_box(self.vertices)

    @lazy
    def size(self) -> float:
        return float(np.hypot(*(self.bounds[1] - self.bounds[0])))

    @lazy
    def slack(self) -> float:
        """The distance within which a point is on the boundary."""
        return EDGE * self.size + 4 * float(np.spacing(np.abs(self.bounds).max()))

    @lazy
    def area(self) -> float:
        return float(_cross(self.vertices - self.vertices[0], self.ends - self.vertices).sum() / 2)

    @lazy
    def centroid(self) -> Floats:
        start = (self.vertices - self.vertices[0]) / self.size
        end = start[self.following]
        shares = _cross(start, end)
        return self.vertices[0] + self.size * (shares @ (start + end)) / (3 * shares.sum())

    def require_convex(self, name: str, remedy: str = "use its convex hull") -> None:
        if len(self.ring_starts) > 2:
            raise InputError(f"{name} must be one convex polygon, with no holes or further parts; {remedy}")
        steps = self.ends - self.vertices
        before = np.roll(steps, 1, axis=0)
        dents = -_cross(before, steps) - self.slack * np.hypot(*(before + steps).T)
        if dents.max() > 0:
            raise InputError(
                f"{name} must be convex, but turns inward at {_place(self.vertices[dents.argmax()])}; {remedy}"
            )

    def contains(self, points: Floats) -> Bools:
        """Whether each of the points, (m, 2), is inside or on the boundary. A point with a NaN is not."""
        inside = self.winding(points) > 0
        low, high = self.bounds
        doubtful = np.flatnonzero(~inside & ((points >= low - self.slack) & (points <= high + self.slack)).all(axis=1))
        start, end = self.vertices, self.ends
        for edge, point in _level_pairs(start[:, 1], end[:, 1], points[doubtful, 1], self.slack):
            step, offset = end[edge] - start[edge], points[doubtful[point]] - start[edge]
            along = np.clip((offset * step).sum(axis=1) / (step * step).sum(axis=1), 0, 1)
            inside[doubtful[point[np.hypot(*(offset - along[:, None] * step).T) <= self.slack]]] = True
        return inside

    def winding(self, points: Floats) -> Ints:
        """How often the boundary goes round each point: 1 inside and 0 outside, and either on the boundary."""
        (x0, y0), (x1, y1) = self.vertices.T, self.ends.T
        x, y = points.T
        winding = np.zeros(len(points), np.intp)
        for edge, point in _level_pairs(y0, y1, y, 0.0):
            rise = y1[edge] - y0[edge]
            crossed = x[point] - x0[edge] < (y[point] - y0[edge]) / rise * (x1[edge] - x0[edge])
            np.add.at(winding, point[crossed], np.where(rise[crossed] > 0, 1, -1))
        return winding

    def rasterise(self, kept: Bools, x: Floats, y: Floats) -> None:
        """Mark the nodes (y, x) of a grid with rising axes that it contains. Scanning rows is far faster."""
        start, end, (low, high) = self.vertices, self.ends, self.bounds
        margin_x, margin_y = EDGE * (high - low) + 4 * np.spacing(np.abs(low))
        for row in range(np.searchsorted(y, low[1] - margin_y), np.searchsorted(y, high[1] + margin_y, "right")):
            # Scanning just below and just above the row takes in the level edges and corners on it.
            for level in (y[row] - margin_y, y[row] + margin_y):
                crossed = (start[:, 1] > level) != (end[:, 1] > level)
                (x0, y0), (x1, y1) = start[crossed].T, end[crossed].T
                crossings = np.sort(x0 + np.clip((y[row] - y0) / (y1 - y0), 0, 1) * (x1 - x0))
                firsts = np.searchsorted(x, crossings[::2] - margin_x)
                for first, stop in zip(firsts, np.searchsorted(x, crossings[1::2] + margin_x, "right"), strict=True):
                    kept[row, first:stop] = True


def require_inside_window(inside: Bools, left_out: Ints | None = None) -> None:
    if not inside.all():
        raise InputError(f"window must hold every site, but X lies outside it in {name_rows(~inside, left_out)}")


def as_geojson(outline: Any) -> Mapping[str, Any] | None:
    """None for anything else. A table of corners may be a mapping too, but is also an array."""
    if hasattr(outline, "__geo_interface__"):
        outline = outline.__geo_interface__
    return outline if isinstance(outline, Mapping) and not hasattr(outline, "__array__") else None


def members_of(outline: Any) -> list[Any] | None:
    """Those of a GeoJSON collection of features or of geometries; None for anything else."""
    collection = as_geojson(outline) or {}
    members = collection.get("features", collection.get("geometries"))
    return list(members) if isinstance(members, list | tuple) else None


def read_parts(outline: Any, name: str) -> list[Region]:
    """The members of a collection one by one, so that they may overlap. Empty ones are skipped."""

    def parts_of(whole: Any, depth: int) -> list[Any]:
        if (geojson := as_geojson(whole)) and depth < _DEEPEST:
            members = [geojson.get("geometry")] if geojson.get("type") == "Feature" else members_of(geojson)
            if members is not None:
                return [part for member in members for part in parts_of(member, depth + 1)]
        return [whole] if _find_rings(whole, name, depth) else []

    return [read_region(part, name) for part in parts_of(outline, 0) or [None]]


def read_region(outline: Any, name: str) -> Region:
    """Check and copy a polygon. ``name`` is what errors call it.

    It is an array of vertices in either direction, closed or not; a list of these, in which a ring inside another
    is a hole; or GeoJSON, or anything with ``__geo_interface__``. Rings may touch, but not cross or overlap.
    """
    found = [(_read_ring(ring, name), hole) for ring, hole in _find_rings(outline, name, 0)]
    if not found:
        raise MissingRegionError(f"{name} is empty: it holds no polygon")
    if (count := sum(len(ring.vertices) for ring, _ in found)) > MOST_VERTICES:
        raise TooLargeError(f"{name} has {count:,} vertices and the limit is {MOST_VERTICES:,}; simplify it")
    rings = [ring for ring, _ in found]
    region = rings[0]
    if len(rings) > 1:
        nested = _nested(rings) if any(hole is None for _, hole in found) else [False] * len(rings)
        holes = [inner if hole is None else hole for (_, hole), inner in zip(found, nested, strict=True)]
        region = _join([ring.vertices[:: -1 if hole else 1] for ring, hole in zip(rings, holes, strict=True)])
    if len(rings) > 1 or not _plainly_convex(region):
        _require_simple(region, name)
    if not region.area > region.slack * region.size:
        raise InputError(f"{name} has no area: its vertices lie on a line, or its holes fill it")
    return region


def widened_hull(points: Floats, margin: float) -> Region:
    """The convex hull of points that span the plane, with every side moved out by ``margin``.

    A corner that turns by more than 60 degrees is cut off square at the margin, so that no spike is left.
    """
    from scipy.spatial import ConvexHull, QhullError

    low, extent = points.min(axis=0), np.ptp(points, axis=0)
    try:
        corners = points[ConvexHull((points - low) / np.where(extent > 0, extent, 1)).vertices]
    except QhullError:
        raise InputError("the sites lie on a line (they are collinear), so their hull has no area") from None
    steps = np.roll(corners, -1, axis=0) - corners
    after = np.arctan2(-steps[:, 0], steps[:, 1])  # the outward normal of the side that follows each corner
    turn = (after - np.roll(after, 1) + 0.5) % (2 * np.pi) - 0.5
    pieces = np.where(turn > np.pi / 3 + 1e-6, 2, 1)
    corner = np.repeat(np.arange(len(corners)), pieces)
    half = (turn / pieces / 2)[corner]
    angle = after[corner] - half * np.where(corner == np.roll(corner, -1), 3, 1)
    outward = np.column_stack([np.cos(angle), np.sin(angle)]) / np.cos(half)[:, None]
    return _join([_distinct(corners[corner] + margin * outward)])


def even_spacing(points: Floats) -> float:
    """That of as many points on a square lattice over their hull."""
    return float(np.sqrt(widened_hull(points, 0.0).area / len(points)))


def _cross(first: Floats, second: Floats) -> Floats:
    return first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]


def _place(point: Floats) -> str:
    return f"({point[0]:.8g}, {point[1]:.8g})"


def _join(rings: list[Floats]) -> Region:
    return Region(np.concatenate(rings), np.cumsum([0, *map(len, rings)]))


def _distinct(ring: Floats) -> Floats:
    return ring[(ring != np.concatenate([ring[1:], ring[:1]])).any(axis=1)]


def _pairs(first: Ints, stop: Ints) -> Iterator[tuple[Ints, Ints]]:
    """Every (i, j) with first[i] <= j < stop[i], in batches."""
    counts = np.maximum(stop - first, 0)
    totals = np.concatenate([[0], np.cumsum(counts)])
    for start in range(0, totals[-1], _PAIRS):
        end = min(start + _PAIRS, totals[-1])
        owner = np.repeat(np.arange(len(first)), np.diff(np.clip(totals, start, end)))
        yield owner, first[owner] + np.arange(start, end) - totals[owner]


def _level_pairs(y0: Floats, y1: Floats, y: Floats, slack: float) -> Iterator[tuple[Ints, Ints]]:
    """Each edge with each point that is level with it, the edge's top excepted."""
    order = np.argsort(y)
    rising = y[order]
    spans = np.searchsorted(rising, np.minimum(y0, y1) - slack), np.searchsorted(rising, np.maximum(y0, y1) + slack)
    for edge, place in _pairs(*spans):
        yield edge, order[place]


def _find_rings(outline: Any, name: str, depth: int) -> list[tuple[Any, bool | None]]:
    """The rings, and whether each is a hole; None where only nesting can tell."""
    outline = getattr(outline, "__geo_interface__", outline)
    if outline is None or (isinstance(outline, float) and np.isnan(outline)):
        return []
    if depth > _DEEPEST:
        raise InputError(f"{name} is nested too deeply to be a polygon")
    if as_geojson(outline) is None:
        listed = isinstance(outline, list | tuple) or (isinstance(outline, np.ndarray) and outline.ndim > 2)
        if not (listed and len(outline) and is_more_than_a_vertex(outline[0])):
            return [(outline, None)]
        return [ring for part in outline for ring in _find_rings(part, name, depth + 1)]
    kind = str(outline.get("type"))
    try:
        if kind in ("Polygon", "MultiPolygon"):
            parts = [outline["coordinates"]] if kind == "Polygon" else outline["coordinates"]
            rings = [(ring, place > 0) for part in parts for place, ring in enumerate(part) if len(ring)]
            return [([position[:2] for position in ring], hole) for ring, hole in rings]
        key = {"Feature": "geometry", "FeatureCollection": "features", "GeometryCollection": "geometries"}.get(kind)
        if key is None:
            raise InputError(f"{name} must be made of polygons, but its type is {kind!r}")
        parts = [outline[key]] if kind == "Feature" else outline[key]
        return [ring for part in parts for ring in _find_rings(part, name, depth + 1)]
    except (LookupError, TypeError) as failure:
        raise InputError(f"{name} is not valid GeoJSON: {failure!r}") from None


def is_more_than_a_vertex(part: Any) -> bool:
    if hasattr(part, "__geo_interface__") or isinstance(part, Mapping):
        return True
    return np.iterable(part) and any(np.iterable(item) and not isinstance(item, str) for item in part)


def _read_ring(vertices: Any, name: str) -> Region:
    """One anticlockwise ring. A third coordinate, as GeoJSON allows, is ignored."""
    ring = as_floats(vertices, name)
    if ring.ndim != 2 or ring.shape[1] not in (2, 3):
        raise InputError(f"{name} must be a polygon: vertices of shape (corners, 2), not {ring.shape}")
    if not (np.abs(ring[:, :2]) < LARGEST_VALUE).all():
        raise MissingRegionError(f"{name} has a vertex that is NaN, masked or beyond {LARGEST_VALUE:g}")
    ring = _distinct(ring[:, :2])
    if len(ring) < 3:
        raise InputError(f"{name} must have at least three distinct corners in each ring")
    region = _join([ring])
    return region if region.area >= 0 else _join([ring[::-1]])


def _probes(region: Region, side: int) -> Floats:
    """A point just to the left (1) or right (-1) of each edge, off any simple fraction of its length."""
    steps = region.ends - region.vertices
    left = np.column_stack([-steps[:, 1], steps[:, 0]]) / np.hypot(*steps.T)[:, None]
    return region.vertices + 0.4142 * steps + 2 * side * region.slack * left


def _nested(rings: list[Region]) -> Bools:
    """Whether each ring is inside an odd number of the others."""
    probes = np.array([_probes(ring, 1)[np.hypot(*(ring.ends - ring.vertices).T).argmax()] for ring in rings])
    return _join([ring.vertices for ring in rings]).winding(probes) % 2 == 0


def _plainly_convex(ring: Region) -> bool:
    """Every corner turns left, and the ring goes round once."""
    steps = ring.ends - ring.vertices
    following = steps[ring.following]
    return bool(_cross(steps, following).min() > 0 and ((steps[:, 1] > 0) != (following[:, 1] > 0)).sum() == 2)


def _require_simple(region: Region, name: str) -> None:
    start, steps = region.vertices, region.ends - region.vertices
    directions = steps / np.hypot(*steps.T)[:, None]

    def sides(edge: Ints, other: Ints) -> tuple[Bools, Floats, Floats]:
        """Whether the other edge passes from one side of the edge's line to the other, and its ends' distances."""
        near = _cross(directions[edge], start[other] - start[edge])
        far = near + _cross(directions[edge], steps[other])
        return (np.minimum(near, far) < -region.slack) & (np.maximum(near, far) > region.slack), near, far

    # Only edges that overlap along the box's longer side can cross.
    axis = int(np.ptp(region.bounds, axis=0).argmax())
    low, high = np.sort([start[:, axis], region.ends[:, axis]], axis=0)
    order = np.argsort(low)
    for i, j in _pairs(np.arange(1, len(low) + 1), np.searchsorted(low[order], high[order], "right")):
        passes = sides(order[i], order[j])[0]
        first, second = order[i[passes]], order[j[passes]]
        crosses, near, far = sides(second, first)
        if crosses.any():
            k = crosses.argmax()
            where = _place(start[first[k]] + near[k] / (near[k] - far[k]) * steps[first[k]])
            raise InputError(f"{name} crosses itself at {where}; give its corners in order round it")
    probes = np.vstack([_probes(region, 1), _probes(region, -1)])
    winding = region.winding(probes)
    if (wrong := (winding < 0) | (winding > 1)).any():
        raise InputError(
            f"{name} crosses itself at a vertex, has parts that overlap, or has a hole outside its outline, "
            f"near {_place(probes[wrong.argmax()])}"
        )
