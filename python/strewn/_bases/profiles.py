"""The compiled profiles of the supplied kernels. Bessel functions become tables, which are far quicker."""

import functools
import math
from collections.abc import Callable

import numpy as np

from strewn._base.square import solve_square
from strewn._base.types import Floats
from strewn._solvers.profile import TABLE_DEGREE, Family, Profile

GAUSSIAN, MULTIQUADRIC = Profile(Family.GAUSSIAN), Profile(Family.MULTIQUADRIC)
DISTANCE = Profile(Family.DISTANCE, 1.0, np.ones((2, 1, TABLE_DEGREE + 1)))
PLANAR_THIN_PLATE = Profile(Family.PLANAR_THIN_PLATE)

# The layout of fortran/stationary's tables.
_BINS_A_DOUBLING, _LEAST_POWER = 8, -120


def _tabulate(function: Callable[[Floats, int], Floats], greatest_power: int) -> Floats:
    """Polynomials in r² that match ``function(r, derivative)`` to rounding, up to r² = 2^greatest_power."""
    nodes = np.polynomial.chebyshev.chebpts1(TABLE_DEGREE + 1)
    places = 1 + (np.arange(_BINS_A_DOUBLING)[:, None] + (nodes + 1) / 2) / _BINS_A_DOUBLING
    r = np.sqrt(np.multiply.outer(2.0 ** np.arange(_LEAST_POWER, greatest_power), places)).reshape(-1, len(nodes))
    tables = np.zeros((2, len(r) + 1, len(nodes)))
    for derivative, table in enumerate(tables):
        table[:-1] = solve_square(np.vander(nodes, increasing=True), function(r, derivative).T).T
    return tables


@functools.lru_cache(maxsize=16)
def matern(smoothness: float) -> Profile:
    stretch = math.sqrt(2 * smoothness)
    if smoothness in (0.5, 1.5, 2.5):
        return Profile(Family(Family.MATERN_1_2 + int(smoothness)), stretch)
    from scipy.special import kv

    def function(x: Floats, derivative: int) -> Floats:
        order = smoothness - derivative
        # Where the function has reached its limit, the limit is more accurate and cannot overflow.
        flat = (x ** (2 * min(order, 0.9)) < 1e-17) & (order > 0)
        values = np.empty_like(x)
        values[~flat] = x[~flat] ** order * kv(order, x[~flat])
        if order > 0:
            values[flat] = 2 ** (order - 1) * math.gamma(order)
        return values * ((-1) ** derivative * 2 ** (1 - smoothness) / math.gamma(smoothness))

    return Profile(Family.MATERN, stretch, _tabulate(function, 14))


@functools.lru_cache(maxsize=16)
def power(exponent: float) -> Profile:
    return DISTANCE if exponent == 1 else Profile(Family.POWER, 1.0, np.full((2, 1, TABLE_DEGREE + 1), exponent))


@functools.cache
def tension() -> Profile:
    from scipy.special import k0, k1

    def function(r: Floats, derivative: int) -> Floats:
        logarithm = np.log(r / 2) + np.euler_gamma
        closed = (k1(r) - 1 / r) / r if derivative else -(k0(r) + logarithm)
        # Below 2 those cancel, so K₀'s series is summed without its first term (Abramowitz and Stegun 9.6.13).
        quarter, term, harmonic, series = np.minimum(r, 2) ** 2 / 4, np.ones_like(r), 0.0, np.zeros_like(r)
        for k in range(1, 16):
            term, harmonic = term * quarter / k**2, harmonic + 1 / k
            series += term * ((2 * k * (logarithm - harmonic) + 1) / r**2 if derivative else logarithm - harmonic)
        return np.where(r < 2, series, closed)

    return Profile(Family.TENSION, 1.0, _tabulate(function, 48))
