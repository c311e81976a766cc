"""A spline that is a sum of parts, each with its own smoothing: exact, or on each part's own knots."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from strewn._base import symmetric
from strewn._base.caching import lazy
from strewn._base.memory import require_memory
from strewn._base.types import Floats, Ints
from strewn._data.observations import Pooled
from strewn._solvers.basis import Basis
from strewn._solvers.dense.regression import chunk_rows, row_chunks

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

    @property
    def most_df(self) -> int:
        return len(self.rows) if self.exact else self.null.shape[1] + int(self.edges[-1])

    @property
    def units(self) -> Floats:
        """The user's smoothing for a smoothing of 1 on each part's kernel."""
        return np.array([part.basis.unit for part in self.parts])

    def own_smoothing(self, smoothing: Floats, heaviest: float) -> Floats:
        """The user's smoothings on the parts' own kernels, for weights over ``heaviest``. Only zero stays zero."""
        with np.errstate(over="ignore"):
            return np.clip(smoothing / self.units / heaviest, 1e-300 * smoothing.all(), 1e300)

    def fitted(self, coefficients: Sequence[Floats], null: Floats) -> Floats:
        total = self.null @ null
        for part, centres, own in zip(self.parts, self.centres, coefficients, strict=True):
            total += part.values(centres, own, self.rows, self.workers)[:, 0]
        return total

    @lazy
    def kernels(self) -> list[Floats]:
        return [part.kernel(self.rows, self.rows, self.workers) for part in self.parts]

    @lazy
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

    @lazy
    def edges(self) -> Ints:
        """Where each part's features begin, and where the last end."""
        return np.cumsum([0, *(len(used) * r for (used, _), r in zip(self.whiteners, self.widths, strict=True))])

    def features(self, rows: Floats, parts: Sequence[int], workers: int) -> Floats:
        """(features, rows) in Fortran order, zero for other parts. Roughness is the sum of squared coefficients."""
        features = np.zeros((self.edges[-1], len(rows)), order="F")
        whitened: dict[int, Floats] = {}
        for b in parts:
            (basis, multipliers), (used, inverse) = self.parts[b], self.whiteners[b]
            if id(basis) not in whitened:
                kernel = basis.matrix(self.centres[b][used], rows, workers)
                whitened[id(basis)] = blas.dtrmm(1.0, inverse, kernel, lower=True, overwrite_b=True)
            for r, column in enumerate(multipliers(rows).T):
                first = self.edges[b] + r * len(used)
                np.multiply(whitened[id(basis)], column, out=features[first : first + len(used)])
        return features

    def chunks(self, workers: int) -> Iterator[tuple[slice, Floats]]:
        """The features of the data, a few rows at a time."""
        for index, chunk in enumerate(row_chunks(len(self.rows), int(self.edges[-1]))):
            kept = index < len(self._kept)
            yield chunk, self._kept[index] if kept else self.features(self.rows[chunk], range(len(self.parts)), workers)

    def keep_features(self) -> None:
        """For a fit that passes over the data many times."""
        if not self.exact and self.parts:
            count = MOST_KEPT_BYTES // (8 * self.edges[-1] * chunk_rows(int(self.edges[-1])))
            self._kept = [features for _, (_, features) in zip(range(count), self.chunks(self.workers), strict=False)]


class Layout:
    """The parts and unpenalised functions of a model. They take rows that ``prepare`` has widened."""

    parts: Sequence[Part]

    def prepare(self, rows: Floats) -> Floats:
        raise NotImplementedError

    def null(self, prepared: Floats) -> Floats:
        return np.empty((len(prepared), 0))

    def design(self, pooled: Pooled, knots: Sequence[Floats] | None, workers: int) -> Design:
        rows = self.prepare(pooled.sites)
        return Design(self.parts, rows, self.null(rows), knots and [*map(self.prepare, knots)], workers)
