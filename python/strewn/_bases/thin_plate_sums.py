"""Sums of the thin-plate kernel over all centres: pair by pair, or by a fast method where that is faster."""

from functools import partial

import numpy as np

from strewn._base.native import core
from strewn._base.threads import map_ranges
from strewn._base.types import Floats
from strewn._data.frame import Frame
from strewn._data.quadtree import Quadtree

from .multipole import Expansion, columns_at_once
from .profiles import DISTANCE, PLANAR_THIN_PLATE
from .radial_sums import fast_sum_is_quicker, radial_sums, relief

IN_SPACE = 1 / (8 * np.pi)  # the kernel of order 2 in three dimensions is this times −r
PAIRS_A_TASK = 1 << 21
TOLERANCE = 1e-11  # of the multipole sums, relative to the part of the surface that is not a plane


def kernel_sums(
    frame: Frame, order: int, centres: Floats, coefficients: Floats, points: Floats, derivative: int, workers: int
) -> Floats:
    """The sums, (m, k), or their derivatives along the frame's axes, (m, d, k) or (m, d, d, k).

    Centres and points are in the user's coordinates; further columns of the points are ignored.
    """
    (n, d), k = centres.shape, coefficients.shape[1]
    if (d, order) == (3, 2) and derivative < 2 and fast_sum_is_quicker(n, len(points), d, k):
        found = radial_sums(DISTANCE, partial(in_space, frame), centres, coefficients, points, derivative, workers)
        return IN_SPACE * found if derivative else found[:, 0]
    sums = np.empty((len(points), *[d] * derivative, k))
    if (d, order) == (2, 2) and derivative < 2 and _multipole_is_faster(n, len(points), k):
        _multipole_sums(frame, centres, coefficients, points, sums, workers)
        return sums
    sites, columns = np.asfortranarray(frame.inward(centres)), np.asfortranarray(coefficients)
    flat = sums.reshape(len(points), -1)

    def work(chunk: slice) -> None:
        core.thin_plate_sums(sites, columns, order, derivative, frame.inward(points[chunk, :d]).T, flat[chunk].T)

    map_ranges(work, len(points), min(PAIRS_A_TASK // n, 1 << 14), workers)
    return sums


def in_space(frame: Frame, rows: Floats) -> Floats:
    """Coordinates in which that kernel is −r."""
    return IN_SPACE * frame.inward(rows[:, :3])


def _multipole_is_faster(n: int, m: int, k: int) -> bool:
    """Costs are in units of one direct pair."""
    direct = n * m * (0.9 + 0.1 * k)
    return direct > 400_000 + k * 700 * n + m * (130 + 40 * k)


def _multipole_sums(
    frame: Frame, centres: Floats, coefficients: Floats, points: Floats, sums: Floats, workers: int
) -> None:
    # Many points repay small boxes. Long runs of them bring several to each box; short ones keep the threads busy.
    tree = Quadtree(frame.inward(centres), int(np.clip(260 * np.sqrt(len(centres) / len(points)), 64, 400)))
    run = min(max(len(points) // 16 + 1, 1024), 1 << 16)

    def work(expansion: Expansion, columns: slice, chunk: slice) -> None:
        sums[chunk, ..., columns] = expansion.at(frame.inward(points[chunk, :2]))

    def expand(columns: slice) -> None:
        rows = np.ascontiguousarray(coefficients[tree.order, columns].T)
        expansion = Expansion(
            tree, rows, TOLERANCE * relief(PLANAR_THIN_PLATE, tree.sites, rows.T), workers, derivative=sums.ndim - 2
        )
        map_ranges(partial(work, expansion, columns), len(points), run, workers)

    map_ranges(expand, coefficients.shape[1], columns_at_once(len(centres)), 1)
