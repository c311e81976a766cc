"""Where the nodes of a grid lie."""

import math
from typing import Any

import numpy as np

from strewn._base.checks import as_floats, whole_number
from strewn._base.errors import InputError, TooLargeError
from strewn._base.types import Floats

MOST_ALONG_AXIS = 10_000_000
MOST_NODES = 10**12
DEFAULT_NODES = {1: 500, 2: 201, 3: 41}  # along the longest side
SQUARE_CELLS_UP_TO = 10.0  # axes more unlike than this are taken to have different units
SLACK = 1e-6  # of a step: a region this close to a whole number of steps is one


def lay_out(default_region: Floats, shape: Any, spacing: Any, region: Any, *, on_sphere: bool) -> list[Floats]:
    """The rising coordinates along each axis, in the order of X's columns."""
    d = default_region.shape[1]
    if d not in DEFAULT_NODES:
        raise InputError(f"a grid has 1 to 3 axes and this model has {d}; call predict on the points you need")
    if shape is not None and spacing is not None:
        raise InputError("give either shape or spacing, not both")
    low, high = default_region if region is None else _read_region(region, d)
    if on_sphere and (low[1] < -90 or high[1] > 90):
        raise InputError(f"region's latitudes must lie between -90 and 90, not {low[1]:g} and {high[1]:g}")
    extent = high - low
    if shape is not None:
        counts = _read_shape(shape, extent)
    elif spacing is None and (region is not None or _unlike(extent)):
        counts = _default_counts(extent)
    else:
        steps = np.full(d, extent.max() / (DEFAULT_NODES[d] - 1) or 1.0) if spacing is None else _read_steps(spacing, d)
        with np.errstate(over="ignore"):
            spans = np.minimum(extent / steps, MOST_NODES)
        # Nodes cover the default region, and stay within one that was asked for.
        spans = np.ceil(spans - SLACK) if region is None else np.floor(spans + SLACK)
        if on_sphere:
            spans[1] = min(spans[1], np.floor((90 - low[1]) / steps[1] + SLACK))
        high = np.where(np.abs(spans * steps - extent) <= 1e-9 * extent, high, low + spans * steps)
        if on_sphere:
            high[1] = min(high[1], 90)
        counts = [int(span) + 1 for span in spans]
    if max(counts) > MOST_ALONG_AXIS or math.prod(counts) > MOST_NODES:
        raise TooLargeError(
            f"the grid would have {' × '.join(f'{count:,}' for count in counts[::-1])} nodes and the limits are "
            f"{MOST_ALONG_AXIS:,} an axis and {MOST_NODES:.0e} in all; spacing is in the units of the coordinates"
        )
    return [np.linspace(*ends, count) for *ends, count in zip(low, high, counts, strict=True)]  # type: ignore[call-overload]


def nodes_within(axes: list[Floats], region: Any) -> list[Floats]:
    if region is None:
        return axes
    ends = _read_region(region, len(axes)).T
    kept = [axis[(low <= axis) & (axis <= high)] for axis, (low, high) in zip(axes, ends, strict=True)]
    if not all(map(len, kept)):
        raise InputError("region holds none of the raster's cells")
    return kept


def _unlike(extent: Floats) -> bool:
    return bool(extent.max() > SQUARE_CELLS_UP_TO * extent.min(initial=np.inf, where=extent > 0))


def _default_counts(extent: Floats) -> list[int]:
    """Cells as nearly square as whole numbers of them allow."""
    shares = extent > 0 if _unlike(extent) else extent / (extent.max() or 1.0)
    return [round(float(share) * (DEFAULT_NODES[len(extent)] - 1)) + 1 for share in shares]


def _read_region(region: Any, d: int) -> Floats:
    limits = as_floats(region, "region")
    form = ", ".join(f"{axis}_min, {axis}_max" for axis in "xyz"[:d])
    if limits.shape not in ((2 * d,), (d, 2)) or not np.isfinite(limits).all():
        raise InputError(f"region must be {2 * d} finite numbers ({form}), not {region!r}")
    ends = limits.reshape(d, 2).T
    if (ends[0] > ends[1]).any() or np.abs(ends).max() > 1e150:
        raise InputError(f"region must be ({form}), each least value before its greatest, not {region!r}")
    return ends


def _read_shape(shape: Any, extent: Floats) -> list[int]:
    d = len(extent)
    if not np.iterable(shape):
        return [whole_number(shape, "shape", 2) if length else 1 for length in extent]
    given = list(shape)[::-1]
    if len(given) != d:
        raise InputError(f"shape must be the nodes along ({', '.join('xyz'[:d][::-1])}), not {shape!r}")
    counts = [whole_number(count, "each entry of shape", 1) for count in given]
    if any(count > 1 and not length for count, length in zip(counts, extent, strict=True)):
        raise InputError(f"shape {shape!r} puts several nodes along an axis on which the region has no width")
    return counts


def _read_steps(spacing: Any, d: int) -> Floats:
    steps = as_floats(spacing, "spacing")
    if steps.shape not in ((), (1,), (d,)) or not (np.isfinite(steps) & (steps > 0)).all():
        raise InputError(f"spacing must be a positive length, or one for each of the {d} axes, not {spacing!r}")
    return steps * np.ones(d)


def node_points(axes: list[Floats]) -> Floats:
    """Every node as a row, the first coordinate changing fastest."""
    points = np.empty((*(len(axis) for axis in axes[::-1]), len(axes)))
    for column, axis in enumerate(axes):
        points[..., column] = axis.reshape(-1, *[1] * column)
    return points.reshape(-1, len(axes))
