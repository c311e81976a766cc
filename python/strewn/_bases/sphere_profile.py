"""The kernel R_m(γ) = Σ (2l + 1) P_l(cos γ)/(l(l + 1))^m / 4π as a function of u = sin²(γ/2), to rounding.

The Legendre series converges too slowly to sum. But the Laplacian is d/du u(1 − u) d/du, and it takes R_m to
−R_(m−1), so power series about u = 0 (with a logarithm) and u = 1 follow from R_1 = −(1 + log u)/4π. A short
form P(u) + Q(u) log u, like those used for elliptic integrals, is then matched to them over the whole sphere.
"""

import decimal
import functools
import math
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from strewn._base.native import core
from strewn._base.types import Floats

TERMS = 12  # of P and Q in fortran/sphere/sphere_loops.f90; the last is left free for the Laplacian
_SERIES_TERMS = 110  # enough for 33 digits at u = 1/2
_DIGITS = 60

Series = list[Decimal]


class Profile(NamedTuple):
    """head(u) + u^power (P(u) + Q(u) log u)."""

    head: Floats  # (power + 1,), ending in a zero
    tail: Floats  # (TERMS, 2): P and Q

    @property
    def power(self) -> int:
        return len(self.head) - 1

    def derivative(self) -> "Profile":
        """With respect to u. The power must be positive."""
        tail = self.tail * (self.power + np.arange(TERMS))[:, None]
        tail[:, 0] += self.tail[:, 1]
        return Profile((self.head * np.arange(len(self.head)))[1:], tail)

    def laplacian(self) -> "Profile":
        head, tail = self.derivative()
        # Times u(1 − u).
        tail = np.diff(tail, axis=0, prepend=0)
        head = np.diff(head, prepend=0)
        tail[0, 0] += head[-1]
        return Profile(np.concatenate([[0], head[:-1], [0]]), tail).derivative()

    def between(self, sites: Floats, points: Floats) -> Floats:
        """(sites, points) in Fortran order, for unit vectors."""
        return core.sphere_zonal_columns(sites, points.T, *self)


def _at(series: Series, x: Decimal) -> Decimal:
    return functools.reduce(lambda total, term: total * x + term, reversed(series))


def _integrate(source: Series) -> Series:
    """The series f, zero at the origin, whose Laplacian is −source."""
    series = [Decimal(0)]
    for j, term in enumerate(source[:-1]):
        series.append((j * (j + 1) * series[j] - term) / (j + 1) ** 2)
    return series


def _exact_series(order: int) -> tuple[Series, Series, Series]:
    """A, B and C, where 4πR is A(u) + B(u) log u and also C(1 − u)."""
    half, zeros = Decimal("0.5"), [Decimal(0)] * (_SERIES_TERMS - 1)
    log_half = half.ln()
    plain, logs = [Decimal(-1), *zeros], [Decimal(-1), *zeros]
    far = [Decimal(-1)] + [1 / Decimal(j) for j in range(1, _SERIES_TERMS)]
    for _ in range(order - 1):
        logs, far = _integrate(logs), _integrate(far)
        above = [*logs[1:], Decimal(0)]
        plain = _integrate([plain[j] + 2 * (j + 1) * above[j] - (2 * j + 1) * logs[j] for j in range(_SERIES_TERMS)])
        # The two halves meet at u = 1/2, and the mean over the sphere is zero.
        far[0] = _at(plain, half) + _at(logs, half) * log_half - _at(far, half)
        integrals = [
            (a + c + b * (log_half - 1 / Decimal(j))) / j
            for j, (a, b, c) in enumerate(zip(plain, logs, far, strict=True), 1)
        ]
        mean = half * _at(integrals, half)
        plain[0] -= mean
        far[0] -= mean
    return plain, logs, far


def _solve(rows: list[Series]) -> Series:
    """Gauss-Jordan elimination, with the right-hand side in the last column."""
    for j in range(len(rows)):
        rows[j:] = sorted(rows[j:], key=lambda row: -abs(row[j]))
        pivot = [entry / rows[j][j] for entry in rows[j]]
        rows = [[a - row[j] * b for a, b in zip(row, pivot, strict=True)] for row in rows]
        rows[j] = pivot
    return [row[-1] for row in rows]


@functools.cache
def profile_of(order: int) -> Profile:
    """R_order. Its head and the first terms of P and Q are exact, so that it keeps its accuracy as u → 0."""
    power, free = order - 1, TERMS - 2
    with decimal.localcontext(decimal.Context(prec=_DIGITS)):
        plain, logs, far = _exact_series(order)
        rows = []
        for node in range(2 * free):
            # These nodes, crowded towards u = 0, give an error near 1e-16.
            u = Decimal(math.sin(math.pi / 2 * ((node + 1.3) / (2 * free + 0.8)) ** 1.5) ** 2)
            log = u.ln()
            exact = _at(plain, u) + _at(logs, u) * log if 2 * u < 1 else _at(far, 1 - u)
            rest = (exact - _at(plain[:order], u)) / u**power - logs[power] * log
            powers = [u**j for j in range(1, free + 1)]
            rows.append([*powers, *(term * log for term in powers), rest])
        fitted = _solve(rows)
    tail = np.array([[plain[power], *fitted[:free], 0], [logs[power], *fitted[free:], 0]], float).T
    return Profile(np.array([*plain[:power], 0], float) / (4 * np.pi), tail / (4 * np.pi))
