"""Chooses several smoothings at once, by Newton's method on the logarithms of the parts' variances."""

from typing import NamedTuple

import numpy as np

from strewn._base.types import Floats
from strewn._fitting.criteria import Criterion, Terms
from strewn._fitting.request import Request

from .criterion_terms import IndefiniteError, Scores
from .equations import PartsEquations

RANGE = (1e-8, 1e14)  # of a part's variance times its size: from no df at all, to the limit of rounding
LONGEST_STEP = 3.0
_LEAST_GAIN, _CLEAR_GAIN = 1e-10, 1e-8  # foreseen, in deviance: worth a step, and sure to show through rounding
CAUTIOUS = 1.4  # the inflation of df that keeps a start away from a false minimum at interpolation

# A criterion linear in the variance θ has equal first and second derivatives by log θ. The figures below say when
# a part is near enough to that for a leap; they steer only the path, and a leap that does not help is shortened.
_NEARLY_LINEAR = 0.3  # the two derivatives' difference, over the first
_FADING_DF, _SPENT_DF = 0.3, 0.02  # a part with fewer than these has little effect, and next to none
_REVIVED_DF = 0.1  # where a spent part that would help is put back
_SWITCH_OFF = -18.0  # a step in log θ that takes a spent part's df below the 1e-7 at which it is frozen


class Objective(NamedTuple):
    """A criterion in units of deviance. With a known noise level, the unbiased risk estimate or the likelihood."""

    criterion: Criterion
    known_scale: bool
    inflation: float  # of the penalised df

    def of(self, scores: Scores, count: int, unpenalised: int) -> tuple[float, Floats, Floats]:
        """The value, and its first and second derivatives by each of the four sums."""
        rss, deviance, trace, log_determinant = map(float, scores.values)
        rates = np.array([1, 1, self.inflation, 1])  # of the criterion's terms, by the sums
        if self.known_scale:
            first = rates * self.criterion.known_scale
            return float(first @ scores.values), first, np.zeros(4)
        residual_df = (count - unpenalised - self.inflation * scores.order) + self.inflation * trace
        terms = Terms(rss, deviance, residual_df, log_determinant, count, unpenalised)
        if (value := self.criterion.value(terms)) == np.inf:
            return value, np.zeros(4), np.zeros(4)
        first, second = self.criterion.derivatives(terms)
        return count * value, count * rates * first, count * rates**2 * second


class Descent:
    """The search. Its equations may change between steps, as it does under reweighting."""

    def __init__(self, objective: Objective, equations: PartsEquations) -> None:
        """Start at the best common smoothing for parts of equal size."""
        self._objective = objective
        self.part_df = np.zeros(len(equations.sizes))
        self._scores: tuple[PartsEquations, Scores] | None = None
        n, h = equations.problem.count, equations.problem.unpenalised
        self.logs = self._limits(equations)[0]
        if _has_choice(equations):
            curve = equations.solve(1 / equations.sizes, Request("gcv")).engine.choice.search
            assert curve is not None
            rss, cost = curve.gcv[:, 0] * (n - curve.df[:, 0]) ** 2 / n, CAUTIOUS * (curve.df[:, 0] - h)
            risk = rss + 2 * cost if objective.known_scale else rss / np.maximum(n - h - cost, 1e-9) ** 2
            risk[cost >= n - h] = np.inf
            # From a start where every part is switched off there is no slope to follow.
            best = min(int(risk.argmin()), max(int(np.sum(cost > 1)) - 1, 0))
            self.logs = np.clip(-np.log(curve.smoothing[best, 0] * equations.sizes), *self._limits(equations))

    @staticmethod
    def _limits(equations: PartsEquations) -> tuple[Floats, Floats]:
        lowest, highest = (np.log(limit) - np.log(equations.sizes) for limit in RANGE)
        return lowest, np.where(equations.visible > 1e-12 * equations.sizes, highest, lowest)

    def _score(self, scores: Scores, equations: PartsEquations) -> tuple[float, Floats, Floats]:
        return self._objective.of(scores, equations.problem.count, equations.problem.unpenalised)

    def _try(self, equations: PartsEquations, logs: Floats) -> tuple[float, Scores | None]:
        try:
            scores = equations.scores(np.exp(logs))
        except IndefiniteError:
            return np.inf, None
        return self._score(scores, equations)[0], scores

    def _current(self, equations: PartsEquations) -> Scores:
        if self._scores is not None and self._scores[0] is equations:
            return self._scores[1]
        self.logs = np.clip(self.logs, *self._limits(equations))
        while True:
            value, scores = self._try(equations, self.logs)
            if scores is not None and value != np.inf:
                return scores
            self.logs = self.logs - 1

    def step(self, equations: PartsEquations, longest: float = np.inf) -> bool:
        """Move downhill; False if there is nowhere to go. ``part_df`` is that of the point left."""
        if not _has_choice(equations):
            return False
        scores = self._current(equations)
        value, first, second = self._score(scores, equations)
        gradients, hessians = scores.derivatives()
        self._scores = None
        del scores
        self.part_df, rows = gradients.log_determinant, np.array(gradients)
        gradient, hessian = first @ rows, np.tensordot(first, hessians, 1) + rows.T * second @ rows
        lowest, highest = self._limits(equations)
        free = np.where(gradient > 0, (self.logs > lowest) & (self.part_df > 1e-7), self.logs < highest)
        move, revives = _direction(gradient, hessian, self.part_df, free)
        move = np.clip(move, -longest, longest)
        if np.abs(move).max() < 1e-4 or (-gradient @ move < _LEAST_GAIN and not revives):
            return False
        for _ in range(6 if revives or -gradient @ move > _CLEAR_GAIN else 1):
            logs = np.clip(self.logs + move, lowest, highest)
            trial, found = self._try(equations, logs)
            if found is not None and trial < value:
                self.logs, self._scores = logs, (equations, found)
                return True
            move /= 3
        return False


def _has_choice(equations: PartsEquations) -> bool:
    """With no signal, or one residual df, no smoothing is better than the heaviest."""
    problem = equations.problem
    return bool(problem.has_signal[0]) and problem.count > problem.unpenalised + 1


def _direction(gradient: Floats, hessian: Floats, df: Floats, free: np.ndarray) -> tuple[Floats, bool]:
    """The step, and whether it brings back a part that was switched off.

    For a part with almost no df the criterion is linear in the variance, and Newton's method would creep along
    its logarithm one unit at a time. Such a part leaps instead.
    """
    linear = free & (np.abs(hessian.diagonal() - gradient) < _NEARLY_LINEAR * np.abs(gradient))
    falling, rising = linear & (gradient > 0) & (df < _FADING_DF), linear & (gradient < 0) & (df < _SPENT_DF)
    move = np.zeros(len(df))
    move[falling] = np.where(df[falling] < _SPENT_DF, _SWITCH_OFF, -LONGEST_STEP)
    move[rising] = np.log(_REVIVED_DF / np.maximum(df[rising], 1e-8))
    rest = free & ~falling & ~rising
    curvatures, axes = np.linalg.eigh(hessian[np.ix_(rest, rest)])
    along = gradient[rest] @ axes
    move[rest] = -axes @ (along / np.maximum(np.abs(curvatures), np.abs(along) / LONGEST_STEP + 1e-300))
    return move, bool(rising.any())
