"""Ridge regression on any features, accumulated in chunks so that memory is O(features²)."""

from collections.abc import Callable, Iterable

import numpy as np

from strewn._base import symmetric
from strewn._base.native import core
from strewn._base.progress import Progress
from strewn._base.types import Floats
from strewn._fitting.request import Choice, Request
from strewn._fitting.scaled import ScaledProblem

from . import engine
from .factors import Factors

CHUNK_ENTRIES = 1 << 21


def chunk_rows(columns: int) -> int:
    """Enough rows for level-3 BLAS to run at full speed."""
    return max(256, CHUNK_ENTRIES // max(columns, 1))


def row_chunks(rows: int, columns: int) -> list[slice]:
    size = chunk_rows(columns)
    return [slice(first, min(first + size, rows)) for first in range(0, rows, size)]


def in_chunks(work: Callable[[Floats], Floats], points: Floats, columns: int) -> Floats:
    """``work(points)``, where it needs so many columns for each. In turn, as the BLAS has its own threads."""
    return np.concatenate([work(points[chunk]) for chunk in row_chunks(len(points), columns)])


class Regression:
    """The normal equations of p features whose roughness is their sum of squared coefficients, with the
    unpenalised functions projected out. ``scales``, (p,), multiply the features, to weigh some against others.

    ``chunks`` gives slices of the problem's rows, each with an array in Fortran order whose last p rows are the
    features there. The problem's trend must have its weights.
    """

    def __init__(self, chunks: Iterable[tuple[slice, Floats]], p: int, problem: ScaledProblem) -> None:
        self._trend, self._count, roots = problem.trend, problem.count, problem.trend.roots
        values, h = roots[:, None] * problem.values, problem.unpenalised
        self.total = problem.scatter + np.einsum("ik,ik->k", values, values)  # y'y
        others = np.hstack([self._trend.orthonormal, values])
        gram, cross = np.zeros((p, p), order="F"), np.zeros((p, others.shape[1]), order="F")
        with Progress("fitting on knots") as progress:
            for chunk, features in chunks if p else ():
                weighted = features if (roots[chunk] == 1).all() else features * roots[chunk]
                core.knots_accumulate(weighted, others[chunk].T, gram, cross)
                progress.show(f"{chunk.stop / len(others):.0%}")
        self._overlap, self.moments = cross[:, :h], cross[:, h:]  # with the trend, and X'y
        self.lengths = gram.diagonal().copy()  # squared, before the projection
        self.gram = symmetric.rank_update(gram, self._overlap, -1.0)

    def scaled_gram(self, scales: Floats | None) -> Floats:
        if scales is None:
            return self.gram.copy(order="F")
        gram = self.gram * scales
        gram *= scales[:, None]
        return gram

    def solve(self, request: Request, workers: int, scales: Floats | None = None) -> engine.DenseFit:
        """The coefficients are of the features as given, and the roughness of the scaled ones."""
        (p, k), h = self.moments.shape, self._overlap.shape[1]
        if not p:
            return engine.DenseFit(np.empty((0, k)), np.zeros((h, k)), np.zeros(k), Choice(np.ones(k)))
        factors = 1 if scales is None else scales[:, None]
        ridge = engine.solve(
            lambda: self.scaled_gram(scales),
            np.empty((p, 0)),
            factors * self.moments,
            np.ones(p),
            request,
            workers,
            count=self._count,
            scatter=self.total,
            ridge_unpenalised=h,
        )
        slopes = factors * ridge.coefficients
        null = self._trend.from_orthonormal(-self._overlap.T @ slopes)
        return engine.DenseFit(slopes, null, (ridge.coefficients**2).sum(axis=0), ridge.choice)

    def posterior(self, smoothing: Floats, scales: Floats | None = None) -> "RidgePosterior":
        return RidgePosterior(self, smoothing, scales)

    def project(self, features: Floats, null: Floats) -> tuple[Floats, Floats]:
        """The projected features, (p, m), and the orthonormal trend, (h, m), at other points."""
        trend = self._trend.orthonormal_at(null)
        return features - self._overlap @ trend, trend

    @property
    def unpenalised(self) -> int:
        return self._overlap.shape[1]


class RidgePosterior:
    """At a smoothing for each of k responses."""

    def __init__(self, regression: Regression, smoothing: Floats, scales: Floats | None) -> None:
        self._regression, self._smoothing, self._scales, p = regression, smoothing, scales, len(regression.gram)
        self._factors = None
        if p:
            self._factors = Factors(lambda: regression.scaled_gram(scales), np.empty((p, 0)), np.ones(p), smoothing)

    def variance(self, features: Floats, null: Floats) -> Floats:
        """Over that of an observation of weight 1, (m, k), from the features (p, m) and null functions (m, h)."""
        features, trend = self._regression.project(features, null)
        variance = np.outer((trend**2).sum(axis=0), np.ones(len(self._smoothing)))
        if self._factors is not None:
            scaled = features if self._scales is None else self._scales[:, None] * features
            variance += self._factors.explained(scaled, np.empty((len(null), 0)))
        return variance

    def df(self) -> Floats:
        df = np.full(len(self._smoothing), float(self._regression.unpenalised))
        return df if self._factors is None else df + (1 - self._smoothing * self._factors.residual_rates()).sum(axis=0)
