"""Trials of the smoothing, each a sparse factorisation, and where to make them."""

import math

import numpy as np

from strewn._fitting.probes import random_signs
from strewn._fitting.request import Request
from strewn._fitting.scaled import ScaledProblem
from strewn._fitting.smoothing_search import Plan, Trial

from .covariates import Rows
from .smoother import Factored, Jets, Smoother

MOST_EXACT_SITES = 4_000  # with more, a criterion estimates each trial's trace
_MOST_SCANNED_SITES = 1_000
_SEED, _PROBES = 0, 7
_BAND = 3.0  # decades of smoothing that share their stiffness limits


class Trials:
    def __init__(self, rows: Rows, problem: ScaledProblem, request: Request) -> None:
        self._rows, smoother = rows, rows.smoother
        self._smoother, self._scatter, n = smoother, problem.scatter, len(problem.values)
        self._exact = n <= MOST_EXACT_SITES or request.rule == "df"
        self.plan = self._plan(request)
        self._values = problem.values
        if not self._exact:
            probes = random_signs(_SEED, (n, _PROBES)) / np.sqrt(rows.weights)[:, None]
            self._values = np.column_stack([problem.values, problem.trend.split(probes)[0]])
        self._weighted = rows.weights[:, None] * self._values
        needs_determinant = request.criterion is not None and request.criterion.needs_determinant
        self._determinants = _Determinants(smoother, self.plan.start) if needs_determinant else None

    def __call__(self, smoothing: float) -> Trial:
        if self._determinants is None:
            factored, log_determinant = self._smoother.at(smoothing), math.nan
        else:
            factored, log_determinant = self._determinants.at(smoothing)
        values, n, k = self._values, len(self._values), len(self._scatter)
        rows, refine = self._rows, self._exact or self._rows.count > 0
        _, residuals, _, slack = rows.fit(
            values, smoothing, lambda some: Jets(factored.jets(some, refine=refine), np.empty(0))
        )
        rss = self._scatter + np.einsum("n,nk->k", rows.weights, residuals[:, :k] ** 2)
        deviances = np.einsum("nk,nk->k", self._weighted, residuals)
        if self._exact:
            df = float(rows.leverage(factored, slack).sum())
        else:  # as a ratio, the estimate is exact both at interpolation and at the plane
            df = n - (n - 3 - rows.count) * deviances[k:].sum() / np.vdot(self._weighted[:, k:], values[:, k:])
        deviance = np.maximum(self._scatter + deviances[:k], 0)
        log_determinant += 3 * math.log(smoothing) + (slack.log_determinant if slack else 0)
        return Trial(df, rss, deviance, log_determinant)

    def _plan(self, request: Request) -> Plan:
        smoother, n = self._smoother, len(self._smoother.weights)
        total = float(smoother.weights.sum() * np.ptp(smoother.planes.basis[1:], axis=1).max() ** 2)  # about a plane
        balance = smoother.weights / smoother.penalty.value_stiffness  # the smoothing that gives a leverage of a half
        if request.rule == "df":
            return Plan((1e-8 * float(balance.min()), 1e8 * total), _smoothing_for(request.target, smoother))
        limits = 1e-2 * min(float(np.quantile(balance, 0.1)), total), 10 * total
        start = _smoothing_for(2 * math.sqrt(n), smoother)
        if n <= _MOST_SCANNED_SITES:
            return Plan(limits, start, tolerance=0.002, scan=True)
        return Plan(
            limits, start, tolerance=0.02 if self._exact else 0.05, second_look=_smoothing_for(n / 10, smoother)
        )


def _smoothing_for(df: float, smoother: Smoother) -> float:
    """Roughly: an evenly loaded plate has √(area × total weight/smoothing)/8 degrees of freedom."""
    area = float(np.ptp(smoother.planes.basis[1:], axis=1).prod())
    return area * float(smoother.weights.sum()) / (8 * df) ** 2


class _Determinants:
    """log det(R + L) up to one constant.

    Capping a stiff link changes the fit in the eighth digit but the determinant outright. So the caps are held
    fixed within bands of smoothing, and each band's determinant is matched to the next one's at their border.
    """

    def __init__(self, smoother: Smoother, centre: float) -> None:
        self._smoother, self._centre = smoother, centre
        self._offsets = {0: 0.0}

    def at(self, smoothing: float) -> tuple[Factored, float]:
        band = round(math.log10(smoothing / self._centre) / _BAND)
        offset = self._offset(band)
        factored = self._factorise(smoothing, band)
        return factored, factored.log_determinant + offset

    def _factorise(self, smoothing: float, band: int) -> Factored:
        loads = self._smoother.weights / self._smoother.bounded(self._middle(band))
        return self._smoother.at(smoothing, self._smoother.penalty.limits(loads))

    def _middle(self, band: float) -> float:
        return self._centre * 10 ** (_BAND * band)

    def _offset(self, band: int) -> float:
        if band not in self._offsets:
            inner = band - (1 if band > 0 else -1)
            border = self._middle((band + inner) / 2)
            step = self._factorise(border, inner).log_determinant - self._factorise(border, band).log_determinant
            self._offsets[band] = self._offset(inner) + step
        return self._offsets[band]
