"""Runs the filters of fortran/banded along distinct, rising sites. Weights are at most 1 and lengths the frame's."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from strewn._base.caching import lazy
from strewn._base.memory import require_memory
from strewn._base.native import core
from strewn._base.threads import map_ranges, map_tasks
from strewn._base.types import Floats

LANES = 4  # trials in one pass

_COLUMNS = 16  # of data in one pair of filters; with the order, within `widest` of information.f90
_WORK = 3_000_000  # rotated entries in one call, so that Ctrl-C is heard
_THREADS_FROM = 2_000  # sites


class Sums(NamedTuple):
    """A trial's totals. Row c of the products, after one for each covariate, is of each column with itself."""

    df: float
    log_determinant: float  # of I + kernel/smoothing, but for a constant
    penalised: Floats  # (c + 1, columns)
    residual: Floats  # (c + 1, columns)


@dataclass(frozen=True, eq=False)
class Line:
    """The sites of a spline."""

    order: int
    length: float  # the user's length of one unit
    sites: Floats  # (u,), in the user's coordinates
    weights: Floats  # (u,)

    @lazy
    def gaps(self) -> Floats:
        """(u + 1,), with a zero at each end."""
        return np.diff(self.sites, prepend=self.sites[0], append=self.sites[-1]) / self.length

    @lazy
    def rule(self) -> Floats:
        """Radau's rule on [0, 1] with a node at 0: each weight, and the distance to the next node or the end."""
        m = self.order
        nodes = legendre.legroots([0] * (m - 1) + [1, 1]).real  # complex from NumPy 2.5
        weights = (1 - nodes) / (m * legendre.legval(nodes, [0] * (m - 1) + [1])) ** 2
        return np.column_stack([weights, np.diff(np.r_[-1, nodes[1:], 1])]).T / 2

    @lazy
    def least_smoothing(self) -> float:
        """So far below the kernel's least eigenvalue that the spline interpolates to the last digit."""
        narrowest = self.gaps[1:-1].min()
        return max(1e-20 * self.weights.min() * (narrowest / math.pi) ** (2 * self.order - 1), 1e-250)

    @lazy
    def greatest_eigenvalue(self) -> float:
        """Of the kernel, if the sites were even: the least mode of a free beam."""
        power = 2 * self.order
        return self.weights.sum() * self.gaps.sum() ** (power - 1) / ((self.order + 1) * math.pi / 2) ** power

    def stride(self, columns: int) -> int:
        """The sites or points for one call."""
        return min(1 + _WORK // (self.order**2 * (self.order + columns)), 1 << 16)

    def threads(self, workers: int) -> int:
        return workers if len(self.sites) >= _THREADS_FROM else 1

    def try_smoothings(self, smoothings: list[float], columns: Floats, c: int, workers: int) -> list[Sums]:
        """The totals at each smoothing, for data (u, columns) that begin with c covariates."""
        m, count, passes = self.order, columns.shape[1], -(-len(smoothings) // LANES)
        rho = np.resize(smoothings, (passes, LANES))
        known = np.zeros((passes, 2, m, m + count, LANES))
        known[:, 0] = core.banded_forget(m, m + count).T[..., None]
        products, totals = np.zeros((passes, 2, c + 1, count, LANES)), np.zeros((passes, 2, LANES))

        def go_on(sites: slice) -> None:
            data = self.gaps[sites], self.weights[sites], columns[sites].ravel()

            def one_pass(i: int) -> None:
                # Copies, or neighbouring passes would fight over cache lines.
                own = known[i].copy(), products[i].copy(), totals[i].copy()
                core.banded_trials(c, self.rule, rho[i], *data, own[0].T, own[1].reshape(-1), own[2].T)
                known[i], products[i], totals[i] = own

            map_tasks(one_pass, range(passes), self.threads(workers))

        map_ranges(go_on, len(self.sites), self.stride(count * (1 + c // m**2)), 1)
        places = (divmod(trial, LANES) for trial in range(len(smoothings)))
        return [Sums(*totals[i, :, lane], *products[i, ..., lane]) for i, lane in places]


class AtSites(NamedTuple):
    derivatives: Floats  # (u, columns, 2·order - 1)
    residuals: Floats  # (u, columns)
    leverage: Floats  # (u,)
    unfitted: Floats  # (u,): 1 - leverage, without cancellation
    innovations: Floats  # (u, columns), whose squares sum to the penalised sum of squares


class Filters:
    """The splines of a few columns at one smoothing, as what lies left and right of each site says of it."""

    def __init__(self, line: Line, smoothing: float, columns: Floats, workers: int) -> None:
        (u, count), m = columns.shape, line.order
        require_memory(
            8.0 * u * (2 * m * (m + count) + (2 * m + 2) * count + 2),
            f"a spline of order {m} on {u:,} sites",
            "use a lower order, or fewer sites",
        )
        self._line, self._smoothing, self._values = line, smoothing, columns.ravel()
        self._left, self._right = np.empty((u, m, m + count)).T, np.empty((u, m, m + count)).T
        self.innovations = np.empty((u, count))
        known = np.zeros((2, 16 + m, m + count))[:, :m]  # apart in memory
        given = line.rule, smoothing, line.gaps, line.weights, self._values

        def go_on(part: slice) -> None:
            rightward = part.start + 1, part.stop, 1, *given, known[0].T, self._left
            leftward = u - part.start, u + 1 - part.stop, -1, *given, known[1].T, self._right
            out = self.innovations.reshape(-1)
            map_tasks(lambda way: core.banded_sweep(*way, out), [rightward, leftward], line.threads(workers))

        map_ranges(go_on, u, line.stride(count), 1)

    def at_sites(self, workers: int) -> AtSites:
        line, (u, count) = self._line, self.innovations.shape
        found = np.empty((u, count, 2 * line.order - 1)), np.empty((u, count)), np.empty(u), np.empty(u)
        arrays = line.gaps, line.weights, self._values, self._left, self._right, *(a.reshape(-1) for a in found)
        map_ranges(
            lambda part: core.banded_sites(part.start + 1, part.stop, self._smoothing, *arrays),
            u,
            line.stride(count),
            workers,
        )
        return AtSites(*found, self.innovations)

    def at_points(self, points: Floats) -> tuple[Floats, Floats]:
        """The splines, (points, columns), and their variance over that of an observation of weight 1."""
        line = self._line
        data = line.sites, line.weights, self._values, self._left, self._right
        _, fitted, variance = core.banded_points(line.rule, self._smoothing, line.length, *data, points)
        return fitted.T, variance


def column_groups(count: int) -> list[slice]:
    """Columns, as many at a time as Filters takes."""
    return [slice(first, first + _COLUMNS) for first in range(0, count, _COLUMNS)]


def smooth_columns(line: Line, smoothing: float, columns: Floats, workers: int) -> AtSites:
    """The spline of each of any number of columns."""
    groups = column_groups(columns.shape[1])
    first, *rest = (Filters(line, smoothing, columns[:, group], workers).at_sites(workers) for group in groups)
    if not rest:
        return first
    return AtSites(*(a[0] if a[0].ndim == 1 else np.hstack(a) for a in zip(first, *rest, strict=True)))
