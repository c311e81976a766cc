"""What the supplied kernels share: their length, and the compiled loops."""

import functools
import math
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from strewn._base.checks import as_columns, as_floats
from strewn._base.errors import InputError
from strewn._base.native import core
from strewn._base.records import Record
from strewn._base.threads import map_ranges
from strewn._base.types import Floats

_PAIRS_A_TASK = 1 << 20
# The layout of fortran/stationary's tables.
_TABLE_DEGREE, _BINS_A_DOUBLING, _LEAST_POWER, _GREATEST_POWER = 9, 8, -120, 14


class Profile(NamedTuple):
    family: int  # as numbered in fortran/stationary
    stretch: float = 1.0  # of the distance
    table: Floats = np.zeros((1, _TABLE_DEGREE + 1))


@dataclass(frozen=True)
class Stationary(Record):
    length: Any = None

    _least_degree: ClassVar[int] = -1  # of the polynomials that the null space must hold

    def __post_init__(self) -> None:
        if self.length is not None:
            lengths = as_floats(self.length, "length")
            if lengths.ndim > 1 or not lengths.size or not ((lengths > 1e-300) & (lengths < 1e300)).all():
                raise InputError(f"length must be a positive number, or one for each axis, not {self.length!r}")
            object.__setattr__(self, "length", tuple(lengths.tolist()) if lengths.ndim else float(lengths))

    def check(self) -> None:
        self.__post_init__()

    def __call__(self, A: Any, B: Any) -> Floats:
        """The kernel between each row of A and each row of B."""
        first, second = as_columns(A, "A"), as_columns(B, "B")
        if first.shape[1] != second.shape[1]:
            raise InputError(f"A has {first.shape[1]} columns, but B has {second.shape[1]}")
        if not (np.isfinite(first).all() and np.isfinite(second).all()):
            raise InputError("A or B has NaN, inf or masked entries")
        if not (first.size and second.size):
            return np.empty((len(first), len(second)))
        return self._columns(first, second, first[0])

    def _profile(self, derivative: int) -> Profile:
        raise NotImplementedError

    def _lengths(self, dimension: int) -> Floats:
        if self.length is None:
            raise InputError(f"{self!r} has no length yet; give one, or take a fitted KernelSpline's kernel_")
        if np.ndim(self.length) and len(self.length) != dimension:
            raise InputError(f"length has {len(self.length)} entries, but the points have {dimension} coordinates")
        return np.full(dimension, self.length)

    def _columns(self, centres: Floats, points: Floats, origin: Floats) -> Floats:
        family, stretch, table = self._profile(0)
        rates = stretch / self._lengths(len(origin))
        return core.kernel_spline_columns((centres - origin) * rates, ((points - origin) * rates).T, family, table.T)

    def _sums(
        self, centres: Floats, coefficients: Floats, points: Floats, origin: Floats, derivative: int, workers: int
    ) -> Floats:
        """(m, 1, k); or the gradients, (m, d, k)."""
        family, stretch, table = self._profile(derivative)
        rates = stretch / self._lengths(len(origin))
        sites, columns = np.asfortranarray((centres - origin) * rates), np.asfortranarray(coefficients)
        sums = np.empty((len(points), len(origin) if derivative else 1, coefficients.shape[1]))

        def work(part: slice) -> None:
            inside = (points[part] - origin) * rates
            found = core.kernel_spline_sums(sites, columns, inside.T, family, derivative, table.T).T
            sums[part] = found * rates[:, None] if derivative else found

        map_ranges(work, len(points), min(_PAIRS_A_TASK // len(centres), 1 << 14), workers)
        return sums


@functools.lru_cache(maxsize=16)
def matern_profile(smoothness: float, derivative: int) -> Profile:
    """A closed form; or else polynomials in x² that match the Bessel function to rounding, and are far quicker."""
    stretch = math.sqrt(2 * smoothness)
    if smoothness in (0.5, 1.5, 2.5):
        return Profile(int(smoothness) + 3, stretch)
    from scipy.special import kv

    nodes = np.polynomial.chebyshev.chebpts1(_TABLE_DEGREE + 1)
    places = 1 + (np.arange(_BINS_A_DOUBLING)[:, None] + (nodes + 1) / 2) / _BINS_A_DOUBLING
    x = np.sqrt(np.multiply.outer(2.0 ** np.arange(_LEAST_POWER, _GREATEST_POWER), places)).reshape(-1, len(nodes))
    order = smoothness - derivative
    # Where the function has reached its limit, the limit is more accurate and cannot overflow.
    flat = (x ** (2 * min(order, 0.9)) < 1e-17) & (order > 0)
    values = np.empty_like(x)
    values[~flat] = x[~flat] ** order * kv(order, x[~flat])
    if order > 0:
        values[flat] = 2 ** (order - 1) * math.gamma(order)
    values *= (-1) ** derivative * 2 ** (1 - smoothness) / math.gamma(smoothness)
    table = np.linalg.solve(np.vander(nodes, increasing=True), values.T).T
    return Profile(6, stretch, np.ascontiguousarray(np.vstack([table, np.zeros(len(nodes))])))
