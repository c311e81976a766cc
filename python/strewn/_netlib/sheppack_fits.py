"""SHEPPACK's fits, with arguments and results in a form common to all of them."""

from typing import Any, NamedTuple

import numpy as np

from strewn._base.errors import TooLargeError
from strewn._base.memory import require_memory
from strewn._base.native import check, core
from strewn._base.threads import count_workers
from strewn._base.types import Floats, Ints
from strewn._bases.shepard_blend import term_count
from strewn._data.kd_tree import build_tree, map_sites, neighbour_table

from .sheppack_arguments import integer, matrix_and_values, require_finite_nodes, require_size

QSHEP2, QSHEP3, QSHEPM, CSHEP2 = 1, 2, 3, 4  # as in fortran/shepard/sheppack_polynomial_fits.f90
MOST_CELLS = 2**31 - 1


class PolynomialFit(NamedTuple):
    lcell: Ints
    lnext: Ints
    corner: Floats
    side: Floats
    rmax: float
    radii: Floats
    a: Floats  # (terms, n)
    ier: int


def fit_polynomials(method: int, axes: Any, values: Floats, nq: Any, nw: Any, nr: Any) -> PolynomialFit:
    """``axes`` has a row of coordinates for each dimension."""
    require_finite_nodes(axes, values)
    nq, nw, nr = integer(nq, "nc" if method == CSHEP2 else "nq"), integer(nw, "nw"), integer(nr, "nr")
    d, n = len(axes), len(values)
    require_size(d, n)
    terms = term_count(d, 3 if method == CSHEP2 else 2)
    valid = core.sheppack_valid(method, d, n, nq, nw, nr)
    if valid and nr**d > MOST_CELLS:
        raise TooLargeError(
            f"nr = {nr} makes {nr**d:.3g} cells; (n/3)**(1/m), here {(n / 3) ** (1 / d):.0f}, is enough"
        )
    per_axis = nr if nr > 0 and nr**d <= MOST_CELLS else 0
    require_memory(
        4 * per_axis**d + 8 * n * (terms + d + 5), f"a fit to {n:,} nodes", "use a smaller nr or fewer nodes"
    )

    def zeros(ier: int) -> PolynomialFit:
        lcell = np.zeros(per_axis**d if method == QSHEPM else (per_axis,) * d, np.int32, order="F")
        a = np.zeros((terms, n), order="F")
        return PolynomialFit(lcell, np.zeros(n, np.int32), np.zeros(d), np.zeros(d), 0.0, np.zeros(n), a, ier)

    if not valid:
        return zeros(1)
    sites = np.array(axes, float, order="C").T
    corner = sites.min(axis=0)
    side = (sites.max(axis=0) - corner) / nr
    if not side.all():
        return zeros(3)
    fit = zeros(0)
    core.sheppack_cells(method, sites, nr, corner, side, fit.lcell.ravel("F"), fit.lnext)
    workers = count_workers()
    tree = build_tree(sites, workers)
    arguments = (*tree, tree.arrange(np.asarray(values, float))[None], method, nr, corner, side, nq, nw)
    failures = [(n + 1, 0)]

    def fit_range(first: int, last: int) -> None:
        # Only the lowest node that fails counts, so higher ones than any known need not be tried.
        failure = np.array(min(failures), np.int32)
        check(core.sheppack_polynomials(*arguments, first, last, fit.radii, fit.a, failure), "the fit")
        if failure[1]:
            failures.append((int(failure[0]), int(failure[1])))

    map_sites(fit_range, n, 2 * nq * terms**2, workers, "fitting")
    if ier := min(failures)[1]:
        return zeros(ier)
    largest = fit.radii.max()
    return fit._replace(corner=corner, side=side, rmax=float(largest if method == CSHEP2 else np.sqrt(largest)))


def fit_planes(x: Any, f: Any, *, robust: bool = False, ripple: bool = False) -> tuple[Floats, Floats, int]:
    """The slopes, radii and code of LSHEP or RIPPLE."""
    axes, values = matrix_and_values(x, f)
    require_finite_nodes(axes, values)
    d, n = axes.shape
    if d < 1 or n < d + (4 if ripple else 2):
        return np.zeros((d, n), order="F"), np.zeros(n), 1
    require_size(d, n)
    require_memory(8 * n * (3 * d + 6), f"a fit to {n:,} nodes", "use fewer nodes")
    slopes, radii = np.empty((d, n), order="F"), np.empty(n)
    workers = count_workers()
    tree = build_tree(np.array(axes, float, order="C").T, workers)
    arguments = (*tree, tree.arrange(np.asarray(values, float))[None])
    routine, option = core.sheppack_planes, robust
    if ripple:
        routine, option = core.sheppack_ripple, neighbour_table(tree, core.sheppack_ripple_width(d, n), workers)  # type: ignore[assignment]

    def fit_range(first: int, last: int) -> list[int]:
        warning, status = routine(*arguments, option, first, last, radii, slopes)
        check(status, "the fit")
        return warning.tolist()

    cost = 4 * d**3 * (20 + 4 * d if ripple else 11 if robust else 1)
    ier = max(map_sites(fit_range, n, cost, workers, "fitting"))[1]
    core.sheppack_cap_radii(*tree, radii)
    return slopes, radii, ier
