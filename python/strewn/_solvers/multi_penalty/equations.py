"""Weighted least squares for one response and a design of parts.

Smoothings are handled as a ``mix`` and a number ρ: part b has the smoothing ρ/mix[b] on its own kernel. For a
given mix the parts are one kernel, and the dense engine does the rest.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack, qr

from strewn._base.caching import lazy
from strewn._base.types import Floats
from strewn._fitting.request import Request
from strewn._fitting.scaled import ScaledProblem
from strewn._fitting.trend import Trend
from strewn._solvers.dense.engine import DenseFit
from strewn._solvers.dense.exact import solve_exactly
from strewn._solvers.dense.regression import Regression

from .criterion_terms import KernelScores, RidgeScores, Scores, mixed
from .design import Design

_LEAST_SIZE = 1e-300
_LOG_RANGE = 230  # of ρ, which is then within 1e±100


class PartsSolution(NamedTuple):
    coefficients: list[Floats]  # (centres, r, 1) for each part
    null: Floats  # (h,), with the problem's own trend
    roughness: Floats  # (parts,)
    engine: DenseFit  # of the mixed kernel


class PartsEquations:
    sizes: Floats  # the weighted trace of each part's kernel
    visible: Floats  # the same, once the unpenalised functions are projected out

    def __init__(self, design: Design, problem: ScaledProblem) -> None:
        self.design, self.problem = design, problem

    def scores(self, variances: Floats) -> Scores:
        raise NotImplementedError

    def solve(self, mix: Floats, request: Request) -> PartsSolution:
        raise NotImplementedError

    def mix_of(self, smoothing: Floats) -> tuple[Floats, float]:
        """The mix and ρ for smoothings on the parts' own kernels. An interpolant has parts of equal size."""
        if not len(smoothing):
            return smoothing, 1.0
        if not smoothing.all():
            return 1 / self.sizes, 0.0
        logs = np.log(smoothing) - np.log(self.sizes)
        return np.exp(logs.min() - logs) / self.sizes, float(np.exp(np.clip(logs.min(), -_LOG_RANGE, _LOG_RANGE)))

    def _solution(self, coefficients: list[Floats], roughness: Sequence[float], fit: DenseFit) -> PartsSolution:
        return PartsSolution(coefficients, (self.problem.trend_coefficients + fit.null)[:, 0], np.array(roughness), fit)


def pose(
    design: Design, values: Floats, weights: Floats, scatter: float, count: int, *, interpolates: bool = False
) -> PartsEquations:
    """``count`` observations were pooled into the design's rows, leaving ``scatter``."""
    trend = Trend(design.null, None if interpolates and design.exact else weights)
    problem = ScaledProblem(values[:, None], weights, np.array([scatter]), count, trend)
    return ExactParts(design, problem) if design.exact else KnotParts(design, problem)


class ExactParts(PartsEquations):
    def __init__(self, design: Design, problem: ScaledProblem) -> None:
        super().__init__(design, problem)
        self.sizes = np.array([max(problem.weights @ kernel.diagonal(), _LEAST_SIZE) for kernel in design.kernels])
        columns = problem.trend.roots[:, None] * problem.trend.orthonormal
        self.visible = self.sizes - [np.sum(columns * (kernel @ columns)) for kernel in design.kernels]

    @lazy
    def _projected(self) -> tuple[list[Floats], Floats]:
        """The kernels and the data, in a basis of what the unpenalised functions leave."""
        h, roots = self.problem.unpenalised, self.problem.trend.roots
        reflections = qr(self.problem.trend.orthonormal, mode="raw")[0] if h else ()

        def turn(side: str, matrix: Floats) -> Floats:
            if not h:
                return matrix
            trans = "T" if side == "L" else "N"
            return lapack.dormqr(side, trans, *reflections, matrix, 64 * len(roots) + 4160, overwrite_c=True)[0]

        kernels = (turn("R", turn("L", np.multiply(roots[:, None], k, order="F") * roots)) for k in self.design.kernels)
        return [np.asfortranarray(k[h:, h:]) for k in kernels], turn("L", roots[:, None] * self.problem.values)[h:, 0]

    def scores(self, variances: Floats) -> Scores:
        kernels, values = self._projected
        return KernelScores(kernels, variances, values, self.problem.scatter[0])

    def solve(self, mix: Floats, request: Request) -> PartsSolution:
        design = self.design
        fit = solve_exactly(lambda: mixed(design.kernels, mix), self.problem, request, design.workers)
        shared = [share * fit.coefficients[:, 0] for share in mix]
        roughness = [max(own @ kernel @ own, 0) for own, kernel in zip(shared, design.kernels, strict=True)]
        coefficients = [
            (own[:, None] * part.multipliers(design.rows))[..., None]
            for own, part in zip(shared, design.parts, strict=True)
        ]
        return self._solution(coefficients, roughness, fit)


class KnotParts(PartsEquations):
    def __init__(self, design: Design, problem: ScaledProblem) -> None:
        super().__init__(design, problem)
        self.regression = Regression(design.chunks(design.workers), int(design.edges[-1]), problem)
        self.sizes = np.maximum(self._by_part(self.regression.lengths), _LEAST_SIZE)
        self.visible = self._by_part(self.regression.gram.diagonal())

    def _by_part(self, entries: Floats) -> Floats:
        return np.add.reduceat(entries, self.design.edges[:-1])

    def scales(self, mix: Floats) -> Floats:
        """Of each feature."""
        return np.repeat(np.sqrt(mix), np.diff(self.design.edges))

    def scores(self, variances: Floats) -> Scores:
        scales, regression = self.scales(variances), self.regression
        moments = scales * regression.moments[:, 0]
        return RidgeScores(regression.scaled_gram(scales), moments, regression.total[0], self.design.edges[:-1])

    def solve(self, mix: Floats, request: Request) -> PartsSolution:
        design, fit = self.design, self.regression.solve(request, self.design.workers, self.scales(mix))
        slopes, coefficients = fit.coefficients[:, 0], []
        for b, (used, inverse) in enumerate(design.whiteners):
            own = slopes[design.edges[b] : design.edges[b + 1]].reshape(-1, len(used)).T
            coefficients.append(np.zeros((len(design.centres[b]), own.shape[1], 1)))
            coefficients[b][used, :, 0] = blas.dtrmm(1.0, inverse, own, lower=True, trans_a=True)
        return self._solution(coefficients, self._by_part(slopes**2).tolist(), fit)
