"""Checks on where the sites lie, and the frame in which a model does its arithmetic."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from strewn._base.checks import as_floats
from strewn._base.errors import InputError
from strewn._base.records import Record
from strewn._base.types import Floats

from .cautions import warn_if_unlike_axes
from .observations import REPLICATE_DISTANCE, Observations

_LONG_COLUMNS = 100  # times d² points, from which NumPy is several times as fast a column at a time


@dataclass(frozen=True, eq=False)
class Frame(Record, tag="frame"):
    """Centred coordinates of about unit size, which make a fit independent of offsets and units."""

    centre: Floats  # (d,)
    scale: Floats  # (d,) the user's length for each axis
    size: float  # a power of two, in scaled units

    def check(self) -> None:
        self.expect(centre=(None,))
        self.expect(scale=self.centre.shape)
        self.require(self.scale.size and self.scale.min() > 0 and 0 < self.size < np.inf, "scale")

    @property
    def lengths(self) -> Floats:
        """The user's length of one unit along each axis."""
        return self.scale * self.size

    def inward(self, points: Floats, order: Literal["C", "F"] = "C") -> Floats:
        """Points (m, d) in the frame. One too far away to measure becomes infinite."""
        moved, lengths = np.empty(points.shape, order=order), self.lengths
        with np.errstate(over="ignore"):
            if len(points) < _LONG_COLUMNS * len(lengths) ** 2:
                return np.divide(points - self.centre, lengths, out=moved)
            for column, given, centre, length in zip(moved.T, points.T, self.centre, lengths, strict=True):
                np.divide(given - centre, length, out=column)
        return moved


def frame_for(data: Observations, scale: Any = None, *, remedy: str = 'scale="range"') -> Frame:
    """The frame for a ``scale`` setting: None, "range" or a length for each axis."""
    low, high = data.bounds
    extent = high - low
    if scale is None:
        lengths = np.ones_like(extent)
        warn_if_unlike_axes(data, remedy)
    elif isinstance(scale, str):
        if scale != "range":
            raise InputError(f'scale must be None, "range" or a length for each axis, not {scale!r}')
        lengths = np.where(extent > 0, extent, 1.0)
    else:
        given = as_floats(scale, "scale")
        if given.shape not in ((), extent.shape) or not (np.isfinite(given) & (given > 0)).all():
            raise InputError(f"scale must be a positive length for each of the {len(extent)} axes, not {scale!r}")
        lengths = given * np.ones_like(extent)
    return Frame((low + high) / 2, lengths, float(np.ldexp(1.0, np.frexp((extent / lengths).max())[1])))


def require_dimension(data: Observations, dimension: int, model: str) -> None:
    if (given := data.sites.shape[1]) != dimension:
        raise InputError(f"{model} needs X with {dimension} columns, but it has {given} feature(s)")


def require_spread(sites: Floats, least: int) -> None:
    """Refuse fewer than ``least`` distinct sites, or sites on a line, a plane or a hyperplane."""
    n, d = sites.shape
    if n < least:
        raise InputError(f"too few sites: {least} distinct ones are needed, and X has {n} sample{'s' * (n != 1)}")
    axes = np.array(sites.T, order="C")
    rounding = 4 * np.finfo(float).eps * np.abs(axes).max(axis=1)
    axes -= axes.mean(axis=1, keepdims=True)
    spread = np.abs(axes).max(axis=1)
    varying = spread > rounding
    axes = axes[varying] / spread[varying, None]
    rank = 0
    if len(axes):
        directions = np.linalg.eigh(np.einsum("ai,bi->ab", axes, axes))[1]
        widths = np.abs(np.einsum("ab,ai->bi", directions, axes)).max(axis=1)
        rank = int((widths > REPLICATE_DISTANCE + (rounding[varying] / spread[varying]).max()).sum())
    if rank < d:
        shapes = ["at one point", "on a line (they are collinear)", "on a plane (they are coplanar)"]
        shape = shapes[rank] if rank < 3 else f"in a subspace of {rank} dimensions"
        raise InputError(
            f"the sites lie {shape}, which cannot fix a surface in {d} dimension{'s' * (d > 1)}; "
            "add sites off it, or fit in coordinates along it"
        )
