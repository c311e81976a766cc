"""Sums of a radial kernel over all centres: pair by pair, or by the fast sum where that is quicker."""

from collections.abc import Callable

import numpy as np

from strewn._base.threads import map_ranges, map_tasks
from strewn._base.types import Floats
from strewn._data.observations import bounding_box
from strewn._data.z_order import Cube, ZOrder
from strewn._solvers.profile import Profile

from .fast_sum.sums import MOST_COLUMNS, FastSum

# Of the fast sum, by the dimension, relative to the part of the surface that is not a plane.
TOLERANCE = {1: 1e-9, 2: 1e-9, 3: 1e-8}
_PAIRS_A_TASK = 1 << 20
_POINTS_AT_ONCE = 1 << 21
_SAMPLES = 16
_FARTHEST = 64  # in widths of the sites' cube; farther points would take the depth of the tree from nearer ones
# In direct pairs, by the dimension: to set up, for each centre, and for each point.
_FAST_COSTS = {1: (1e7, 400, 300), 2: (6e7, 1500, 900), 3: (1.5e9, 8000, 7000)}


def fast_sum_is_quicker(n: int, m: int, d: int, k: int) -> bool:
    if d not in _FAST_COSTS:
        return False
    set_up, centre, point = _FAST_COSTS[d]
    return n * m * (0.85 + 0.15 * k) > set_up + (centre * n + point * m) * (0.5 + 0.5 * k)


def radial_sums(
    profile: Profile,
    embed: Callable[[Floats], Floats],
    centres: Floats,
    coefficients: Floats,
    points: Floats,
    derivative: int,
    workers: int,
) -> Floats:
    """The sums, (m, 1, k), or their gradients, (m, d, k), in the coordinates that ``embed`` gives to rows."""
    sites = np.asfortranarray(embed(centres))
    (n, d), k = sites.shape, coefficients.shape[1]
    sums, columns = np.empty((len(points), d if derivative else 1, k)), np.asfortranarray(coefficients)

    def directly(rows: Floats, into: Floats) -> None:
        def work(part: slice) -> None:
            into[part] = profile.sums(sites, columns, embed(rows[part]), derivative)

        map_ranges(work, len(rows), min(_PAIRS_A_TASK // n, 1 << 14), workers)

    def quickly(part: slice) -> None:
        inside, cube = embed(points[part]), Cube.around(sites)
        near = (np.abs(inside - cube.corner) < _FARTHEST * cube.width).all(axis=1)
        if near.all():
            return _fast_sums(profile, sites, columns, inside, derivative, workers, sums[part])
        found = np.empty_like(sums[part])
        count = int(near.sum())
        if count:
            _fast_sums(profile, sites, columns, inside[near], derivative, workers, found[:count])
        directly(points[part][~near], found[count:])
        sums[part][np.argsort(~near, kind="stable")] = found

    if fast_sum_is_quicker(n, len(points), d, k):
        map_ranges(quickly, len(points), -(-len(points) // -(-len(points) // _POINTS_AT_ONCE)), 1)
    else:
        directly(points, sums)
    return sums


def _fast_sums(
    profile: Profile, sites: Floats, columns: Floats, points: Floats, derivative: int, workers: int, sums: Floats
) -> None:
    own = Cube.around(sites)
    cube = _grown_to_hold(own, points)
    sources, targets = map_tasks(lambda each: ZOrder(each, cube), [sites, points], workers)
    fast_sum = FastSum(profile, targets, sources, workers)
    # A gradient is wanted to the same share of the relief over the sites' spacing.
    n, d = sites.shape
    tolerance = TOLERANCE[d] * relief(profile, sites, columns) * (n ** (1 / d) / own.width) ** derivative

    def work(some: slice) -> None:
        ordered = np.asfortranarray(columns[sources.order, some])
        sums[targets.order, :, some] = fast_sum(ordered, tolerance[some], derivative)

    map_ranges(work, columns.shape[1], min(max(4_000_000 // max(len(points), len(sites)), 1), MOST_COLUMNS), 1)


def _grown_to_hold(cube: Cube, points: Floats) -> Cube:
    """By doubling, so that boxes keep their sizes, and with them their skeletons."""
    low, high = bounding_box(points)
    while (below := low < cube.corner).any() or (high > cube.corner + cube.width).any():
        cube = Cube(cube.corner - below * cube.width, 2 * cube.width)
    return cube


def relief(profile: Profile, sites: Floats, coefficients: Floats) -> Floats:
    """How far each sum departs from a plane at a few sites: no plane added to it can leave a much smaller range."""
    samples = sites[np.linspace(0, len(sites) - 1, _SAMPLES).astype(int)]
    sums = profile.sums(sites, coefficients, samples)[:, 0]
    plane = np.linalg.qr(np.column_stack([np.ones(_SAMPLES), samples]))[0]
    return np.ptp(sums - plane @ (plane.T @ sums), axis=0)
