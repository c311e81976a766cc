"""Posterior variances at many points, by narrowing the fit's form to ever smaller boxes.

A box keeps the kernels of the sites near it. All others are smooth there, and become Chebyshev series.
"""

import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from strewn._base.caching import is_known
from strewn._base.memory import available_bytes
from strewn._base.native import check, core
from strewn._base.threads import map_ranges, map_tasks
from strewn._base.types import Floats, Ints
from strewn._data.z_order import Cube, ZOrder, corner_signs
from strewn._solvers.basis import Geometry

from .factors import Factors
from .forms import Quadratic, Spectral, product
from .regression import in_chunks

TOLERANCE = 1e-4  # of a standard error
NEAR_INTERPOLATION = 1e-3  # of a large one instead, where they fall to nothing at the sites
_NEGLIGIBLE = 1e-4  # of a large variance: a nugget that leaves a fit close to interpolation
_GAP = 1.3  # in half-widths, beyond which a site is not near a box
_DEGREES = {1: (12, 20), 2: (8, 12), 3: (7, 10)}  # by the dimension: to try in turn
_CHECKED = 64  # random points that are also done directly, and as many again where least is allowed
_SAFETY = 16  # the margin by which they must agree, as the few points on a box's faces miss by far more than most
_ROUNDING_SAFETY = 8  # likewise, for the estimate of rounding
_MOST_AT_RISK = 0.03  # of the points: to do more directly costs more than a higher degree
_BOX_COST, _KERNEL_COST = 3e6, 40  # in multiplications
_POINTS_AT_ONCE, _ENTRIES_AT_ONCE, _ENTRIES_A_TASK = 1 << 21, 1 << 23, 1 << 20
_WIDEST_COMPILED = 700  # a wider form outgrows the cache, and is left to the BLAS


def variances_at(
    points: Floats, factors: Factors, geometry: Geometry | None, directly: Callable[[Floats], Floats], workers: int
) -> Floats:
    """(m, k): through the tree if that is quicker, and wherever it is accurate."""
    n = len(factors.null)
    if geometry is None or not _tree_is_quicker(factors, len(points), geometry.sites.shape[1]):
        return in_chunks(directly, points, n)

    def work(part: slice) -> Floats:
        rows = points[part]
        inside = geometry.embed(rows)
        checked = np.random.default_rng(0).integers(len(rows), size=_CHECKED)
        exact = directly(rows[checked])
        degrees = _DEGREES[inside.shape[1]] if np.abs(inside).max() < 1e100 else ()
        for degree in degrees:
            found, rounding = _Tree(geometry, rows, inside, degree, workers).variances(factors)
            allowed = _allowed(found, exact, factors.smoothing)
            doubtful = np.asarray((_ROUNDING_SAFETY * rounding > allowed).any(axis=1))
            if doubtful.mean() > 0.5:  # which leaves too few to check, and little to save
                break
            if not (doubtful[checked, None] | (_SAFETY * np.abs(found[checked] - exact) <= allowed[checked])).all():
                continue
            # The error is no smaller beside a site, where less is allowed and few random points fall.
            tight = _among_the_least(np.where(doubtful[:, None], np.inf, allowed))
            miss = np.abs(found[tight] - directly(rows[tight])).max(axis=0, where=~doubtful[tight, None], initial=0)
            at_risk = ~(_SAFETY * miss <= allowed).all(axis=1)
            if at_risk.mean() <= _MOST_AT_RISK or degree == max(degrees):
                if (doubtful := doubtful | at_risk).any():
                    found[doubtful] = in_chunks(directly, rows[doubtful], n)
                return found
        return in_chunks(directly, rows, n)

    parts = -(-len(points) * max(factors.null.shape[1] // 8, 1) // _POINTS_AT_ONCE)
    return np.concatenate(map_ranges(work, len(points), -(-len(points) // parts), 1))


def _allowed(variances: Floats, typical: Floats, nuggets: Floats) -> Floats:
    """The error in each variance that leaves its root within the tolerance."""
    large = np.quantile(np.maximum(typical, 0), 0.9, axis=0)
    slack = NEAR_INTERPOLATION * np.sqrt(large) * (nuggets < _NEGLIGIBLE * large)
    roots = np.sqrt(np.maximum(variances, 0))
    return 2 * roots * np.maximum(TOLERANCE * roots, slack) + slack**2


def _among_the_least(allowed: Floats) -> Ints:
    """Rows that are each the least of a random handful, or of up to thousands, in a random column."""
    (m, k), random = allowed.shape, np.random.default_rng(0)
    draws = (random.integers(m, size=size) for size in np.geomspace(10, 10_000, _CHECKED, dtype=int))
    return np.array([rows[allowed[rows, random.integers(k)].argmin()] for rows in draws])


def _tree_is_quicker(factors: Factors, points: int, d: int) -> bool:
    n, terms, (count, quadratic) = len(factors.null), len(_polynomials(d, _DEGREES[d][0]).degrees), factors.kinds
    setting_up = n * quadratic * (not is_known(factors, "forms")) + 2**d * 10 * terms + 2 * _CHECKED
    has_room = 8.0 * (count + 2) * n * n < available_bytes() / 2
    return has_room and points * (n * n - 4 * terms**2) > 1.5 * setting_up * n * n + 100 * _BOX_COST


class _Polynomials(NamedTuple):
    degrees: Ints  # (terms, d), ending with the highest along the last axis
    nodes: Floats  # (nodes, d)
    to_series: Floats  # (nodes, terms)
    to_children: Floats  # (2ᵈ, terms, terms): the same polynomials as series in each child's


def _products(degrees: Ints, points: Floats) -> Floats:
    tables = chebyshev.chebvander(points, degrees.max())
    return np.prod([tables[:, axis, each] for axis, each in enumerate(degrees.T)], axis=0)


@functools.cache
def _polynomials(d: int, degree: int) -> _Polynomials:
    """Products of high degree along every axis add little, and are left out."""
    indices = np.indices([degree + 1] * d).reshape(d, -1)[::-1].T
    degrees = indices[np.linalg.norm(indices, 1.4, axis=1) <= degree + 1e-9].astype(np.int32)
    nodes = chebyshev.chebpts1(degree + 1)[indices]
    values = _products(degrees, nodes)
    to_series, signs = values / (values**2).sum(axis=0), corner_signs(d)
    return _Polynomials(
        degrees, nodes, to_series, np.array([_products(degrees, (nodes + s) / 2).T @ to_series for s in signs])
    )


class _Box(NamedTuple):
    """Its form's features are the near sites' kernels, the unpenalised functions, and but at the root, polynomials."""

    level: int
    number: int
    centre: Floats
    near: Floats  # those sites
    form: Quadratic | Spectral
    rounding: float


class _Tree:
    def __init__(self, geometry: Geometry, rows: Floats, inside: Floats, degree: int, workers: int) -> None:
        self._geometry, self._workers, self._order = geometry, workers, ZOrder(inside, Cube.around(inside))
        self._null = np.asfortranarray(geometry.null(rows.take(self._order.order, axis=0)))
        self._polynomials, self._children = _polynomials(inside.shape[1], degree), functools.cache(self._order.children)

    def variances(self, factors: Factors) -> tuple[Floats, Floats]:
        """And an estimate of the rounding in each."""
        order, sites = self._order, self._geometry.sites
        prior = self._geometry.between(sites[:1], sites[:1])[0, 0]
        found, rounding = np.empty((len(order.order), len(factors.smoothing))), np.zeros((len(order.order), 1))

        def fill(task: tuple[_Box, slice]) -> None:
            (box, run), rows = task, order.order[task[1]]
            found[rows if len(factors.forms) == 1 else np.ix_(rows, responses)] = prior - self._explained(box, run)
            rounding[rows] = np.maximum(rounding[rows], box.rounding)

        for responses, form in factors.forms:  # noqa: B007
            batch, entries = list[tuple[_Box, slice]](), 0
            for box, run in self._leaves(_Box(0, 0, order.cube.corner + order.cube.width / 2, sites, form, 0.0)):
                size = _ENTRIES_A_TASK * (1 if self._is_compiled(box) else 4) // max(box.form.matrix.shape[1], 128)
                tasks = [(box, slice(first, min(first + size, run.stop))) for first in range(run.start, run.stop, size)]
                if not self._is_compiled(box):  # in turn, as the BLAS has its own threads
                    map_tasks(fill, tasks, 1)
                    continue
                batch, entries = batch + tasks, entries + box.form.matrix.size
                if entries > _ENTRIES_AT_ONCE:
                    map_tasks(fill, batch, self._workers)
                    batch, entries = [], 0
            map_tasks(fill, batch, self._workers)
        return found, rounding

    def _leaves(self, box: _Box) -> Iterator[tuple[_Box, slice]]:
        """Runs of the points, each with the smallest box whose form was worth finding for it."""
        (m, width), s, terms = box.form.matrix.shape, len(box.near), len(self._polynomials.degrees)
        leaf, starts = self._null.shape[1] + terms + s / 4, self._order.boxes(box.level).starts
        saving = ((m * m - leaf**2) / 2 if isinstance(box.form, Quadratic) else (m - leaf) * width) + _KERNEL_COST * s
        cost = _BOX_COST + width * (m * terms + 20 * m) + s * len(self._polynomials.nodes) * (terms + _KERNEL_COST)
        done, stop = starts[box.number : box.number + 2]
        if box.level < self._order.depth and (stop - done) * saving > cost:
            starts = self._order.boxes(box.level + 1).starts
            for child in range(*self._children(box.level)[box.number : box.number + 2]):
                if (starts[child + 1] - starts[child]) * saving > cost:
                    yield from [(box, slice(done, starts[child]))] * bool(done < starts[child])
                    yield from self._leaves(self._narrowed(box, child))
                    done = starts[child + 1]
        if done < stop:
            yield box, slice(done, stop)

    def _narrowed(self, box: _Box, child: int) -> _Box:
        level, (_, nodes, to_series, to_children) = box.level + 1, self._polynomials
        cell, half = self._order.boxes(level).cells[child], self._order.cube.half_width(level)
        centre = self._order.centres(level, cell)
        gaps = np.maximum(np.abs(box.near - centre) - half, 0)
        is_near = np.einsum("ia,ia->i", gaps, gaps) < (_GAP * half) ** 2
        is_kept = np.zeros(len(box.form.matrix), bool)
        is_kept[: len(is_near) + self._null.shape[1]] = True
        is_kept[: len(is_near)] = is_near
        parts = [to_children[sum((each & 1) << axis for axis, each in enumerate(cell.tolist()))]] * (box.level > 0)
        if not is_near.all():
            parts.insert(0, product(self._geometry.between(box.near[~is_near], centre + half * nodes), to_series))
        series, dropped = np.vstack([*parts, np.empty((0, to_series.shape[1]))]), np.flatnonzero(~is_kept)
        rounding = box.rounding + box.form.rounding(dropped, np.abs(series).sum(axis=1))
        form = box.form.narrowed(np.flatnonzero(is_kept), dropped, series)
        return _Box(level, child, centre, box.near[is_near], form, rounding)

    def _is_compiled(self, box: _Box) -> bool:
        return box.level > 0 and isinstance(box.form, Quadratic) and len(box.form.matrix) <= _WIDEST_COMPILED

    def _explained(self, box: _Box, run: slice) -> Floats:
        points, degrees, s = self._order.points[run], self._polynomials.degrees, len(box.near)
        kernels = self._geometry.between(points, box.near if s else points[:1])
        within = (points - box.centre) / self._order.cube.half_width(box.level)
        if self._is_compiled(box):
            null = self._null[run] if self._null.size else points
            values, status = core.variance_form(box.form.matrix.T, s, kernels, null, degrees.T, within.T)
            check(status, "finding standard errors")
            return values[:, None]
        return box.form.at(
            np.hstack([kernels[:, :s], self._null[run], *[_products(degrees, within)] * (box.level > 0)])
        )
