"""Sums of the thin-plate kernel over all centres."""

import numpy as np

from .._geometry import Frame
from .._native import core
from .._threads import map_ranges
from .._types import Floats

PAIRS_A_TASK = 1 << 21


def kernel_sums(
    frame: Frame, order: int, centres: Floats, coefficients: Floats, points: Floats, derivative: int, workers: int
) -> Floats:
    """The sums, (m, k), or their derivatives along the frame's axes, (m, d, k) or (m, d, d, k).

    Centres and points are in the user's coordinates; further columns of the points are ignored.
    """
    n, d = centres.shape
    sites, columns = np.asfortranarray(frame.inward(centres)), np.asfortranarray(coefficients)
    sums = np.empty((len(points), *[d] * derivative, coefficients.shape[1]))
    flat = sums.reshape(len(points), -1)

    def work(chunk: slice) -> None:
        core.thin_plate_sums(sites, columns, order, derivative, frame.inward(points[chunk, :d]).T, flat[chunk].T)

    map_ranges(work, len(points), min(PAIRS_A_TASK // n, 1 << 14), workers)
    return sums
