"""Nodal polynomials, indexed for evaluation at many points."""

import math
from collections.abc import Callable

import numpy as np

from strewn._base.native import check, core
from strewn._base.progress import Progress
from strewn._base.threads import map_ranges
from strewn._base.types import Floats, Ints
from strewn._data.kd_tree import Tree

# The styles of fortran/shepard/evaluation.f90.
AS_MODEL, AS_LSHEPVAL, AS_QUADRATIC, AS_CUBIC = range(4)


def term_count(dimension: int, degree: int) -> int:
    """The coefficients of a nodal polynomial, whose constant is the site's value."""
    return math.comb(dimension + degree, degree) - 1


class Blend:
    """``radii`` (n,), ``values`` (n, k) and ``coefficients`` (n, k, terms) are in the tree's order."""

    def __init__(
        self, tree: Tree, style: int, degree: int, radii: Floats, values: Floats, coefficients: Floats
    ) -> None:
        radii, values, coefficients = (np.ascontiguousarray(array, float) for array in (radii, values, coefficients))
        if degree == 0:
            coefficients = values[:, :, None]  # never read
        site_reach = core.shepard_reach(style, radii)
        node_reach = core.search_reach(site_reach, tree.boxes.shape[-1])
        overall = np.array([column.mean() for column in values.T])
        self._arguments = (*tree, site_reach, node_reach, style, degree, radii, values.T, coefficients.T, overall)
        self._responses = values.shape[1]
        d = tree.sites.shape[1]
        everywhere = style == AS_MODEL and radii[0] > 1e50
        self._cost = (len(radii) if everywhere else 10 * min(d, 12) ** 2) * (
            d + self._responses * coefficients.shape[2]
        )

    def evaluate(self, points: Callable[[slice], Floats], results: Floats, codes: Ints | None, workers: int) -> None:
        """Fill ``results`` (m, width, k) with the value, and the derivatives for which the width has room.

        ``points`` gives some rows of the points, so that no second copy of them all is ever held.
        """
        m, width = results.shape[:2]
        # Long parts are dense, so more points share each search. No point's result depends on its part.
        longest = min(1 << 19, int(6e8 / (self._cost * width)) + 8)
        size = max(math.ceil(m / (workers * math.ceil(m / (workers * longest)))), min(longest, 1024))
        with Progress("evaluating") as progress:

            def run(part: slice) -> None:
                progress.show(f"{part.start / m:.0%}")
                found, status = core.shepard_evaluate(*self._arguments, points(part).T, results[part].T)
                check(status, "the evaluation")
                if codes is not None:
                    codes[part] = found

            map_ranges(run, m, size, workers)
