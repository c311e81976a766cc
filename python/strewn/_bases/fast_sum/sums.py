"""Carries out a plan. Each level's skeleton is as fine as the coefficients in its boxes need."""

from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from strewn._base.native import check, core
from strewn._base.threads import map_tasks
from strewn._base.types import Floats, Ints
from strewn._data.z_order import Cube, ZOrder
from strewn._solvers.profile import Profile

from .plan import Costs, Level, Plan, Side, direct_tasks, make_plan
from .skeleton import MOST_TERMS, Skeleton, is_negligible, skeleton_for, terms_for, usual_rank

MOST_COLUMNS = 16  # as in fortran/fast_sum/pair_loops.f90
_POINTS_A_TASK = 1 << 13
_TASK = "the fast sum"
# The errors of a box's entries add up like noise, but for the share that its net charge carries. Nets are taken over
# a few runs of its sites, so that opposite halves do not hide one another.
_COHERENT, _RUNS = 0.5, 8
_SAFETY = {1: 3, 2: 1, 3: 3}  # by the dimension; these and the share were fitted to measured errors
_SLOPE_GROWTH = 20  # a series' error grows by about this, over the half-width, on differentiating
_FLOPS_AN_EVALUATION = 40


class _Loads:
    """How strongly the coefficients, over their tolerances, magnify an error in the kernel."""

    def __init__(self, coefficients: Floats, tolerance: Floats) -> None:
        self._sums, self._squares = np.zeros((2, coefficients.shape[1], len(coefficients) + 1))
        sizes = np.maximum(np.abs(coefficients).max(axis=0), 1e-300)
        scaled = coefficients.T / sizes[:, None]
        np.cumsum(scaled, axis=1, out=self._sums[:, 1:])
        np.cumsum(scaled * scaled, axis=1, out=self._squares[:, 1:])
        with np.errstate(over="ignore"):
            self._tolerance = tolerance / sizes

    def error_allowed(self, starts: Ints, stops: Ints) -> float:
        """In one entry, for sources in these boxes."""
        cuts = starts[:, None] + (stops - starts)[:, None].astype(np.int64) * np.arange(_RUNS + 1) // _RUNS
        nets = np.abs(np.diff(self._sums[:, cuts], axis=2)).sum(axis=2)
        loads = np.sqrt(np.maximum(self._squares[:, stops] - self._squares[:, starts], 0)) + _COHERENT * nets
        return float((self._tolerance / np.maximum(loads.max(axis=1), 1e-100)).min())


class _Field(NamedTuple):
    """One level's share of a sum."""

    level: Level
    skeleton: Skeleton
    charges: Floats  # (sources, k, reflections, orbits)
    potentials: Floats  # (targets, k, reflections, orbits)


class FastSum:
    """Between two sets of points in one cube, or among one set. All arrays are in their orders."""

    def __init__(self, profile: Profile, targets: ZOrder, sources: ZOrder, workers: int) -> None:
        self._profile, self._targets, self._sources, self._workers = profile, targets, sources, workers
        self._d, self._mutual = sources.points.shape[1], targets is sources
        self._plans: dict[int, Plan] = {}

    def __call__(self, coefficients: Floats, tolerance: Floats, derivative: int = 0) -> Floats:
        """For (n, k) coefficients in Fortran order, the sums, (m, 1, k), or gradients, (m, d, k), in Fortran order.

        Each column is within its absolute ``tolerance``, besides rounding.
        """
        loads, k = _Loads(coefficients, tolerance), coefficients.shape[1]
        plan = self._plan(loads, derivative)
        fields, direct = [], list(plan.direct)
        for level in plan.levels:
            first, last = level.sources.runs.T
            error = loads.error_allowed(first - 1, last) * self._share(level.half_width, derivative) / len(plan.levels)
            if is_negligible(self._profile, level.half_width, self._d, error):
                continue
            if (skeleton := skeleton_for(self._profile, level.half_width, self._d, error)) is None:
                direct += direct_tasks(level.as_runs(), self._mutual)
                continue
            if not len(skeleton.weights):
                continue
            shape = k, 2**self._d, len(skeleton.weights)
            charges, potentials = np.empty((len(first), *shape)), np.zeros((len(level.targets.runs), *shape))
            fields.append(_Field(level, skeleton, charges, potentials))

        sums = np.zeros((len(self._targets.points), self._d if derivative else 1, k), order="F")
        gathers = [(field, part) for field in fields for part in _parts(field.level.sources)]
        map_tasks(lambda task: self._gather(coefficients, *task), gathers, self._workers)
        translations = [(field, *task) for field in reversed(fields) for task in field.level.tasks]
        map_tasks(lambda task: self._translate(*task), translations, self._workers)
        for field in fields:
            map_tasks(partial(self._spread, field, derivative, sums), _parts(field.level.targets), self._workers)
        for first, part in map_tasks(partial(self._sum_runs, coefficients, derivative), direct, self._workers):
            sums[first : first + len(part)] += part
        return sums

    def _plan(self, loads: _Loads, derivative: int) -> Plan:
        """The finer the skeletons, the larger the boxes that are worth summing pair by pair."""
        d, starts, half = self._d, self._sources.boxes(3).starts, self._sources.cube.half_width(3)
        error = loads.error_allowed(starts[:-1], starts[1:]) * self._share(half, derivative)
        terms = terms_for(self._profile, half, d, error) or MOST_TERMS[d]
        terms = 4 * round(terms / 4 + 0.1) if d < 3 else terms
        if terms not in self._plans:
            rank = usual_rank(max(terms, 6), d)
            translation, point = (2 * rank**2 + 40 * rank) / _FLOPS_AN_EVALUATION, 8 * terms**d / _FLOPS_AN_EVALUATION
            costs = Costs(translation, point, 4**d * rank**2 + 200_000)
            self._plans[terms] = make_plan(self._targets, self._sources, costs)
        return self._plans[terms]

    def _share(self, half_width: float, derivative: int) -> float:
        """Of the error allowed in a sum, that a level's skeleton may have."""
        return (half_width / _SLOPE_GROWTH if derivative else 1) / _SAFETY[self._d]

    def _gather(self, coefficients: Floats, field: _Field, part: slice) -> None:
        (runs, centres), (terms, _, _, weights) = field.level.sources, field.skeleton
        boxes = runs[part].T, centres[part].T, field.level.half_width
        check(
            core.fast_sum_gather(terms, weights, self._sources.points, coefficients, *boxes, field.charges[part].T),
            _TASK,
        )

    def _translate(self, field: _Field, separation: int, pairs: Ints) -> None:
        if not len(nodes := field.skeleton.nodes[separation]):
            return
        geometry = nodes, field.skeleton.starts[separation], field.level.half_width, pairs.T
        check(
            core.fast_sum_translate(*self._profile.arguments(), *geometry, field.charges.T, field.potentials.T), _TASK
        )

    def _spread(self, field: _Field, derivative: int, sums: Floats, part: slice) -> None:
        (runs, centres), (terms, _, _, weights) = field.level.targets, field.skeleton
        boxes = runs[part].T, centres[part].T, field.level.half_width
        potentials = field.potentials[part].T
        check(core.fast_sum_spread(terms, weights, self._targets.points, *boxes, derivative, potentials, sums), _TASK)

    def _sum_runs(self, coefficients: Floats, derivative: int, runs: Ints) -> tuple[int, Floats]:
        """Into an array of its own, so that the order of the additions does not depend on the threads."""
        before, last = int(runs[0, 0]) - 1, int(runs[:, 3 if self._mutual else 1].max())
        sums = np.zeros((last - before, self._d if derivative else 1, coefficients.shape[1]), order="F")
        points = self._targets.points, self._sources.points
        core.fast_sum_runs(
            *self._profile.arguments(derivative), derivative, self._mutual, *points, coefficients, runs.T, before, sums
        )
        return before, sums


def _parts(side: Side) -> list[slice]:
    """Of the boxes, each with some thousands of points."""
    tasks = np.cumsum(side.runs[:, 1] - side.runs[:, 0] + 33) // _POINTS_A_TASK
    cuts = [0, *(np.flatnonzero(np.diff(tasks)) + 1).tolist(), len(tasks)]
    return [slice(start, stop) for start, stop in pairwise(cuts)]


class RadialOperator:
    """The kernel among the sites, for the iterative solver."""

    order: Ints

    def __init__(self, profile: Profile, sites: Floats, workers: int) -> None:
        ordered = ZOrder(sites, Cube.around(sites))
        self._sum = FastSum(profile, ordered, ordered, workers)
        self.order, self.points = ordered.order, np.ascontiguousarray(ordered.points)
        self.rows_at_once = min(max(4_000_000 // len(sites), 1), MOST_COLUMNS)
        self.rounding = 2 * float(np.abs(profile.at(np.linspace(0, ordered.cube.width, 9))).max())

    def times(self, coefficients: Floats, tolerance: Floats) -> Floats:
        return self._sum(np.asfortranarray(coefficients.T), tolerance)[:, 0].T
