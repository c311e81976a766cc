"""The choice of smoothing by GCV, GML or degrees of freedom."""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from strewn._base.checks import binary_size
from strewn._base.types import Floats
from strewn._fitting.smoothing_search import Choice, Trial, choose_smoothing
from strewn._fitting.surface import Request

from .smoother import Factored, Smoother

MOST_EXACT_SITES = 4_000  # with more, GCV and GML estimate each trial's trace
_MOST_SCANNED_SITES = 1_000
_PROBES = 7
_BAND = 3.0  # decades of smoothing that share their stiffness limits


def choose(smoother: Smoother, values: Floats, scatter: Floats, count: int, request: Request) -> Choice:
    """For pooled values (n, k) that stand for ``count`` observations, with ``scatter`` (k,) among replicates."""
    size = binary_size(values)
    choice = _choose(smoother, values / size, scatter / size / size, count, request)
    return choice._replace(search=replace(choice.search, gcv=choice.search.gcv * size**2))


def _choose(smoother: Smoother, values: Floats, scatter: Floats, count: int, request: Request) -> Choice:
    weights, (n, k) = smoother.weights, values.shape
    total = float(weights.sum() * np.ptp(smoother.planes.basis[1:], axis=1).max() ** 2)  # leaves about a plane
    start = _smoothing_for(request.target if request.rule == "df" else 2 * math.sqrt(n), smoother)
    balance = weights / smoother.penalty.value_stiffness  # the smoothing at which a site is half heeded
    if request.rule == "df":
        limits = 1e-8 * float(balance.min()), 1e8 * total
    else:
        limits = 1e-2 * min(float(np.quantile(balance, 0.1)), total), 10 * total

    exact = n <= MOST_EXACT_SITES or request.rule == "df"
    if not exact:
        signs = 2.0 * np.random.default_rng(0).integers(2, size=(n, _PROBES)) - 1
        values = np.column_stack([values, signs / np.sqrt(weights)[:, None]])
    residuals = smoother.planes.remove(values)[0]
    weighted = weights[:, None] * residuals
    determinants = _Determinants(smoother, start)

    @cache
    def try_smoothing(smoothing: float) -> Trial:
        if request.rule == "gml":
            factored, log_determinant = determinants.at(smoothing)
        else:
            factored = smoother.at(smoothing)
        jets = factored.bend(residuals, refine=exact)
        misses = residuals - jets[:, 0]
        rss = scatter + np.einsum("n,nk->k", weights, misses[:, :k] ** 2)
        kept = np.einsum("nk,nk->k", weighted, misses)  # rss + smoothing × roughness
        # As a ratio, the estimate is exact both at interpolation and at the plane.
        df = factored.trace if exact else n - (n - 3) * kept[k:].sum() / np.vdot(weighted[:, k:], residuals[:, k:])
        if request.rule != "gml":
            return Trial(df, rss)
        misfit = np.log(np.maximum(scatter + kept[:k], np.finfo(float).tiny))
        return Trial(df, rss, misfit + (log_determinant + 3 * math.log(smoothing)) / max(count - 3, 1))

    def score(smoothing: float, response: int) -> float:
        trial = try_smoothing(smoothing)
        return trial.rss[response] / (count - trial.df) ** 2 if trial.gml is None else trial.gml[response]

    if request.rule == "df" or n <= _MOST_SCANNED_SITES:
        return choose_smoothing(
            try_smoothing, request, count, limits, start, tolerance=0.002, scan=request.rule != "df"
        )
    tolerance = 0.02 if exact else 0.05
    choice = choose_smoothing(try_smoothing, request, count, limits, start, tolerance=tolerance)
    # Fine detail passes for noise under heavy smoothing, and can hide a lower minimum at a much lighter one.
    fine = max(_smoothing_for(n / 10, smoother), limits[0])
    if choice.search.smoothing.min() > 3 * fine and any(
        score(fine, j) < score(chosen, j) for j, chosen in enumerate(choice.smoothing.tolist())
    ):
        return choose_smoothing(try_smoothing, request, count, limits, start, tolerance=tolerance, scan=True, step=1.5)
    return choice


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
