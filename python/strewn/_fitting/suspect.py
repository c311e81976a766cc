"""Warnings about a smoothing that a criterion may have chosen badly."""

import numpy as np

from strewn._base.errors import warn
from strewn._data.gaps import site_tree
from strewn._data.observations import Observations

NEAR_INTERPOLATION = 0.9  # df as a share of the observations
SUSPECT_ON_TRACKS = 0.2


def warn_if_suspect(chooser: str, df: float, count: int, data: Observations, at_limit: int = 0) -> None:
    """Warn if a search that took ``df`` of ``count`` may have gone wrong."""
    took = f"{chooser} took {df:.4g} df of {count}"
    remedy = "use strewn.AutoSpline, or set df= or smoothing=, chosen by blocked cross-validation"
    if at_limit < 0 or df > NEAR_INTERPOLATION * count:
        where = "at the lower limit of its search" if at_limit < 0 else "close to interpolation"
        warn(f"{took}, {where}. For rough data or correlated errors, {remedy}. Exact data can use smoothing=0")
    elif at_limit > 0:
        warn(
            f"{took}, at the upper limit of its search: it sees only a trend and noise. "
            "For finer detail use strewn.AutoSpline, or set df= or smoothing="
        )
    elif df > SUSPECT_ON_TRACKS * count and _on_tracks(data):
        warn(f"{took} on sites that lie along tracks, and may be fitting noise correlated along them; {remedy}")


def _on_tracks(data: Observations, neighbours: int = 8) -> bool:
    """Whether most sites have their nearest neighbours nearly in line."""
    sites = data.pooled.sites
    if sites.shape[1] < 2 or len(sites) < 6 * neighbours:
        return False
    sites = (sites - data.bounds[0]) / np.maximum(np.ptp(data.bounds, axis=0), np.finfo(float).tiny)
    patches = sites[site_tree(sites).query(sites[:: 1 + len(sites) // 500], neighbours)[1]]
    lengths = np.linalg.svd(patches - patches.mean(axis=1, keepdims=True), compute_uv=False)
    return bool(np.median(lengths[:, 1] / lengths[:, 0]) < 0.35)
