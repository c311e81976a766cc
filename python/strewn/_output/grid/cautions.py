"""Warnings about a grid that can hardly be what was wanted."""

import numpy as np

from strewn._base.errors import warn
from strewn._base.types import Floats
from strewn._output.view import View

_FAR = 20.0  # extents of the sites
_WILD = 1.5  # ranges of the data, beyond them


def warn_if_far(axes: list[Floats], view: View, what: str) -> None:
    box, sites = np.array([axis[[0, -1]] for axis in axes]).T, view.default_region()
    extent = np.ptp(sites, axis=0)
    if what == "region" and _overlap(box.T.reshape(box.shape), sites) > max(0.5, 0.2 + _overlap(box, sites)):
        cause = "seems to be (x_min, y_min, x_max, y_max), as total_bounds is"
    elif not view.on_sphere and (np.abs(box - sites) > _FAR * extent)[:, extent > 0].any():
        cause = "reaches far from the sites"
    else:
        return
    order = ", ".join(f"{axis}_min, {axis}_max" for axis in "xyz"[: len(axes)])
    limits = ", ".join(f"{limit:.8g}" for limit in sites.T.ravel())
    warn(f"{what} {cause}. Limits go in the order ({order}), in which the sites' are ({limits})", "beyond the data")


def _overlap(one: Floats, other: Floats) -> float:
    """The least, over the axes, of what two boxes share over what they span."""
    shared = np.minimum(one[1], other[1]) - np.maximum(one[0], other[0])
    spanned = np.maximum(one[1], other[1]) - np.minimum(one[0], other[0])
    return float(np.divide(shared, spanned, out=np.ones(len(shared)), where=spanned > 0).min())


def warn_if_wild(values: Floats, view: View) -> None:
    measured = view.measured
    (least, most), (low, high) = (
        (np.fmin.reduce(each), np.fmax.reduce(each)) for each in (measured, values.reshape(-1, measured.shape[1]))
    )
    allowed = _WILD * (most - least) + 1e-4 * np.abs([least, most]).max()
    if (wild := np.flatnonzero((low < least - allowed) | (high > most + allowed))).size:
        j = wild[0]
        warn(
            f"the grid{f' of response {j}' * (len(least) > 1)} runs from {low[j]:.4g} to {high[j]:.4g}, far beyond the "
            f"data's {least[j]:.4g} to {most[j]:.4g}. Hide nodes far from any site with mask= (a distance), or use "
            "strewn.AutoSpline, which is steadier in gaps",
            "beyond the data",
        )
