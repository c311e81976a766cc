"""Chooses the smoothing from few trials, for solvers in which each trial is a whole solve."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from strewn._base.errors import SolverError
from strewn._base.progress import Progress
from strewn._base.types import Floats

from .criteria import LEAST_RESIDUAL_DF, Criterion, Terms, gcv_score, log_odds
from .request import Choice, Request, Search
from .scaled import ScaledProblem

# The search runs over t = log10(smoothing), and all of these are in its decades.
_TILT = 1e-11  # of the score, for each: a tie to rounding goes to the smoother fit
_RETREAT = 1.5  # from a smoothing too light to solve
_NARROWEST = 6.0  # of the range that retreats may leave
_SECOND_LOOK, _SECOND_STEP = 0.5, 1.5  # the least distance from earlier trials, and the step of the scan it may start
_CLOSE = 0.7  # to its neighbours, for a parabola through a trial to be trusted
_JUMP, _NOISE = 1e-3, 3e-4  # an estimated trace jumps within this distance, and by about this much in log odds


class Trial(NamedTuple):
    """A fit of all k responses at one smoothing. Sums include the scatter among replicates."""

    df: float
    rss: Floats  # (k,)
    deviance: Floats  # (k,): rss plus the penalty
    log_determinant: float = math.nan


class Plan(NamedTuple):
    """Where a solver would have the search look. ``step`` and ``tolerance`` are in decades."""

    limits: tuple[float, float]
    start: float
    step: float = 1.0
    tolerance: float = 0.02
    #: Where trials are cheap: try every step between the limits, or these smoothings, to find the least of minima.
    scan: bool | Sequence[float] = False
    #: Fine detail passes for noise under heavy smoothing, and can hide a lower minimum near this light one.
    second_look: float | None = None
    estimated: bool = False  # the df is a randomised estimate, and there is no determinant
    interpolated: bool = False  # the choice may lie between close trials, with a df read off theirs


def choose_smoothing(
    try_smoothing: Callable[[float], Trial], plan: Plan, request: Request, problem: ScaledProblem, most_df: int
) -> Choice:
    """Responses share their trials."""
    with Progress("choosing the smoothing") as progress:
        search = _Search(try_smoothing, plan, request, problem, most_df, progress)
        while True:
            try:
                return search.run()
            except _UnsolvableError as failure:
                search.retreat(failure)


class _UnsolvableError(Exception):
    def __init__(self, t: float, cause: SolverError) -> None:
        self.t, self.cause = t, cause


class _Search:
    def __init__(
        self,
        try_smoothing: Callable[[float], Trial],
        plan: Plan,
        request: Request,
        problem: ScaledProblem,
        most_df: int,
        progress: Progress,
    ) -> None:
        self._try, self._plan, self._request, self._problem = try_smoothing, plan, request, problem
        self._most_df, self._progress = most_df, progress
        self._low, self._high = map(math.log10, plan.limits)
        self._trials: dict[float, Trial] = {}

    def run(self) -> Choice:
        problem, criterion = self._problem, self._request.criterion
        k = len(problem.scatter)
        if criterion is None:
            chosen = [self._match_df()] * k
        else:
            # Data that are all trend take the heaviest smoothing, and that is no cause for a warning.
            chosen = [self._minimise(criterion, j) if problem.has_signal[j] else self._high for j in range(k)]
        df = np.array([self._df_at(t) for t in chosen])
        at_limit = np.array([(t >= self._high) - (t <= self._low) for t in chosen])
        if criterion is not None:
            at_limit *= problem.has_signal
        elif self._plan.estimated and not (at_limit[0] < 0 and self._falls_short(df[0])):
            df[:] = self._request.target
        tried = sorted(self._trials)
        dfs = np.array([[self._trials[t].df] * k for t in tried])
        gcv = gcv_score(problem.count, np.array([self._trials[t].rss for t in tried]), dfs)
        search = Search(self._request.rule, np.array([[10.0**t] * k for t in tried]), gcv, dfs, at_limit)
        return Choice(np.array([10.0**t for t in chosen]), df, search)

    def retreat(self, failure: _UnsolvableError) -> None:
        """Very close sites make the lightest smoothings unsolvable; the search goes on above them."""
        self._low = max(failure.t, self._low) + _RETREAT
        if self._low > self._high - _NARROWEST:
            raise failure.cause from None
        self._trials = {t: trial for t, trial in self._trials.items() if t >= self._low}

    @property
    def _start(self) -> float:
        return min(max(math.log10(self._plan.start), self._low), self._high)

    def _at(self, t: float) -> Trial:
        if t not in self._trials:
            try:
                self._trials[t] = self._try(10.0**t)
            except SolverError as failure:
                raise _UnsolvableError(t, failure) from None
            self._progress.show(f"trial {len(self._trials)}, {self._trials[t].df:.4g} df")
        return self._trials[t]

    def _df_at(self, t: float) -> float:
        if t in self._trials or not self._plan.interpolated or t == self._high:
            return self._at(t).df
        least, near = self._problem.unpenalised, sorted(self._trials, key=lambda other: abs(other - t))[:3]
        odds = [log_odds(self._trials[each].df, least, self._most_df) for each in near]
        return least + (self._most_df - least) * float(expit(np.polyfit(np.subtract(near, t), odds, 2)[-1]))

    def _terms(self, t: float, response: int) -> Terms:
        df, rss, deviance, log_determinant = self._at(t)
        count, unpenalised = self._problem.count, self._problem.unpenalised
        residual_df = max(count - df, LEAST_RESIDUAL_DF)
        return Terms(rss[response], deviance[response], residual_df, log_determinant, count, unpenalised)

    def _scan(self, step: float) -> None:
        for t in np.linspace(self._low, self._high, 2 + int((self._high - self._low) / step)).tolist():
            self._at(t)

    def _minimise(self, criterion: Criterion, response: int) -> float:
        plan = self._plan
        if criterion.needs_determinant and plan.estimated:
            return self._root(lambda t: criterion.descent(self._terms(t, response)), plan.tolerance / 10)

        def score(t: float) -> float:
            return criterion.value(self._terms(t, response)) - _TILT * t

        self._at(self._start)
        if plan.scan is True:
            self._scan(plan.step)
        elif plan.scan:
            for smoothing in plan.scan:
                self._at(math.log10(smoothing))
        descend = partial(_descend, score, self._trials, self._problem.count, self._low, self._high)
        best = descend(plan.step, plan.tolerance, _CLOSE * plan.interpolated)
        if plan.second_look is not None:
            fine = max(math.log10(plan.second_look), self._low)
            worth_a_look = fine in self._trials or min(self._trials) > fine + _SECOND_LOOK
            if worth_a_look and score(fine) < score(best):
                self._scan(_SECOND_STEP)
                best = descend(_SECOND_STEP, plan.tolerance)
        return best

    def _match_df(self) -> float:
        least, target = self._problem.unpenalised, self._request.target
        if target == least:
            return self._high
        wanted = log_odds(target, least, self._most_df)
        return self._root(lambda t: log_odds(self._at(t).df, least, self._most_df) - wanted, 1e-7)

    def _falls_short(self, df: float) -> bool:
        """By more than an estimate's error: a hundredth of the residual df, or a tenth of one."""
        return df < self._request.target - 0.01 * (self._most_df - self._request.target) - 0.1

    def _root(self, excess: Callable[[float], float], tolerance: float) -> float:
        seen: dict[float, float] = {}

        def blunted(t: float) -> float:
            """The search must not dwell on the small jumps of an estimate."""
            value, beside = excess(t), any(0 < abs(t - other) < _JUMP for other in seen)
            return seen.setdefault(t, 0.0 if abs(value) < _NOISE or beside else value)

        function = blunted if self._plan.estimated else excess
        return _find_crossing(function, self._start, self._low, self._high, self._plan.step, tolerance)


def _descend(
    score: Callable[[float], float],
    trials: dict[float, Trial],
    count: int,
    low: float,
    high: float,
    step: float,
    tolerance: float,
    close: float = 0.0,
) -> float:
    """Bracket the least score, then close in by parabolas through the best trial and its neighbours.

    If both of those are ``close``, the parabola's least is taken untried.
    """
    for _ in range(100):
        tried = sorted(trials)
        place = min(reversed(range(len(tried))), key=lambda i: score(tried[i]))  # a tie goes to the smoother fit
        best = tried[place]
        if place == len(tried) - 1 and best < high:
            score(min(best + max(step, 1.5 * (best - tried[place - 1])), high))
        elif place == 0 and best > low:
            score(max(best - max(step, 1.5 * (tried[min(1, len(tried) - 1)] - best)), low))
        elif place in (0, len(tried) - 1):
            return best
        else:
            left, right = best - tried[place - 1], tried[place + 1] - best
            # Far from the minimum a score rises exponentially, and one such trial would drag the parabola away.
            # The error that a good fit keeps, about df/count of the score, is the scale on which to damp that.
            scale = max(trials[best].df, 1.0) / count
            fall, rise = (math.log1p((score(tried[place + side]) - score(best)) / scale) for side in (-1, 1))
            curvature = fall * right + rise * left
            move = (fall * right**2 - rise * left**2) / (2 * curvature) if curvature > 0 else 0.0
            if max(left, right) <= close:
                return best + move
            if max(left, right) > max(1.0, 4 * min(left, right)):
                move = math.copysign(max(left, right) / 3, right - left)  # too lopsided to trust a parabola
            elif abs(move) < tolerance:
                # The parabola's own error goes as the product of the gaps.
                if left * right <= 8 * tolerance or curvature <= 0:
                    return best
                move = math.copysign(min(max(left, right) / 3, math.sqrt(tolerance)), right - left)
            score(best + move)
    return best


def _find_crossing(
    excess: Callable[[float], float], start: float, low: float, high: float, step: float, tolerance: float
) -> float:
    """Where a falling function crosses zero, or the limit at which it comes nearest."""
    near, direction = start, math.copysign(step, excess(start))
    while True:
        far = min(max(near + direction, low), high)
        if far == near:
            return near
        if excess(near) * excess(far) <= 0:
            root = brentq(lambda t: 0.0 if abs(excess(t)) < 1e-7 else excess(t), near, far, xtol=tolerance)
            excess(root)
            return root
        near, direction = far, 2 * direction
