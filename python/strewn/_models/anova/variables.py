"""The kinds of variable, each a radial function with a few unpenalised functions φ projected out of it.

The kernel is E(x, x') − φ(x)·g(x') − g(x)·φ(x'), where g makes every function in it average to zero, and have no
trend, by the variable's own measure: over the range for a cubic, over the levels, or over some anchors spread
among the sites.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from strewn._base.caching import lazy
from strewn._base.errors import InputError, warn
from strewn._base.native import core
from strewn._base.records import Record
from strewn._base.types import Floats
from strewn._bases.sphere import SphereBasis
from strewn._data.cautions import UNLIKE_EXTENTS
from strewn._data.frame import require_spread
from strewn._data.globe import SMALLEST_EXTENT, require_places, unit_vectors
from strewn._solvers.dense.knots import spread

from .formula import COLUMNS_OF, LEVELLED, Symbol
from .table import Levels

MOST_LEVELS = 5000
MOST_ANCHORS = 200
SPANS = (1e-24, 1e24)  # so that the roughness of any interaction can be represented

_FORMS = {"cubic": 1, "ordinal": 2, "factor": 3}  # of fortran/anova/product_loops.f90
_TRENDS = {"cubic": 1, "linear": 1, "ordinal": 1, "plane": 2, "sphere": 0, "factor": 0}
_SPHERE = SphereBasis(2, None)


@dataclass(frozen=True, eq=False)
class Variable(Record, tag="anova-variable"):
    """A prepared row holds the position, then φ (the constant first), then g."""

    kind: str
    centre: Floats  # (columns,)
    span: float  # the trend is (x − centre)/span
    smooth: bool  # False if there is nothing beyond the trend, as with two distinct values
    anchors: Floats  # (a, columns), for a plane or a sphere
    levels: tuple[Any, ...]  # for a factor or an ordinal

    def check(self) -> None:
        self.require(self.kind in COLUMNS_OF, "kind")
        self.expect(centre=(COLUMNS_OF[self.kind],), anchors=(None, COLUMNS_OF[self.kind]))
        self.require(SPANS[0] <= self.span <= SPANS[1] and not (self.smooth and self.kind == "linear"), "span")
        self.require((self.kind in ("plane", "sphere")) == (0 < len(self.anchors) <= MOST_ANCHORS + 2), "anchors")
        self.require(all(isinstance(level, str | int | float) for level in self.levels), "levels")
        self.require(
            (self.kind in LEVELLED) == (1 < len(set(self.levels)) == len(self.levels) <= MOST_LEVELS), "levels"
        )

    @property
    def trends(self) -> int:
        return _TRENDS[self.kind]

    @property
    def dimension(self) -> int:
        """Of a position."""
        return 3 if self.kind == "sphere" else COLUMNS_OF[self.kind]

    @property
    def width(self) -> int:
        """Of a prepared row."""
        return self.dimension + 2 * (1 + self.trends)

    @property
    def unit(self) -> float:
        """The user's smoothing for a smoothing of 1 on this kernel."""
        return self.span ** {"cubic": 3, "plane": 2}.get(self.kind, 0)

    def require_valid(self, columns: Floats, name: str) -> None:
        if self.kind == "sphere":
            require_places(columns, name)
        elif self.kind in LEVELLED and not np.isin(columns[~np.isnan(columns)], np.arange(len(self.levels))).all():
            raise InputError(f"{name} has a code that is no level")

    def positions(self, columns: Floats) -> Floats:
        if self.kind == "sphere":
            return unit_vectors(columns)
        return columns if self.kind in LEVELLED else (columns - self.centre) / self.span

    def scaled(self, columns: Floats) -> Floats:
        """Positions that span about one unit."""
        return self.positions(columns) / (self.span if self.kind in (*LEVELLED, "sphere") else 1)

    def _radial(self, centres: Floats, points: Floats) -> Floats:
        if self.kind == "plane":
            return core.thin_plate_columns(centres, points.T, 2)
        return _SPHERE.profile.between(centres, points)

    def _unpenalised(self, columns: Floats) -> Floats:
        return np.hstack([np.ones((len(columns), 1)), (columns - self.centre)[:, : self.trends] / self.span])

    def _projection(self, positions: Floats) -> Floats:
        """The coefficients of φ that the variable's measure finds in E(·, x)."""
        if self.kind == "cubic":
            # The mean over the range, and the rise across it.
            below, above = 0.5 + positions, 0.5 - positions
            rise_below, rise_above = np.abs(below) ** 3, np.abs(above) ** 3
            return np.hstack([(below * rise_below + above * rise_above) / 48, (rise_above - rise_below) / 12])
        if self.kind == "factor":
            return np.full((len(positions), 1), 1 / len(self.levels))
        if self.kind == "ordinal":
            return self._by_level[positions[:, 0].astype(np.intp)]
        anchors = self.positions(self.anchors)
        pieces = np.array_split(positions, 1 + len(positions) // 1024)
        return np.vstack([np.einsum("ra,ai->ir", self._fit, self._radial(anchors, piece)) for piece in pieces])

    @lazy
    def _support(self) -> Floats:
        return np.arange(float(len(self.levels)))[:, None] if self.kind in LEVELLED else self.anchors

    @lazy
    def _fit(self) -> Floats:
        """Takes values on the support to their least-squares coefficients of φ."""
        return np.linalg.pinv(self._unpenalised(self._support)).astype(float)

    @lazy
    def _by_level(self) -> Floats:
        gaps = np.abs(np.arange(1.0 - len(self.levels), len(self.levels)))
        return np.column_stack([np.convolve((gaps**3 - gaps) / 12, row, "valid") for row in self._fit])

    @lazy
    def _corner(self) -> Floats:
        """The projection of E in both its arguments."""
        if self.kind == "cubic":
            return np.diag([1 / 120, -1 / 6])
        return self._fit @ self._projection(self.positions(self._support))

    def prepare(self, columns: Floats) -> Floats:
        positions, free = self.positions(columns), self._unpenalised(columns)
        if not self.smooth:
            return np.hstack([positions, free, np.zeros_like(free)])
        return np.hstack(
            [positions, free, self._projection(positions) - np.einsum("ir,rs->is", free, self._corner) / 2]
        )

    def trend(self, prepared: Floats) -> Floats:
        return prepared[:, self.dimension + 1 :][:, : self.trends]

    def multiply(self, centres: Floats, points: Floats, product: Floats) -> None:
        """Multiply a Fortran-ordered matrix by the kernel between prepared rows."""
        d, form = self.dimension, _FORMS.get(self.kind, 0)
        radial = np.empty((len(centres), 0)) if form else self._radial(centres[:, :d], points[:, :d])
        swapped = -np.roll(points[:, d:], 1 + self.trends, axis=1)
        core.anova_multiply(form, centres[:, 0], points[:, 0], radial, centres[:, d:], swapped.T, product)

    def diagonal(self, prepared: Floats) -> Floats:
        free, rest = np.hsplit(prepared[:, self.dimension :], 2)
        return (self.kind == "factor") - 2 * (free * rest).sum(axis=1)


def learn_variable(symbol: Symbol, columns: Floats, levels: Levels) -> Variable:
    """The variable for the rows that a fit uses."""
    kind, distinct = symbol.kind, np.unique(columns, axis=0) if columns.shape[1] > 1 else np.unique(columns)[:, None]
    low, high = distinct.min(axis=0), distinct.max(axis=0)
    centre, span, anchors = (low + high) / 2, float((high - low).max()), distinct[:0]
    if len(distinct) < 2 or (kind == "sphere" and np.ptp(unit_vectors(distinct), axis=0).max() < SMALLEST_EXTENT):
        raise InputError(f"{symbol} has only one value in the {len(columns)} sample(s) used; leave it out")
    if kind in LEVELLED:
        if len(levels) > MOST_LEVELS:
            raise InputError(f"{symbol} has {len(levels):,} levels and the limit is {MOST_LEVELS:,}")
        centre, span = np.array([(len(levels) - 1) / 2]), len(levels) - 1.0
    elif kind == "sphere":
        vectors = unit_vectors(distinct)
        anchors, span = distinct[spread(vectors, MOST_ANCHORS)], _diameter(vectors - vectors.mean(axis=0))
    elif not SPANS[0] * 2 <= span <= SPANS[1] / 4:
        raise InputError(f"{symbol} spans {span:.0e}, where roughness cannot be represented; change its units")
    elif kind == "plane":
        anchors = _plane_anchors(symbol, distinct, high - low)
        centre = anchors.mean(axis=0)
        span = _diameter(distinct - centre)
    smooth = kind != "linear" and len(distinct) > 1 + _TRENDS[kind]
    return Variable(kind, centre, span, smooth, anchors, levels)


def _diameter(offsets: Floats) -> float:
    return 2 * float(np.linalg.norm(offsets, axis=1).max())


def _plane_anchors(symbol: Symbol, sites: Floats, extent: Floats) -> Floats:
    try:
        require_spread(sites, 3)
    except InputError as failure:
        raise InputError(f"{symbol}: {failure}") from None
    if extent.max() > UNLIKE_EXTENTS * extent.min():
        warn(
            f"the axes of {symbol} have very unlike extents ({extent[0]:.3g} and {extent[1]:.3g}) but distance "
            "treats them alike; if their units differ, rescale one, or join them with * instead",
            "layout",
        )
    offsets = sites - sites.mean(axis=0)
    # The sites farthest across the region, too: an even spread along a narrow one might all be in line.
    across = offsets @ np.linalg.eigh(offsets.T @ offsets)[1][:, 0]
    return sites[np.union1d(spread(offsets, MOST_ANCHORS), [across.argmin(), across.argmax()])]
