"""The surface between the sites, its gradient and its posterior variance. All are NaN outside the window."""

from typing import Any, NamedTuple

import numpy as np

from .._native import check, core
from .._tessellation import Tessellation
from .._threads import map_ranges
from .._types import Floats

_POINTS = 16_384  # in one thread's turn
_TASK = "evaluating the surface"


class Covariance(NamedTuple):
    """Of the jets at unit noise, times the smoothing: sparse blocks, plus ``plane`` times its transpose."""

    blocks: Floats  # (entries, 3, 3)
    plane: Floats  # (n, 3, terms)
    smoothing: float


def with_ghosts(jets: Floats) -> Floats:
    """Jets as ``bridge`` takes them."""
    return np.concatenate([jets, np.zeros((3, *jets.shape[1:]))])


def bridge(mesh: Tessellation, jets: Floats, points: Floats, workers: int, *, gradient: bool = False) -> Floats:
    """(m, 1, k) values, or (m, 2, k) gradients."""
    results = np.empty((len(points), 1 + gradient, jets.shape[2]))

    def fill(rows: slice) -> None:
        check(core.natural_bridge(*_searchable(mesh), jets.T, points[rows].T, results[rows].T), _TASK)

    map_ranges(fill, len(points), _POINTS, workers)
    return results


def variances(mesh: Tessellation, covariance: Covariance, points: Floats, workers: int) -> Floats:
    """(m,), at unit noise."""
    results = np.empty(len(points))
    sparse = mesh.indptr, mesh.indices, covariance.blocks.T, covariance.plane.T

    def fill(rows: slice) -> None:
        check(core.natural_variances(*_searchable(mesh), *sparse, points[rows].T, results[rows]), _TASK)

    map_ranges(fill, len(points), _POINTS // 4, workers)
    return results / covariance.smoothing


def _searchable(mesh: Tessellation) -> tuple[Any, ...]:
    return *mesh.arrays, *mesh.curve
