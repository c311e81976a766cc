"""Chooses the smoothing from few trials, for solvers in which each trial is a whole solve."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from strewn._base.progress import Progress
from strewn._base.types import Floats

from .surface import Request, Search


class Trial(NamedTuple):
    """A fit of all k responses at one smoothing."""

    df: float
    rss: Floats  # (k,)
    gml: Floats | None = None  # (k,), the criterion to be minimised; needed only for that rule


class Choice(NamedTuple):
    smoothing: Floats  # (k,), each one of those tried
    df: Floats  # (k,)
    search: Search


def choose_smoothing(
    try_smoothing: Callable[[float], Trial],
    request: Request,
    count: int,
    limits: tuple[float, float],
    start: float,
    *,
    step: float = 1.0,
    tolerance: float = 0.02,
    scan: bool = False,
) -> Choice:
    """Search for ``count`` observations, between the limits. ``step`` and ``tolerance`` are in decades.

    The search walks downhill from ``start``. Where trials are cheap, ``scan`` first tries every step between
    the limits, which finds the least of several minima. Responses share their trials.
    """
    low, high = map(math.log10, limits)
    trials: dict[float, Trial] = {}

    def at(t: float) -> Trial:
        if t not in trials:
            trials[t] = try_smoothing(10.0**t)
            progress.show(f"trial {len(trials)}, {trials[t].df:.4g} df")
        return trials[t]

    def gcv(trial: Trial) -> Floats:
        return count * trial.rss / max(count - trial.df, 1e-9) ** 2

    def score(t: float, response: int) -> float:
        trial = at(t)
        if request.rule == "gml" and trial.gml is not None:
            return float(trial.gml[response])
        return math.log(gcv(trial)[response] + np.finfo(float).tiny)

    with Progress("choosing the smoothing") as progress:
        first = min(max(math.log10(start), low), high)
        k = len(at(first).rss)
        if scan:
            for t in np.linspace(low, high, 2 + int((high - low) / step)):
                at(float(t))
        if request.rule == "df":
            chosen = [find_crossing(lambda t: math.log(at(t).df / request.target), first, low, high, step)] * k
        else:
            chosen = [_descend(lambda t: score(t, j), trials, count, low, high, step, tolerance) for j in range(k)]  # noqa: B023
    tried = sorted(trials)
    search = Search(
        request.rule,
        np.array([[10.0**t] * k for t in tried]),
        np.array([gcv(trials[t]) for t in tried]),
        np.array([[trials[t].df] * k for t in tried]),
        np.array([(t >= high) - (t <= low) for t in chosen]),
    )
    return Choice(np.array([10.0**t for t in chosen]), np.array([trials[t].df for t in chosen]), search)


def _descend(
    score: Callable[[float], float],
    trials: dict[float, Trial],
    count: int,
    low: float,
    high: float,
    step: float,
    tolerance: float,
) -> float:
    """Bracket the least score, then close in by parabolas through the best trial and its neighbours."""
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
            bend = fall * right + rise * left
            move = (fall * right**2 - rise * left**2) / (2 * bend) if bend > 0 else 0.0
            if max(left, right) > max(1.0, 4 * min(left, right)):
                move = math.copysign(max(left, right) / 3, right - left)  # too lopsided to trust a parabola
            elif abs(move) < tolerance:
                # The parabola's own error goes as the product of the gaps.
                if left * right <= 8 * tolerance or bend <= 0:
                    return best
                move = math.copysign(min(max(left, right) / 3, math.sqrt(tolerance)), right - left)
            score(best + move)
    return best


def find_crossing(excess: Callable[[float], float], start: float, low: float, high: float, step: float) -> float:
    """Where a falling function crosses zero, or the limit at which it comes nearest."""
    near, direction = start, math.copysign(step, excess(start))
    while True:
        far = min(max(near + direction, low), high)
        if far == near:
            return near
        if excess(near) * excess(far) <= 0:
            root = brentq(lambda t: 0.0 if abs(excess(t)) < 1e-7 else excess(t), near, far, xtol=1e-7)
            excess(root)
            return root
        near, direction = far, 2 * direction
