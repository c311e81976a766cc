"""Chooses a univariate spline's smoothing by exact GCV, GML or degrees of freedom."""

import itertools
import math

import numpy as np

from strewn._base.errors import SolverError
from strewn._base.progress import Progress
from strewn._base.types import Floats
from strewn._fitting.smoothing_search import Choice, Trial, choose_smoothing
from strewn._fitting.surface import Request

from .covariates import Problem
from .filters import LANES, Sums

_TILT = 1e-11  # of the score, per decade: a tie to rounding goes to the smoother fit
_FINE_SCAN_BELOW = 5_000  # sites


class Trials:
    """Scores for the columns of covariates and then responses, from which the unpenalised fit has been taken."""

    def __init__(self, problem: Problem, columns: Floats, scatter: Floats, count: int, workers: int) -> None:
        self._line, self._count, self._workers = problem.line, count, workers
        self._c = c = problem.covariates.shape[1]
        self._columns = np.ascontiguousarray(problem.gather(columns))
        _, within, unfitted = problem.within_sites(columns)
        self._constant = np.vstack([within[:, :c].T @ within, np.sum(within**2, axis=0)])
        self._constant[c, c:] += scatter + unfitted
        self.least_df, self.most_df = self._line.order + c, len(self._line.sites) + len(within)
        self._known: dict[float, Trial] = {}

    def __call__(self, *smoothings: float) -> Trial:
        """The first of these trials. The others are made at the same time, to be asked for later."""
        keys = [round(math.log10(smoothing), 10) for smoothing in smoothings]
        if keys[0] not in self._known:
            totals = self._line.try_smoothings(list(smoothings), self._columns, self._c, self._workers)
            self._known.update(zip(keys, map(self._score, totals, smoothings), strict=True))
        return self._known[keys[0]]

    def _score(self, sums: Sums, smoothing: float) -> Trial:
        c, df, log_determinant = self._c, sums.df, sums.log_determinant
        penalised, residual = sums.penalised + self._constant, sums.residual + self._constant
        deviance, rss = penalised[c, c:], residual[c, c:]
        if c:
            scales = penalised.diagonal()[:c] ** -0.5
            strengths, directions = np.linalg.eigh(scales[:, None] * penalised[:c, :c] * scales)
            strengths = np.maximum(strengths, 1e-15)
            root = scales[:, None] * directions / np.sqrt(strengths)
            coefficients = root @ (root.T @ penalised[:c, c:])
            df += np.sum(root * (residual[:c, :c] @ root))
            log_determinant += np.log(strengths).sum() - 2 * np.log(scales).sum()
            deviance = deviance - np.sum(coefficients * penalised[:c, c:], axis=0)
            rss = rss + np.sum(coefficients * (residual[:c, :c] @ coefficients - 2 * residual[:c, c:]), axis=0)
        tilt = -_TILT * math.log10(smoothing / self._line.greatest_eigenvalue)
        gml = np.log(np.maximum(deviance, 0) + np.finfo(float).tiny) + log_determinant / (self._count - self.least_df)
        return Trial(float(df), np.maximum(rss, 0) * (1 + tilt), np.where(deviance > 0, gml, -np.inf) + tilt)

    def choose(self, request: Request) -> Choice:
        line, greatest = self._line, self._line.greatest_eigenvalue
        if request.rule == "df":
            # The eigenvalues fall as the power 2·order of their rank.
            start = greatest * (1 + 2 * (request.target - self.least_df) / (line.order + 1)) ** (-2 * line.order)
            limits = line.least_smoothing, 1e16 * greatest
            choice = choose_smoothing(self, request, self._count, limits, start, step=line.order / 2)
            if not abs(choice.df[0] - request.target) <= 1e-4 * request.target:
                raise SolverError(f"rounding limits these sites to {choice.df[0]:.6g} df; ask for fewer")
            return choice
        # In decades. A long series has a smoother and flatter criterion.
        step, tolerance = (line.order / 10, 1e-6) if len(line.sites) < _FINE_SCAN_BELOW else (line.order / 4, 1e-4)
        limits = self._scan(step)
        # With a step a shade longer, the shared search's own scan falls on the trials just made.
        return choose_smoothing(
            self, request, self._count, limits, limits[1], step=step * (1 + 1e-6), tolerance=tolerance, scan=True
        )

    def _scan(self, step: float) -> tuple[float, float]:
        """Try every step from the polynomial to near interpolation, and return the ends."""
        line, greatest = self._line, self._line.greatest_eigenvalue
        batch = LANES * max(line.threads(self._workers), 4 if len(line.sites) < _FINE_SCAN_BELOW else 1)
        highest, lowest = 1e2 * greatest, line.least_smoothing
        while self(highest).df > self.least_df + 0.02 and highest < 1e10 * greatest:
            highest *= 10
        with Progress("scanning the smoothing") as progress:
            for steps in itertools.count(1):
                smoothings = highest * 10.0 ** (-step * np.arange(steps, steps + batch))
                spare = self.most_df - self(*np.maximum(smoothings, lowest)).df
                progress.show(f"{self.most_df - spare:.4g} df")
                # In a large problem the last few df belong to the closest pairs of sites, and GCV there is their luck.
                far = smoothings[0] < 1e-14 * greatest and spare < 0.02 * self.most_df
                if far or not spare >= 0.01 or smoothings[1] < lowest:
                    break
        return float(smoothings[0]), highest
