"""Chooses several smoothings at once, by Newton's method on the logarithms of the parts' variances."""

from typing import NamedTuple

import numpy as np

from strewn._base.errors import InputError
from strewn._base.types import Floats
from strewn._fitting.surface import Request

from .criterion_terms import IndefiniteError, Scores
from .design import Problem

RANGE = (1e-8, 1e14)  # of a part's variance times its size: from no df at all, to the limit of rounding
LONGEST_STEP = 3.0
CAUTIOUS = 1.4  # the inflation of df that keeps a start away from a false minimum at interpolation


class Criterion(NamedTuple):
    """GCV or GML; with a known noise level, the unbiased risk estimate or the likelihood. In units of deviance."""

    likelihood: bool
    known_scale: bool
    inflation: float  # of the penalised df

    def of(self, scores: Scores, problem: Problem) -> tuple[float, Floats, Floats]:
        """The value, and its first and second derivatives by each of the four sums."""
        rss, deviance, trace, log_determinant = map(float, scores.values)
        n, free, inflation = problem.count, problem.count - problem.unpenalised, self.inflation
        if self.known_scale:
            first = np.array([0, 1, 0, 1] if self.likelihood else [1, 0, -2 * inflation, 0])
            return float(first @ scores.values), first, np.zeros(4)
        if self.likelihood:
            value = free * np.log(deviance) + log_determinant
            return value, np.array([0, free / deviance, 0, 1]), np.array([0, -free / deviance**2, 0, 0])
        spare = (free - inflation * scores.order) + inflation * trace
        if spare <= 0:
            return np.inf, np.zeros(4), np.zeros(4)
        rate = inflation / spare
        value = n * (np.log(rss) - 2 * np.log(spare))
        return value, n * np.array([1 / rss, 0, -2 * rate, 0]), n * np.array([-1 / rss**2, 0, 2 * rate**2, 0])


class Descent:
    """The search. Its problem may change between steps, as it does under reweighting."""

    def __init__(self, criterion: Criterion, problem: Problem) -> None:
        """Start at the best common smoothing for parts of equal size."""
        self._criterion = criterion
        self.part_df = np.zeros(len(problem.sizes))
        self._scores: tuple[Problem, Scores] | None = None
        n, h = problem.count, problem.unpenalised
        if n <= h + 1:
            raise InputError(
                f"too few rows to choose the smoothing: the {h} unpenalised terms leave {n - h} of {n}; "
                "add rows or give smoothing="
            )
        self.logs = self._limits(problem)[0]
        if problem.has_signal:
            curve = problem.solve(1 / problem.sizes, Request("gcv")).engine.search
            assert curve is not None
            rss, cost = curve.gcv[:, 0] * (n - curve.df[:, 0]) ** 2 / n, CAUTIOUS * (curve.df[:, 0] - h)
            risk = rss + 2 * cost if criterion.known_scale else rss / np.maximum(n - h - cost, 1e-9) ** 2
            risk[cost >= n - h] = np.inf
            # From a start where every part is switched off there is no slope to follow.
            best = min(int(risk.argmin()), max(int(np.sum(cost > 1)) - 1, 0))
            self.logs = np.clip(-np.log(curve.smoothing[best, 0] * problem.sizes), *self._limits(problem))

    @staticmethod
    def _limits(problem: Problem) -> tuple[Floats, Floats]:
        lowest, highest = (np.log(limit) - np.log(problem.sizes) for limit in RANGE)
        return lowest, np.where(problem.visible > 1e-12 * problem.sizes, highest, lowest)

    def _try(self, problem: Problem, logs: Floats) -> tuple[float, Scores | None]:
        try:
            scores = problem.scores(np.exp(logs))
        except IndefiniteError:
            return np.inf, None
        return self._criterion.of(scores, problem)[0], scores

    def _current(self, problem: Problem) -> Scores:
        if self._scores is not None and self._scores[0] is problem:
            return self._scores[1]
        self.logs = np.clip(self.logs, *self._limits(problem))
        while True:
            value, scores = self._try(problem, self.logs)
            if scores is not None and value != np.inf:
                return scores
            self.logs = self.logs - 1

    def step(self, problem: Problem, longest: float = np.inf) -> bool:
        """Move downhill; False if there is nowhere to go. ``part_df`` is that of the point left."""
        if not problem.has_signal:
            return False
        scores = self._current(problem)
        value, first, second = self._criterion.of(scores, problem)
        slopes, bends = scores.derivatives()
        self._scores = None
        del scores
        self.part_df, rows = slopes.log_determinant, np.array(slopes)
        gradient, hessian = first @ rows, np.tensordot(first, bends, 1) + rows.T * second @ rows
        lowest, highest = self._limits(problem)
        free = np.where(gradient > 0, (self.logs > lowest) & (self.part_df > 1e-7), self.logs < highest)
        move, revives = _direction(gradient, hessian, self.part_df, free)
        move = np.clip(move, -longest, longest)
        if np.abs(move).max() < 1e-4 or (-gradient @ move < 1e-8 and not revives):
            return False
        for _ in range(6):
            logs = np.clip(self.logs + move, lowest, highest)
            trial, found = self._try(problem, logs)
            if found is not None and trial < value:
                self.logs, self._scores = logs, (problem, found)
                return True
            move /= 3
        return False


def _direction(gradient: Floats, hessian: Floats, df: Floats, free: np.ndarray) -> tuple[Floats, bool]:
    """The step, and whether it brings back a part that was switched off.

    For a part with almost no df the criterion is linear in the variance, and Newton's method would creep along
    its logarithm one unit at a time. Such a part leaps instead.
    """
    linear = free & (np.abs(hessian.diagonal() - gradient) < 0.3 * np.abs(gradient))
    falling, rising = linear & (gradient > 0) & (df < 0.3), linear & (gradient < 0) & (df < 0.02)
    move = np.zeros(len(df))
    move[falling] = np.where(df[falling] < 0.02, -18, -LONGEST_STEP)
    move[rising] = np.log(0.1 / np.maximum(df[rising], 1e-8))
    rest = free & ~falling & ~rising
    curvatures, axes = np.linalg.eigh(hessian[np.ix_(rest, rest)])
    along = gradient[rest] @ axes
    move[rest] = -axes @ (along / np.maximum(np.abs(curvatures), np.abs(along) / LONGEST_STEP + 1e-300))
    return move, bool(rising.any())
