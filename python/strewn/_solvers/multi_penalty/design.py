"""A spline that is a sum of parts, each with its own smoothing: exact, or on each part's own knots.

Smoothings are handled as a ``mix`` and a number ρ: part b has the smoothing ρ/mix[b] on its own kernel. For a
given mix the parts are one kernel, and the dense engine does the rest.
"""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack, qr, solve_triangular

from strewn._base import symmetric
from strewn._base.memory import require_memory
from strewn._base.native import core
from strewn._base.progress import Progress
from strewn._base.types import Floats, Ints
from strewn._fitting.surface import Request
from strewn._solvers.basis import Basis
from strewn._solvers.dense import engine as dense
from strewn._solvers.dense.regression import chunk_rows

from .criterion_terms import KernelScores, RidgeScores, Scores, mixed

RANK_TOLERANCE = 2e-14  # a knot with less than this share of the kernel to itself adds only rounding
MOST_KEPT_BYTES = 1 << 30  # of features kept between reweightings


def _no_multipliers(rows: Floats) -> Floats:
    return np.ones((len(rows), 1))


class Part(NamedTuple):
    """Functions of a positive semi-definite kernel, one for each of some multipliers, (rows, r)."""

    basis: Basis
    multipliers: Callable[[Floats], Floats] = _no_multipliers

    def kernel(self, centres: Floats, rows: Floats, workers: int) -> Floats:
        matrix = self.basis.matrix(centres, rows, workers)
        matrix *= (self.multipliers(rows) @ self.multipliers(centres).T).T
        return matrix

    def values(self, centres: Floats, coefficients: Floats, rows: Floats, workers: int) -> Floats:
        """(rows, k), for coefficients (centres, r, k)."""
        sums = self.basis.sums(centres, coefficients.reshape(len(centres), -1), rows, workers)
        return np.einsum("irk,ir->ik", sums.reshape(len(rows), *coefficients.shape[1:]), self.multipliers(rows))


class Solved(NamedTuple):
    coefficients: list[Floats]  # (centres, r, 1) for each part
    null: Floats  # (h,)
    roughness: Floats  # (parts,)
    engine: dense.Solution


class Problem:
    """Weighted least squares for one response. ``count`` observations were pooled, leaving ``scatter``."""

    sizes: Floats  # the weighted trace of each part's kernel
    visible: Floats  # the same, once the unpenalised functions are projected out

    def __init__(self, design: "Design", weights: Floats, values: Floats, scatter: float, count: int) -> None:
        self.design, self.weights, self.values, self.scatter, self.count = design, weights, values, scatter, count
        self.unpenalised = design.null.shape[1]
        self._roots = np.sqrt(weights)
        self._orthonormal, self._triangle = np.linalg.qr(self._roots[:, None] * design.null)
        weighted = self._roots * values
        self._trend = self._orthonormal.T @ weighted
        self._residuals = weighted - self._orthonormal @ self._trend
        # What rounding leaves of data in the null space is no signal to search for.
        self.has_signal = bool(np.abs(self._residuals).max() > 1e-13 * np.abs(weighted).max())
        self._residuals *= self.has_signal

    def scores(self, variances: Floats) -> Scores:
        raise NotImplementedError

    def solve(self, mix: Floats, request: Request) -> Solved:
        raise NotImplementedError

    def posterior(self, mix: Floats, rho: float) -> dense.Posterior:
        raise NotImplementedError

    def variance(
        self, posterior: dense.Posterior, mix: Floats, rows: Floats, null: Floats, parts: Sequence[int]
    ) -> Floats:
        """The posterior variance of some parts plus some unpenalised functions, over σ², or if exact over σ²/ρ."""
        raise NotImplementedError

    def _solve_triangle(self, columns: Floats, trans: str) -> Floats:
        return solve_triangular(self._triangle, columns, trans, check_finite=False) if len(columns) else columns


class Design:
    """The parts at the distinct rows of the data. ``centres`` has each part's knots, or is None to be exact."""

    def __init__(
        self, parts: Sequence[Part], rows: Floats, null: Floats, centres: Sequence[Floats] | None, workers: int
    ) -> None:
        self.parts, self.rows, self.null, self.workers = parts, rows, null, workers
        self.exact = centres is None
        self.centres = [rows] * len(parts) if centres is None else list(centres)
        self.widths = [part.multipliers(rows[:1]).shape[1] for part in parts]
        self._kept: list[Floats] = []

    def require_room(self, *, search: bool) -> None:
        if self.exact:
            copies = (4 * len(self.parts) + 5) if search else len(self.parts) + 2
            require_memory(
                8.0 * copies * len(self.rows) ** 2, f"an exact fit to {len(self.rows):,} values", "use knots="
            )
        else:
            total = sum(len(centres) * width for centres, width in zip(self.centres, self.widths, strict=True))
            require_memory(64.0 * total**2, f"a fit with {total:,} coefficients", "use fewer knots=")

    def problem(self, weights: Floats, values: Floats, scatter: float, count: int) -> Problem:
        return (ExactProblem if self.exact else KnotProblem)(self, weights, values, scatter, count)

    def fitted(self, solved: Solved) -> Floats:
        total = self.null @ solved.null
        for part, centres, coefficients in zip(self.parts, self.centres, solved.coefficients, strict=True):
            total += part.values(centres, coefficients, self.rows, self.workers)[:, 0]
        return total

    @functools.cached_property
    def kernels(self) -> list[Floats]:
        return [part.kernel(self.rows, self.rows, self.workers) for part in self.parts]

    @functools.cached_property
    def whiteners(self) -> list[tuple[Ints, Floats]]:
        """The knots that count, and the inverse Cholesky factor of their kernel. Parts may share a basis."""
        found: dict[int, tuple[Ints, Floats]] = {}
        for part, centres in zip(self.parts, self.centres, strict=True):
            if id(part.basis) not in found:
                kernel = part.basis.matrix(centres, centres, self.workers)
                tolerance = RANK_TOLERANCE * kernel.diagonal().max()
                factor, pivots, rank = symmetric.pivoted_cholesky(kernel, tolerance)
                inverse = lapack.dtrtri(factor[:rank, :rank], lower=True)[0] if rank else np.zeros((1, 1))
                found[id(part.basis)] = pivots[: len(inverse)], inverse
        return [found[id(part.basis)] for part in self.parts]

    @functools.cached_property
    def edges(self) -> Ints:
        """Where each part's features begin, and where the last end."""
        return np.cumsum([0, *(len(used) * r for (used, _), r in zip(self.whiteners, self.widths, strict=True))])

    def features(self, rows: Floats, parts: Sequence[int]) -> Floats:
        """(features, rows) in Fortran order, zero for other parts. Roughness is the sum of squared coefficients."""
        features = np.zeros((self.edges[-1], len(rows)), order="F")
        whitened: dict[int, Floats] = {}
        for b in parts:
            (basis, multipliers), (used, inverse) = self.parts[b], self.whiteners[b]
            if id(basis) not in whitened:
                kernel = basis.matrix(self.centres[b][used], rows, self.workers)
                whitened[id(basis)] = blas.dtrmm(1.0, inverse, kernel, lower=True, overwrite_b=True)
            for r, column in enumerate(multipliers(rows).T):
                first = self.edges[b] + r * len(used)
                np.multiply(whitened[id(basis)], column, out=features[first : first + len(used)])
        return features

    def chunks(self) -> Iterator[tuple[slice, Floats]]:
        """The features of the data, a few rows at a time."""
        size = chunk_rows(int(self.edges[-1]))
        for index, first in enumerate(range(0, len(self.rows), size)):
            chunk = slice(first, first + size)
            kept = index < len(self._kept)
            yield chunk, self._kept[index] if kept else self.features(self.rows[chunk], range(len(self.parts)))

    def keep_features(self) -> None:
        """For a fit that passes over the data many times."""
        if not self.exact and self.parts:
            count = MOST_KEPT_BYTES // (8 * self.edges[-1] * chunk_rows(int(self.edges[-1])))
            self._kept = [features for _, (_, features) in zip(range(count), self.chunks(), strict=False)]


class ExactProblem(Problem):
    def __init__(self, design: Design, weights: Floats, values: Floats, scatter: float, count: int) -> None:
        super().__init__(design, weights, values, scatter, count)
        self.sizes = np.array([max(weights @ kernel.diagonal(), 1e-300) for kernel in design.kernels])
        columns = self._roots[:, None] * self._orthonormal
        self.visible = self.sizes - [np.sum(columns * (kernel @ columns)) for kernel in design.kernels]

    @functools.cached_property
    def _projected(self) -> tuple[list[Floats], Floats]:
        """The kernels and the data, in a basis of what the unpenalised functions leave."""
        h, roots = self.unpenalised, self._roots
        reflections = qr(self._orthonormal, mode="raw")[0] if h else ()

        def turn(side: str, matrix: Floats) -> Floats:
            if not h:
                return matrix
            trans = "T" if side == "L" else "N"
            return lapack.dormqr(side, trans, *reflections, matrix, 64 * len(roots) + 4160, overwrite_c=True)[0]

        kernels = (turn("R", turn("L", np.multiply(roots[:, None], k, order="F") * roots)) for k in self.design.kernels)
        return [np.asfortranarray(k[h:, h:]) for k in kernels], turn("L", self._residuals[:, None].copy())[h:, 0]

    def scores(self, variances: Floats) -> Scores:
        kernels, values = self._projected
        return KernelScores(kernels, variances, values, self.scatter)

    def solve(self, mix: Floats, request: Request) -> Solved:
        design = self.design
        found = dense.solve(
            lambda: mixed(design.kernels, mix),
            design.null,
            self.values[:, None],
            self.weights,
            request,
            count=self.count,
            scatter=np.array([self.scatter]),
        )
        shared = [share * found.kernel[:, 0] for share in mix]
        roughness = [max(own @ kernel @ own, 0) for own, kernel in zip(shared, design.kernels, strict=True)]
        coefficients = [
            (own[:, None] * part.multipliers(design.rows))[..., None]
            for own, part in zip(shared, design.parts, strict=True)
        ]
        return Solved(coefficients, found.null[:, 0], np.array(roughness), found)

    def posterior(self, mix: Floats, rho: float) -> dense.Posterior:
        return dense.Posterior(lambda: mixed(self.design.kernels, mix), self.design.null, self.weights, np.array([rho]))

    def variance(
        self, posterior: dense.Posterior, mix: Floats, rows: Floats, null: Floats, parts: Sequence[int]
    ) -> Floats:
        design = self.design
        kernel, prior = np.zeros((len(design.rows), len(rows)), order="F"), np.zeros(len(rows))
        for b in parts:
            part = design.parts[b]
            kernel += mix[b] * part.kernel(design.rows, rows, design.workers)
            prior += mix[b] * part.basis.diagonal(rows) * (part.multipliers(rows) ** 2).sum(axis=1)
        return prior - posterior.explained(kernel, null)[:, 0]


class KnotProblem(Problem):
    def __init__(self, design: Design, weights: Floats, values: Floats, scatter: float, count: int) -> None:
        super().__init__(design, weights, values, scatter, count)
        self._total = scatter + self._residuals @ self._residuals
        p, h = design.edges[-1], self.unpenalised
        others = np.column_stack([self._orthonormal, self._residuals])
        gram, cross = np.zeros((p, p), order="F"), np.zeros((p, h + 1), order="F")
        with Progress("fitting on knots") as progress:
            for chunk, features in design.chunks() if p else ():
                core.knots_accumulate(features * self._roots[chunk], others[chunk].T, gram, cross)
                progress.show(f"{chunk.start / len(others):.0%}")
        self._overlap, self._moments = cross[:, :h], cross[:, h]
        self.sizes = np.maximum(self._by_part(gram.diagonal()), 1e-300)
        self._gram = symmetric.rank_update(gram, self._overlap, -1.0)
        self.visible = self._by_part(self._gram.diagonal())

    def _by_part(self, entries: Floats) -> Floats:
        return np.add.reduceat(entries, self.design.edges[:-1])

    def _scales(self, mix: Floats) -> Floats:
        return np.repeat(np.sqrt(mix), np.diff(self.design.edges))

    def _scaled_gram(self, scales: Floats) -> Floats:
        gram = self._gram * scales
        gram *= scales[:, None]
        return gram

    def scores(self, variances: Floats) -> Scores:
        scales = self._scales(variances)
        return RidgeScores(self._scaled_gram(scales), scales * self._moments, self._total, self.design.edges[:-1])

    def solve(self, mix: Floats, request: Request) -> Solved:
        design, scales = self.design, self._scales(mix)
        found = dense.Solution(np.empty((0, 1)), np.empty((0, 1)), np.ones(1), np.zeros(1), None, None)
        if len(scales):
            found = dense.solve(
                lambda: self._scaled_gram(scales),
                np.empty((len(scales), 0)),
                (scales * self._moments)[:, None],
                np.ones(len(scales)),
                request,
                count=self.count,
                scatter=np.array([self._total]),
                ridge_unpenalised=self.unpenalised,
            )
        slopes, coefficients = scales * found.kernel[:, 0], []
        for b, (used, inverse) in enumerate(design.whiteners):
            own = slopes[design.edges[b] : design.edges[b + 1]].reshape(-1, len(used)).T
            coefficients.append(np.zeros((len(design.centres[b]), own.shape[1], 1)))
            coefficients[b][used, :, 0] = blas.dtrmm(1.0, inverse, own, lower=True, trans_a=True)
        null = self._solve_triangle(self._trend - self._overlap.T @ slopes, "N")
        return Solved(coefficients, null, self._by_part(slopes**2), found)

    def posterior(self, mix: Floats, rho: float) -> dense.Posterior:
        scales = self._scales(mix)
        gram = (lambda: self._scaled_gram(scales)) if len(scales) else lambda: np.zeros((1, 1), order="F")
        return dense.Posterior(gram, np.empty((len(scales) or 1, 0)), np.ones(len(scales) or 1), np.array([rho]))

    def variance(
        self, posterior: dense.Posterior, mix: Floats, rows: Floats, null: Floats, parts: Sequence[int]
    ) -> Floats:
        trend = self._solve_triangle(null.T, "T")
        variance = (trend**2).sum(axis=0)
        if len(mix):
            features = self._scales(mix)[:, None] * (self.design.features(rows, parts) - self._overlap @ trend)
            variance += posterior.explained(features, np.empty((len(rows), 0)))[:, 0]
        return variance
