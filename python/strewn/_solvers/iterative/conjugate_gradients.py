"""Conjugate gradients for (K + ρW⁻¹)c + Tβ = y with T'c = 0, where products with K are fast and inexact.

Vectors are rows here: k right-hand sides are (k, n), with the sites in the order of the operator.
"""

from typing import NamedTuple, Protocol

import numpy as np

from strewn._base.errors import SolverError
from strewn._base.progress import Progress
from strewn._base.threads import map_ranges
from strewn._base.types import Floats, Ints
from strewn._fitting.trend import Trend
from strewn._solvers.basis import Operator
from strewn._solvers.dense.exact import RESIDUAL_TOLERANCE

from .local_splines import Field
from .preconditioner import MultiscaleBasis

MOST_ITERATIONS = 500
_EPS = float(np.finfo(float).eps)

# None of these sets the accuracy, which is checked on the true residual. They trade iterations against the cost of
# each, and come from trials on the layouts of tests/iterative.
_PRODUCT_SHARE = 0.2  # of the residual allowed, that one inexact product may use up
_HARMLESS_SHARE = 0.01  # of the present residual's white level: a product's error that keeps directions conjugate
_PEAK_OVER_RMS = 8  # of white noise, with room to spare: it is about 5 among a million values
_DIVERGED = 1e8  # a rise of the residual, over its least, which shows that rounding has made the equations indefinite
_EXCUSED, _EXCUSED_IF_STALLED = 2, 100  # residuals, in units of the usual rounding, that count as converged
# A better preconditioner costs some tens of iterations. It is built if, after so many, the last few have gained
# less than a factor, and the residual is still so many times its goal.
_PATIENCE, _RECENT, _GOOD_GAIN, _FAR = 12, 8, 64, 100
_SPELL = 24  # iterations over which a trial's progress is judged
_ROUNDINGS_OF_A_VALUE = 8  # in forming one residual


def dots(a: Floats, b: Floats) -> Floats:
    """Row by row. Unlike the BLAS, this leaves no threads spinning against the multipole sums."""
    return np.einsum("ki,ki->k", a, b)


def largest(rows: Floats) -> Floats:
    return np.maximum(rows.max(axis=1), -rows.min(axis=1))


class State(NamedTuple):
    coefficients: Floats  # (k, n)
    sums: Floats  # (k, n), K times them


class Tolerance(NamedTuple):
    """The largest residual allowed, for each of k right-hand sides: ``absolute``, or ``relative`` times the
    root mean square of the noise that the fit leaves, whichever is more."""

    absolute: Floats
    relative: Floats
    bearable: Floats  # allowed instead where rounding prevents better
    emphasis: Floats | float = 1.0  # multiplies each site's residual and noise
    in_energy: bool = False  # judge the residual as white noise of the same energy, which is all that sums feel

    def of(self, rows: slice | Ints) -> "Tolerance":
        return Tolerance(self.absolute[rows], self.relative[rows], self.bearable[rows], self.emphasis, self.in_energy)


class Sites(NamedTuple):
    """What the equations share at every smoothing."""

    kernel: Operator
    field: Field
    weights: Floats
    null: Floats
    further: slice | Ints  # the columns of ``null`` that, with the field's own trend, span it
    workers: int

    @property
    def points(self) -> Floats:
        return self.kernel.points

    def trend(self, interpolates: bool) -> Trend:
        return Trend(self.null, None if interpolates else self.weights)

    @property
    def bare_field(self) -> Field:
        """With only the trend that the kernel needs. The preconditioner does better to treat the rest exactly."""
        return Field.of_degree(self.field.profile, self.field.profile.least_degree, self.points.shape[1])

    def beyond_bare_field(self, trend: Trend) -> Floats:
        """As orthonormal rows: the rest of the field's trend, and then the further functions."""
        if not isinstance(self.further, slice):
            trend = Trend(np.hstack([self.field.null(self.points), self.null[:, self.further]]), self.weights)
        return trend.functions[self.bare_field.unpenalised :]


class ApproximateInverse(Protocol):
    """M ≈ (K + ρW⁻¹)⁻¹, on the coefficients that annihilate the bare field's trend."""

    trace: float  # of W⁻¹M

    def __matmul__(self, residuals: Floats) -> Floats: ...

    def with_ghosts(self) -> "ApproximateInverse":
        """A costlier one, for when progress is slow."""


class Preconditioner:
    """An approximate inverse, confined to coefficients that annihilate the whole of the trend."""

    def __init__(self, basis: ApproximateInverse, sites: Sites, trend: Trend) -> None:
        self.basis, functions = basis, sites.beyond_bare_field(trend)
        self._images = np.empty((0, len(sites.weights)))
        images = self(functions) if len(functions) else self._images
        own = sites.field.unpenalised - sites.bare_field.unpenalised
        self._images, of_field = _orthonormal(images, functions), _orthonormal(images[:own], functions[:own])
        removed, removed_by_field = (dots(rows, rows / sites.weights).sum() for rows in (self._images, of_field))
        self.trace = basis.trace - removed  # of W⁻¹M
        self.further_trace = removed - removed_by_field  # what the further functions take from the field's

    def __call__(self, residuals: Floats) -> Floats:
        result = np.ascontiguousarray((self.basis @ residuals.T).T)
        if len(self._images):
            result -= np.einsum("kc,ci->ki", np.einsum("ki,ci->kc", residuals, self._images), self._images)
        return result


def _orthonormal(images: Floats, functions: Floats) -> Floats:
    """Combinations of the functions' images under M, for which those of the functions are orthonormal in M."""
    if not len(functions):
        return images
    values, vectors = np.linalg.eigh(np.einsum("ai,bi->ab", functions, images))
    return np.einsum("ab,ai->bi", vectors / np.sqrt(np.maximum(values, _EPS * values.max())), images)


class System:
    """The equations at one smoothing. Right-hand sides must have had the trend removed."""

    def __init__(self, sites: Sites, trend: Trend, smoothing: float, inverse: ApproximateInverse | None = None) -> None:
        self.sites, self.trend, self.smoothing = sites, trend, smoothing
        self.nuggets = smoothing / sites.weights
        self.iterations = 0  # the most that any right-hand side has taken
        basis = inverse or MultiscaleBasis(sites.bare_field, sites.points, sites.weights, smoothing, sites.workers)
        self.precondition = self._best = Preconditioner(basis, sites, trend)

    def residuals(self, values: Floats, state: State) -> Floats:
        return self.trend.removed_from_rows(values - state.sums - self.nuggets * state.coefficients)

    def solve(self, values: Floats, goal: Tolerance, earlier: list[State], progress: Progress) -> State:
        """Meet the goal, or come as near as rounding allows, starting from the best blend of earlier solutions."""
        state = self._blend(values, earlier)

        def solve_some(part: slice) -> None:
            some = State(state.coefficients[part], state.sums[part])
            if earlier and not goal.in_energy:  # their sums are too rough to steer by
                some.sums[:] = self.sites.kernel.times(some.coefficients, _PRODUCT_SHARE * goal.absolute[part])
            self._refine(values[part], some, goal.of(part), progress)

        map_ranges(solve_some, len(values), self.sites.kernel.rows_at_once, 1)
        return state

    def solve_closely(self, values: Floats, tol: float, earlier: list[State]) -> State:
        """To within ``tol`` of each row's range."""
        ranges = np.ptp(values, axis=1)
        with Progress("solving") as progress:
            goal = Tolerance(tol * ranges, np.zeros_like(ranges), RESIDUAL_TOLERANCE * ranges)
            return self.solve(values, goal, earlier, progress)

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

    def _refine(self, values: Floats, state: State, goal: Tolerance, progress: Progress) -> None:
        """Iterate, and start again from the true residual until that is small enough."""
        coefficients, sums = state
        sizes = np.maximum(largest(goal.emphasis * values), np.finfo(float).tiny)
        rows, before, used = np.arange(len(values)), np.full(len(values), np.inf), 0
        while len(rows):
            used = self._iterate(values, state, rows, goal, used, progress)
            allowed = self._allowed(goal.of(rows), coefficients[rows])
            rounding = self._rounding(sizes[rows], coefficients[rows])
            # The last factor keeps the roughness accurate under heavy smoothing, when the sums are tiny.
            tolerance = (
                _PRODUCT_SHARE * np.maximum(allowed, rounding) * np.minimum(largest(sums[rows]) / sizes[rows], 1)
            )
            sums[rows] = self.sites.kernel.times(coefficients[rows], tolerance)
            missed = self._measure(goal, self.residuals(values[rows], State(coefficients[rows], sums[rows])))[0]
            stalled = ~(missed < before[rows] / 2)
            excused = np.minimum(np.where(stalled, _EXCUSED_IF_STALLED, _EXCUSED) * rounding, goal.bearable[rows])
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

    def _iterate(self, values: Floats, state: State, rows: Ints, goal: Tolerance, used: int, progress: Progress) -> int:
        """Conjugate gradients on some rows, in the flexible form that bears inexact products."""
        coefficients, sums = state
        current = coefficients[rows]
        residuals = self.residuals(values[rows], State(current, sums[rows]))
        sizes = largest(goal.emphasis * values)
        direction = image = np.zeros(residuals.shape)
        history: list[float] = []
        while len(rows) and used < MOST_ITERATIONS:
            missed, step = self._measure(goal, residuals)
            allowed = np.maximum(self._allowed(goal.of(rows), current), self._rounding(sizes[rows], current))
            if not (going := missed > allowed / 2).all():
                rows, current, residuals = rows[going], current[going], residuals[going]
                direction, image = direction[going], image[going]
                continue
            history.append(np.max(missed / allowed))
            if history[-1] > _DIVERGED * min(history) or (goal.in_energy and _is_hopeless(history, used)):
                break
            progress.show(f"iteration {used + 1}, residual {history[-1]:.2g} times the goal")
            if self._best is self.precondition and _is_slow(history):
                self._best = Preconditioner(self._best.basis.with_ghosts(), self.sites, self.trend)
                direction = image = np.zeros(residuals.shape)
                step = None
            step = self._best(residuals) if step is None else step
            direction = step - _ratio(dots(step, image), dots(direction, image)) * direction
            if not used:
                allowed = np.maximum(allowed, self._allowed(goal.of(rows), current + direction))
            # The errors of a product are rough, so the preconditioner magnifies them far more than a smooth
            # residual. They must be small in its norm, or they spoil the conjugacy.
            harmless = _HARMLESS_SHARE * self._white_level(residuals, step)
            product = self.sites.kernel.times(direction, np.minimum(_PRODUCT_SHARE * allowed, harmless))
            image = self.trend.removed_from_rows(product + self.nuggets * direction)
            length = _ratio(dots(direction, residuals), dots(direction, image))
            current += length * direction
            coefficients[rows] = current
            sums[rows] += length * product
            residuals -= length * image
            used += 1
        return used

    def _measure(self, goal: Tolerance, residuals: Floats) -> tuple[Floats, Floats | None]:
        """The size of the residuals, and their preconditioned form if that was needed."""
        if not goal.in_energy:
            return largest(goal.emphasis * residuals), None
        step = self._best(residuals)
        return _PEAK_OVER_RMS * self._white_level(residuals, step), step

    def _white_level(self, residuals: Floats, step: Floats) -> Floats:
        """The root mean square of white noise with the same energy."""
        return np.sqrt(np.abs(dots(step, residuals)) / max(self.precondition.basis.trace, 1e-300))

    def _rounding(self, sizes: Floats, coefficients: Floats) -> Floats:
        """The usual residual left by rounding. Close sites with unlike values raise it, by huge coefficients."""
        lengths = np.sqrt(dots(coefficients, coefficients))
        return _EPS * (_ROUNDINGS_OF_A_VALUE * sizes + self.sites.kernel.rounding * lengths)

    def _allowed(self, goal: Tolerance, coefficients: Floats) -> Floats:
        if not goal.relative.any():
            return goal.absolute
        noise = goal.emphasis * self.nuggets * coefficients
        return np.maximum(goal.absolute, goal.relative * np.sqrt(dots(noise, noise) / noise.shape[1]))


def _is_slow(history: list[float]) -> bool:
    """Whether a residual still far from its goal falls so slowly that a better preconditioner will repay its cost."""
    return len(history) > _PATIENCE and history[-1] > max(history[-1 - _RECENT] / _GOOD_GAIN, _FAR)


def _is_hopeless(history: list[float], used: int) -> bool:
    """Whether, at its recent pace, a residual would take several times the iterations that are left."""
    if len(history) < 2 * _SPELL:
        return False
    now, gain = min(history), min(history[:-_SPELL]) / min(history)
    return _SPELL * np.log(2 * now) > 2 * (MOST_ITERATIONS - used) * np.log(gain)


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0)[:, None]
