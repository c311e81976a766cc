"""Exact trials of a univariate spline's smoothing, and where to make them."""

import itertools
import math

import numpy as np

from strewn._base.progress import Progress
from strewn._base.types import Floats
from strewn._fitting.request import Request
from strewn._fitting.smoothing_search import Plan, Trial

from .covariates import Rows
from .filters import LANES, Sums

_FINE_SCAN_BELOW = 5_000  # sites


class Trials:
    """Scores for the columns of covariates and then responses, from which the unpenalised fit has been taken."""

    def __init__(self, rows: Rows, columns: Floats, scatter: Floats, workers: int) -> None:
        self._line, self._workers = rows.line, workers
        self._c = c = rows.covariates.shape[1]
        self._columns = np.ascontiguousarray(rows.gather(columns))
        _, within, unfitted = rows.within_sites(columns)
        self._constant = np.vstack([within[:, :c].T @ within, np.sum(within**2, axis=0)])
        self._constant[c, c:] += scatter + unfitted
        self._least_df, self._most_df = self._line.order + c, len(self._line.sites) + len(within)
        self._known: dict[float, Trial] = {}

    def __call__(self, *smoothings: float) -> Trial:
        """The first of these trials. The others are made at the same time, to be asked for later."""
        keys = [round(math.log10(smoothing), 10) for smoothing in smoothings]
        if keys[0] not in self._known:
            totals = self._line.try_smoothings(list(smoothings), self._columns, self._c, self._workers)
            self._known.update(zip(keys, map(self._score, totals), strict=True))
        return self._known[keys[0]]

    def _score(self, sums: Sums) -> Trial:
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
        return Trial(float(df), np.maximum(rss, 0), np.maximum(deviance, 0), log_determinant)

    def plan(self, request: Request) -> Plan:
        line, greatest = self._line, self._line.greatest_eigenvalue
        if request.rule == "df":
            # The eigenvalues fall as the power 2·order of their rank.
            start = greatest * (1 + 2 * (request.target - self._least_df) / (line.order + 1)) ** (-2 * line.order)
            return Plan((line.least_smoothing, 1e16 * greatest), start, step=line.order / 2)
        # A long series has a smoother and flatter criterion.
        step, tolerance = (line.order / 10, 1e-6) if len(line.sites) < _FINE_SCAN_BELOW else (line.order / 4, 1e-4)
        scan = self._scan(step)
        return Plan((scan[-1], scan[0]), scan[0], step, tolerance, scan)

    def _scan(self, step: float) -> list[float]:
        """Every step from the polynomial to near interpolation. The filters try several in one pass."""
        line, greatest = self._line, self._line.greatest_eigenvalue
        batch = LANES * max(line.threads(self._workers), 4 if len(line.sites) < _FINE_SCAN_BELOW else 1)
        highest, lowest = 1e2 * greatest, line.least_smoothing
        while self(highest).df > self._least_df + 0.02 and highest < 1e10 * greatest:
            highest *= 10
        scan = [highest]
        with Progress("scanning the smoothing") as progress:
            for steps in itertools.count(1):
                smoothings = np.maximum(highest * 10.0 ** (-step * np.arange(steps, steps + batch)), lowest)
                left = self._most_df - self(*smoothings).df
                scan.append(float(smoothings[0]))
                progress.show(f"{self._most_df - left:.4g} df")
                # In a large problem the last few df belong to the closest pairs of sites, and GCV there is their luck.
                far = smoothings[0] < 1e-14 * greatest and left < 0.02 * self._most_df
                if far or not left >= 0.01 or smoothings[1] <= lowest:
                    break
        return scan
