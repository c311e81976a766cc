"""The surface between the sites, its gradient and its posterior variance. All are NaN outside the window."""

import time
from typing import Any, NamedTuple

import numpy as np

from strewn._base.native import check, core
from strewn._base.threads import map_ranges
from strewn._base.types import Floats, Ints
from strewn._data.tessellation import Tessellation

_POINTS, _SORTED_POINTS = 8_192, 262_144  # in one thread's turn
_SAMPLE, _TURN_SECONDS = 32, 0.1
_CACHED_SITES = 2_000  # with more, scattered points repay sorting


class Covariance(NamedTuple):
    """Of the jets at unit noise, times the smoothing: sparse blocks, plus ``plane`` times its transpose."""

    blocks: Floats  # (entries, 3, 3)
    plane: Floats  # (n, 3, terms)
    smoothing: float


def with_ghosts(jets: Floats) -> Floats:
    """Jets as ``interpolate_jets`` takes them."""
    return np.concatenate([jets, np.zeros((3, *jets.shape[1:]))])


def interpolate_jets(
    mesh: Tessellation, jets: Floats, points: Floats, workers: int, *, gradient: bool = False
) -> Floats:
    """(m, 1, k) values, or (m, 2, k) gradients."""
    results = np.empty((len(points), 1 + gradient, jets.shape[2]))
    return _evaluate(mesh, core.natural_interpolant, (jets.T,), points, results, workers)


def variances(mesh: Tessellation, covariance: Covariance, points: Floats, workers: int) -> Floats:
    """(m,), at unit noise, times the smoothing."""
    sparse = mesh.indptr, mesh.indices, covariance.blocks.T, covariance.plane.T
    return _evaluate(mesh, core.natural_variances, sparse, points, np.empty(len(points)), workers)


def _evaluate(
    mesh: Tessellation, routine: Any, fit: tuple[Any, ...], points: Floats, results: Floats, workers: int
) -> Floats:
    """A point's result does not depend on the others, so they may be taken in any order and in turns of any size."""

    def fill(part: Floats, out: Floats) -> None:
        check(routine(*mesh.arrays, *mesh.curve, *fit, part.T, out.T), "evaluating the surface")

    def sort(rows: slice) -> Ints:
        return rows.start + np.argsort(core.tessellation_keys(points[rows].T, mesh.curve.square))

    def fill_sorted(rows: slice) -> None:
        out = np.empty_like(results[rows])
        fill(points.take(order[rows], axis=0), out)
        results[order[rows]] = out

    size = _POINTS
    if len(points) > 16 * _SAMPLE:
        # Between survey lines a point can have thousands of neighbours, and Ctrl-C waits for the turn to end.
        sample, start = points[:: len(points) // _SAMPLE].copy(), time.perf_counter()
        fill(sample, np.empty_like(results[: len(sample)]))
        size = min(size, _SAMPLE + int(_TURN_SECONDS * _SAMPLE / (time.perf_counter() - start + 1e-9)))
    if len(mesh.sites) > _CACHED_SITES and len(points) > _POINTS and _jumps_about(points):
        order = np.concatenate(map_ranges(sort, len(points), _SORTED_POINTS, workers))
        map_ranges(fill_sorted, len(points), size, workers)
    else:
        map_ranges(lambda rows: fill(points[rows], results[rows]), len(points), size, workers)
    return results


def _jumps_about(points: Floats) -> bool:
    """Whether successive points are usually far apart, unlike those of a grid or a track."""
    sample = np.arange(1, len(points), 1 + len(points) // 101)
    steps = np.clip(points[sample], -1, 1) - np.clip(points[sample - 1], -1, 1)
    return bool(np.median(np.abs(steps).max(axis=1)) > 0.03)
