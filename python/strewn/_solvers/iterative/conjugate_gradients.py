"""Conjugate gradients for (K + ρW⁻¹)c + Tβ = y with T'c = 0, where products with K are multipole sums.

Vectors are rows here: k right-hand sides are (k, n), with the sites in the order of their quadtree.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from strewn._base.errors import SolverError
from strewn._base.memory import available_bytes
from strewn._base.progress import Progress
from strewn._base.records import lazy
from strewn._base.threads import map_ranges
from strewn._base.types import Floats, Ints
from strewn._bases.multipole import KERNEL_CONSTANT, KernelMatrix, Quadtree, columns_at_once

from .preconditioner import MultiscaleBasis

BYTES_A_SITE = 2000.0  # besides the vectors, and entries of the kernel stored only if there is room
MOST_ITERATIONS = 500
_EPS = float(np.finfo(float).eps)
_CROWD = 400
_MOST_STORED_BYTES = 2.5e9


def dots(a: Floats, b: Floats) -> Floats:
    """Row by row. Unlike the BLAS, this leaves no threads spinning against the multipole sums."""
    return np.einsum("ki,ki->k", a, b)


def largest(rows: Floats) -> Floats:
    return np.maximum(rows.max(axis=1), -rows.min(axis=1))


class State(NamedTuple):
    coefficients: Floats  # (k, n)
    sums: Floats  # (k, n), K times them


class Goal(NamedTuple):
    """The largest residual allowed, for each of k right-hand sides: ``absolute``, or ``relative`` times the
    root mean square of the noise that the fit leaves, whichever is more."""

    absolute: Floats
    relative: Floats
    bearable: Floats  # allowed instead where rounding prevents better
    emphasis: Floats | float = 1.0  # multiplies each site's residual and noise
    in_energy: bool = False  # judge the residual as white noise of the same energy, which is all that sums feel

    def of(self, rows: slice | Ints) -> "Goal":
        return Goal(self.absolute[rows], self.relative[rows], self.bearable[rows], self.emphasis, self.in_energy)


class Sites:
    """What the equations share at every smoothing. ``null`` starts with the plane's three columns."""

    def __init__(self, sites: Floats, weights: Floats, null: Floats, workers: int) -> None:
        self._tree = Quadtree(sites, _CROWD)
        self.order, self.points, self.workers = self._tree.order, self._tree.sites, workers
        self.weights, self.null = weights[self.order], null[self.order]

    @lazy
    def kernel(self) -> KernelMatrix:
        spare = (available_bytes() - BYTES_A_SITE * len(self.points)) / 2
        return KernelMatrix(self._tree, min(spare, _MOST_STORED_BYTES), self.workers)


class Trend:
    """Weighted least squares on the unpenalised functions."""

    def __init__(self, null: Floats, weights: Floats) -> None:
        self._factor = np.linalg.qr(np.sqrt(weights)[:, None] * null, mode="r")
        self.rows = np.einsum("gh,ig->hi", solve_triangular(self._factor, np.eye(null.shape[1])), null, order="C")
        self._duals = self.rows * weights

    def removed_from(self, vectors: Floats) -> Floats:
        return vectors - np.einsum("kh,hi->ki", np.einsum("ki,hi->kh", vectors, self._duals), self.rows)

    def coefficients(self, vectors: Floats) -> Floats:
        """(h, k)"""
        return solve_triangular(self._factor, np.einsum("ki,hi->hk", vectors, self._duals))


class Preconditioner:
    """The multiscale basis, confined to coefficients that annihilate the covariates too."""

    def __init__(self, basis: MultiscaleBasis, covariates: Floats, weights: Floats) -> None:
        self.basis = basis
        self._images = np.empty((0, len(weights)))
        if len(covariates):
            images = self(covariates)
            values, vectors = np.linalg.eigh(np.einsum("ai,bi->ab", covariates, images))
            scales = 1 / np.sqrt(np.maximum(values, _EPS * values.max()))
            self._images = np.einsum("ab,ai->bi", vectors * scales, images)
        self.covariate_trace = dots(self._images, self._images / weights).sum()
        self.trace = self.basis.trace - self.covariate_trace  # of W⁻¹M

    def __call__(self, residuals: Floats) -> Floats:
        result = np.ascontiguousarray((self.basis @ np.ascontiguousarray(residuals.T)).T)
        if len(self._images):
            result -= np.einsum("kc,ci->ki", np.einsum("ki,ci->kc", residuals, self._images), self._images)
        return result


class System:
    """The equations at one smoothing. Right-hand sides must have had the trend removed."""

    def __init__(self, sites: Sites, trend: Trend, smoothing: float) -> None:
        self.sites, self.trend, self.smoothing = sites, trend, smoothing
        self.nuggets = smoothing / sites.weights
        self.iterations = 0  # the most that any right-hand side has taken
        basis = MultiscaleBasis(sites.points, sites.weights, smoothing, sites.workers)
        self.precondition = self._best = Preconditioner(basis, trend.rows[3:], sites.weights)

    def residuals(self, values: Floats, state: State) -> Floats:
        return self.trend.removed_from(values - state.sums - self.nuggets * state.coefficients)

    def solve(self, values: Floats, goal: Goal, earlier: list[State], progress: Progress) -> State:
        """Meet the goal, or come as near as rounding allows, starting from the best blend of earlier solutions."""
        state = self._blend(values, earlier)

        def solve_some(part: slice) -> None:
            some = State(state.coefficients[part], state.sums[part])
            self._refine(values[part], some, goal.of(part), progress)

        map_ranges(solve_some, len(values), columns_at_once(values.shape[1]), 1)
        return state

    def _blend(self, values: Floats, earlier: list[State]) -> State:
        blend = State(np.zeros(values.shape), np.zeros(values.shape))
        for j, row in enumerate(values if earlier else []):
            basis, sums = (np.array([state[part][j] for state in earlier]) for part in range(2))
            gram = np.einsum("ai,bi->ab", basis, sums + self.nuggets * basis)
            sizes = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), np.inf))
            gram = (gram + gram.T) / 2 / sizes / sizes[:, None]
            mix = np.linalg.lstsq(gram, np.einsum("ai,i->a", basis, row) / sizes, rcond=1e-6)[0] / sizes
            blend.coefficients[j], blend.sums[j] = np.einsum("a,ai->i", mix, basis), np.einsum("a,ai->i", mix, sums)
        return blend

    def _refine(self, values: Floats, state: State, goal: Goal, progress: Progress) -> None:
        """Iterate, and start again from the true residual until that is small enough."""
        coefficients, sums = state
        sizes = np.maximum(largest(goal.emphasis * values), np.finfo(float).tiny)
        rows, before, used = np.arange(len(values)), np.full(len(values), np.inf), 0
        while len(rows):
            used = self._iterate(values, state, rows, goal, used, progress)
            allowed = self._allowed(goal.of(rows), coefficients[rows])
            rounding = _rounding(sizes[rows], coefficients[rows])
            # The last factor keeps the roughness accurate under heavy smoothing, when the sums are tiny.
            tolerance = 0.2 * np.maximum(allowed, rounding) * np.minimum(largest(sums[rows]) / sizes[rows], 1)
            sums[rows] = self.sites.kernel.times(coefficients[rows], tolerance)
            missed = self._measure(goal, self.residuals(values[rows], State(coefficients[rows], sums[rows])))[0]
            stalled = ~(missed < before[rows] / 2)
            excused = np.minimum(np.where(stalled, 100, 2) * rounding, goal.bearable[rows])
            short = ~(missed <= np.maximum(allowed, excused))
            if (short & (stalled | (used >= MOST_ITERATIONS))).any():
                raise SolverError(
                    f"the iterative solver still misses the data by {np.max((missed / sizes[rows])[short]):.2g} of "
                    f"their size after {used} iterations. Sites may be very close for so little smoothing; "
                    'use smoothing="gcv" or more smoothing'
                )
            before[rows] = missed
            rows = rows[short]
        self.iterations = max(self.iterations, used)

    def _iterate(self, values: Floats, state: State, rows: Ints, goal: Goal, used: int, progress: Progress) -> int:
        """Conjugate gradients on some rows, in the flexible form that bears inexact products."""
        coefficients, sums = state
        current = coefficients[rows]
        residuals = self.residuals(values[rows], State(current, sums[rows]))
        sizes = largest(goal.emphasis * values)
        direction = image = np.zeros(residuals.shape)
        history: list[float] = []
        while len(rows) and used < MOST_ITERATIONS:
            missed, step = self._measure(goal, residuals)
            allowed = np.maximum(self._allowed(goal.of(rows), current), _rounding(sizes[rows], current))
            if not (going := missed > allowed / 2).all():
                rows, current, residuals = rows[going], current[going], residuals[going]
                direction, image = direction[going], image[going]
                continue
            history.append(np.max(missed / allowed))
            if history[-1] > 1e8 * min(history):  # rounding has made the equations indefinite
                break
            progress.show(f"iteration {used + 1}, residual {history[-1]:.2g} times the goal")
            if self._best is self.precondition and _is_slow(history):
                self._best = Preconditioner(self._best.basis.with_ghosts(), self.trend.rows[3:], self.sites.weights)
                direction = image = np.zeros(residuals.shape)
                step = None
            step = self._best(residuals) if step is None else step
            direction = step - _ratio(dots(step, image), dots(direction, image)) * direction
            if not used:
                allowed = np.maximum(allowed, self._allowed(goal.of(rows), current + direction))
            # The errors of a product are rough, so the preconditioner magnifies them far more than a smooth
            # residual. They must be small in its norm, or they spoil the conjugacy.
            harmless = 0.01 * self._white_level(residuals, step)
            product = self.sites.kernel.times(direction, np.minimum(0.2 * allowed, harmless))
            image = self.trend.removed_from(product + self.nuggets * direction)
            length = _ratio(dots(direction, residuals), dots(direction, image))
            current += length * direction
            coefficients[rows] = current
            sums[rows] += length * product
            residuals -= length * image
            used += 1
        return used

    def _measure(self, goal: Goal, residuals: Floats) -> tuple[Floats, Floats | None]:
        """The size of the residuals, and their preconditioned form if that was needed."""
        if not goal.in_energy:
            return largest(goal.emphasis * residuals), None
        step = self._best(residuals)
        return 8 * self._white_level(residuals, step), step

    def _white_level(self, residuals: Floats, step: Floats) -> Floats:
        """The root mean square of white noise with the same energy."""
        return np.sqrt(np.abs(dots(step, residuals)) / max(self.precondition.basis.trace, 1e-300))

    def _allowed(self, goal: Goal, coefficients: Floats) -> Floats:
        if not goal.relative.any():
            return goal.absolute
        noise = goal.emphasis * self.nuggets * coefficients
        return np.maximum(goal.absolute, goal.relative * np.sqrt(dots(noise, noise) / noise.shape[1]))


def _is_slow(history: list[float]) -> bool:
    """Whether a residual still far from its goal falls so slowly that a better preconditioner will repay its cost."""
    return len(history) > 12 and history[-1] > max(history[-9] / 64, 100)


def _rounding(sizes: Floats, coefficients: Floats) -> Floats:
    """The usual residual left by rounding. Close sites with unlike values have huge coefficients, which raise it."""
    return _EPS * (8 * sizes + KERNEL_CONSTANT / 4 * np.sqrt(dots(coefficients, coefficients)))


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0)[:, None]
