"""Warnings about where the sites lie."""

import numpy as np

from strewn._base.checks import name_rows
from strewn._base.errors import warn
from strewn._base.types import Floats

from .gaps import nearest_distances, points_among, site_tree
from .observations import REPLICATE_DISTANCE, Observations, group_means, group_sites

UNLIKE_EXTENTS = 100.0
_FLAT, _FLAT_IF_UNLIKE = 1e-3, 0.05  # width over length, with each axis scaled by its extent
_SLAB, _UPRIGHT = 10.0, 0.8  # extents' ratio, and a cosine, from which sites may be boreholes
_SAMPLED = 200
_CLOSE, _STEEP = 3e-3, 30.0  # in even spacings; and in ranges of the values, over the distance to other sites
_CELLS, _APART, _GROUP = 16, 3, 10  # along the longer side; cells between groups; and the sites that make one


def warn_if_nearly_flat(data: Observations) -> None:
    (n, d), extent = data.sites.shape, np.ptp(data.bounds, axis=0)
    if not (2 <= d <= 3 and n > d and extent.min() > 0):
        return
    limit = _FLAT_IF_UNLIKE if extent.max() > UNLIKE_EXTENTS * extent.min() else _FLAT
    for stride in 1 + n // _SAMPLED, 1:  # most sites show in a sample that they are not
        scaled = (data.sites[::stride] - data.bounds[0]) / extent
        scaled -= scaled.mean(axis=0)
        across = np.linalg.eigh(np.einsum("ia,ib->ab", scaled, scaled))[1][:, 0]
        if (width := np.ptp(np.einsum("ia,a->i", scaled, across))) > limit:
            return
    if width > 2 * REPLICATE_DISTANCE:  # else they are on it, and models that cannot bear that say so
        warn(
            f"the sites lie nearly on a {'line' if d == 2 else 'plane'}, so the surface away from it is a wild guess; "
            "fit in coordinates along it, or add sites off it",
            "layout",
        )


def warn_if_unlike_axes(data: Observations, remedy: str) -> None:
    extent = np.ptp(data.bounds, axis=0)
    sizes = f"({extent.min():.3g} and {extent.max():.3g})"
    if extent.max() > UNLIKE_EXTENTS * extent.min() > 0:
        warn(
            f"the axes have very unlike extents {sizes} but distance treats them alike; either the sites lie nearly on "
            f"a line or plane, or their units differ; for that, use {remedy}",
            "layout",
        )
    elif extent.max() > _SLAB * extent.min() > 0 and _are_boreholes(data.pooled.sites, extent):
        warn(
            f"the sites lie in strings, like boreholes, that are shorter than the gaps between them. The axes have "
            f"unlike extents {sizes} but distance treats them alike; use {remedy}, or strewn.AutoSpline",
            "layout",
        )


def _are_boreholes(sites: Floats, extent: Floats) -> bool:
    if len(sites) < 4 * _GROUP:
        return False
    sites = (sites - sites[0]) / extent.max()
    tree, sample = site_tree(sites), sites[:: 1 + len(sites) // _SAMPLED]
    distances, nearest = tree.query(sample, [3])
    if np.median(np.abs(sites[nearest[:, 0]] - sample)[:, extent.argmin()] - _UPRIGHT * distances[:, 0]) < 0:
        return False
    gaps = tree.query(points_among(sites, _SAMPLED, np.random.default_rng(0)))[0]
    return bool(np.median(gaps) > extent.min() / extent.max())


def lie_in_far_groups(data: Observations) -> bool:
    """Whether planar sites are surveys many times their own width apart."""
    sites, side = data.sites[:: 1 + len(data.sites) // (50 * _SAMPLED)], np.ptp(data.bounds, axis=0).max() / _CELLS
    across, up = np.minimum((sites - data.bounds[0]) / side, _CELLS - 1).astype(int).T
    counts = np.bincount(across * _CELLS + up)
    groups = np.column_stack(np.divmod(np.flatnonzero(counts >= _GROUP), _CELLS))
    return bool(np.count_nonzero(counts) < _CELLS - _APART and len(groups) and np.ptp(groups, axis=0).max() > _APART)


def warn_if_averaged(data: Observations) -> None:
    """For interpolants: say so if repeated sites had different values."""
    pooled = data.pooled
    if pooled.scatter.any():
        gaps = np.abs(data.values - pooled.values[pooled.group])
        # Sites a hair apart differ by a hair on any smooth surface.
        differ = (gaps > 10 * REPLICATE_DISTANCE * np.ptp(data.values, axis=0)).any(axis=1)
        if differ.any():
            warn(
                f"repeated sites have different values ({differ.sum()} rows, by up to {gaps.max():.3g} from their "
                "mean) and were averaged for interpolation; a smoothing fit treats them as replicates"
            )


def warn_of_close_sites(data: Observations) -> None:
    """For interpolants: of sites so close, for the difference in their values, that the surface must overshoot."""
    pooled, extent = data.pooled, np.ptp(data.bounds, axis=0)
    (n, d), ranges = pooled.sites.shape, np.ptp(pooled.values, axis=0)
    if d > 3 or n < 2 * _GROUP or pooled.covariates.size or not (extent.all() and ranges.any()):
        return
    by_axis = zip(pooled.sites.T, data.bounds[0], extent, strict=True)  # several times as fast as by rows
    sites = np.column_stack([(column - low) / length for column, low, length in by_axis])
    group, groups = group_sites(sites, np.outer([0, 1], np.ones(d)), _CLOSE / n ** (1 / d))
    if groups == n:
        return
    rows = np.flatnonzero(np.bincount(group)[group] > 1)
    numbers, group = np.unique(group[rows], return_inverse=True)
    close = np.hstack([sites[rows], pooled.values[rows] / np.where(ranges > 0, ranges, 1)])
    offsets = close - group_means(close, np.ones(len(rows)), group, len(numbers))[group]
    slopes = np.abs(offsets[:, d:]).max(axis=1) / np.maximum(np.linalg.norm(offsets[:, :d], axis=1), 1e-300)
    steep = slopes > _STEEP * n ** (1 / d) / 4
    if steep.any():
        steep[steep] = slopes[steep] * nearest_distances(sites, sites[rows[steep]], 2 + d) > _STEEP
    if steep.any():
        warn(
            f"the sites in {name_rows(np.isin(pooled.group, rows[steep]), data.left_out)} are very close to others "
            "with different values, so an interpolant is very steep there, and may swing wildly; merge them, or smooth"
        )
