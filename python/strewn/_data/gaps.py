"""How far the points of a map lie from the nearest site."""

from typing import Any, NamedTuple

import numpy as np

from strewn._base.types import Floats, Ints

from .observations import bounding_box

_SIDES = 128  # of the polytope that stands for the convex hull
_MOST_OUTLINING = 20_000  # sites
_DRAWS_A_POINT = 8
_SHRINKINGS = 5
_IN_LINE, _SLENDER = 8, 0.35  # neighbours; and their width over their length, on a track


def points_among(sites: Floats, count: int, random: np.random.Generator, globe: Floats | None = None) -> Floats:
    """Spread evenly over about the convex hull. Where that is too thin to hit, they lie between three random sites.

    ``globe`` is the centre of a sphere on which the sites lie.
    """
    n, d = sites.shape
    between = np.einsum("ic,ica->ia", random.dirichlet(np.ones(3), count), sites[random.integers(n, size=(count, 3))])
    if globe is not None:
        return globe + np.linalg.norm(sites[0] - globe) * unit_rows(between - globe)
    if d > 3:
        return between
    low, extent = sites.min(axis=0), np.ptp(sites, axis=0)
    outline = (sites[:: 1 + n // _MOST_OUTLINING] - low) / np.where(extent > 0, extent, 1)
    drawn = random.random((_DRAWS_A_POINT * count, d)) * (extent > 0)
    for normal in random.standard_normal((_SIDES, d)):
        drawn = drawn[np.einsum("ia,a->i", drawn, normal) <= np.einsum("ia,a->i", outline, normal).max()]
    return np.vstack([low + drawn * extent, between])[:count]


def unit_rows(vectors: Floats) -> Floats:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-300)


def site_tree(sites: Floats) -> Any:
    from scipy.spatial import cKDTree

    return cKDTree(sites, balanced_tree=False, compact_nodes=False)


def nearest_distances(sites: Floats, points: Floats, nth: int = 1) -> Floats:
    return site_tree(sites).query(points, [nth])[0][:, 0]


def nearest_sites(sites: Floats, points: Floats) -> Ints:
    return site_tree(sites).query(points)[1]


def lie_on_tracks(sites: Floats) -> bool:
    """Whether most sites have their nearest neighbours nearly in line."""
    if sites.shape[1] < 2 or len(sites) < 6 * _IN_LINE:
        return False
    low, high = bounding_box(sites)
    sites = (sites - low) / np.maximum(high - low, np.finfo(float).tiny)
    patches = sites[site_tree(sites).query(sites[:: 1 + len(sites) // 500], _IN_LINE)[1]]
    lengths = np.linalg.svd(patches - patches.mean(axis=1, keepdims=True), compute_uv=False)
    return bool(np.median(lengths[:, 1] / lengths[:, 0]) < _SLENDER)


class Gaps(NamedTuple):
    """About each of some points of a map, the largest empty ball that touches the site nearest to it."""

    depths: Floats  # from the point to that site
    directions: Floats  # (count, d): away from that site, towards the centre
    radii: Floats


def sample_gaps(sites: Floats, count: int, random: np.random.Generator, globe: Floats | None = None) -> Gaps:
    """The deepest twentieth are cut down to the next, since few would map so far from the data."""
    tree, points = site_tree(sites), points_among(sites, count, random, globe)
    depths, nearest = tree.query(points)
    touched = sites[nearest]
    directions = unit_rows(points - touched)
    radii = np.full(count, np.quantile(depths, 0.99))
    for _ in range(_SHRINKINGS):  # each time, until the site nearest to the centre is on the rim
        steps = sites[tree.query(touched + radii[:, None] * directions)[1]] - touched
        squares, ahead = np.einsum("ia,ia->i", steps, steps), 2 * np.einsum("ia,ia->i", steps, directions)
        radii = np.divide(squares, ahead, out=radii, where=squares < radii * ahead)
    depths = np.minimum(depths, np.quantile(depths, 0.95))
    return Gaps(depths, directions, np.maximum(radii, depths))
