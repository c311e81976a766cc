"""The few points of a box through which it sees, and is seen by, all boxes of its size that do not touch it.

Errors here are the largest in one entry of the kernel. fortran/fast_sum/far_field.f90 has the method.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy.linalg import solve_triangular

from strewn._base.native import check, core
from strewn._base.types import Floats, Ints
from strewn._solvers.profile import Profile

MOST_TERMS = {1: 32, 2: 32, 3: 22}  # of Chebyshev's along each axis, by the dimension
ROUNDING = 4e-15  # of the kernel's size: elimination gets no further
_NEAREST, _FARTHEST = 3.0, 7.0  # far points, in half-widths from the centre. Farther ones belong to coarser boxes.


class Skeleton(NamedTuple):
    terms: int
    nodes: Floats  # (reflections × orbits, d) from the centre, in Fortran order
    weights: Floats  # (orbits, terms of a parity, parities) in Fortran order: the series of each orbit's interpolant


class _Decay(NamedTuple):
    size: float  # of the kernel between far boxes
    tails: Floats  # the error of interpolation with so many terms


@functools.lru_cache(maxsize=256)
def _decay(profile: Profile, half: float, d: int) -> _Decay:
    """From lines across the box, seen from the nearest far points: straight ahead, and off to one side."""
    count = 48
    x = chebyshev.chebpts1(count)[:, None]
    ahead = np.hypot(_NEAREST - x, [0, 1, 2][: 1 + 2 * (d > 1)])
    aside = np.hypot(_NEAREST - 1, x - [0, 0.5, 1, 2])[:, : 4 * (d > 1)]
    values = profile.at(half * np.hstack([ahead, aside]))
    size = float(np.abs(profile.at(half * np.linspace(_NEAREST - 1, (_FARTHEST + 1) * d**0.5, 16))).max())
    series = np.abs(np.einsum("ij,ik->jk", chebyshev.chebvander(x[:, 0], count - 1), values)).max(axis=1) * 2 / count
    return _Decay(size, np.maximum.accumulate(series[::-1])[::-1])


def is_negligible(profile: Profile, half: float, d: int, error: float) -> bool:
    return _decay(profile, half, d).size <= error


def terms_for(profile: Profile, half: float, d: int, error: float) -> int | None:
    """None if the kernel varies too quickly across such a box. No error below rounding is sought."""
    size, tails = _decay(profile, half, d)
    return next((p for p in range(4, MOST_TERMS[d] + 1, 2) if tails[p] <= max(error, ROUNDING * size)), None)


def usual_rank(terms: int, d: int) -> float:
    """Of a skeleton for so many terms, near enough to plan by."""
    return (4 + 0.4 * terms, 4 + 0.42 * terms**2, 8 + 0.6 * terms**2.55)[d - 1]


def skeleton_for(profile: Profile, half: float, d: int, error: float) -> Skeleton | None:
    if (terms := terms_for(profile, half, d, error)) is None:
        return None
    errors = _eliminate(profile, half, d, terms).errors
    return _skeleton(profile, half, d, terms, int(np.clip(np.sum(errors > error), 1, max(len(errors) - 1, 1))))


class _Elimination(NamedTuple):
    chosen: Ints  # (steps,) among the nodes of the positive orthant
    rows: Floats  # (nodes, parities, steps)
    errors: Floats  # (steps + 1,), falling


def _positive_nodes(terms: int) -> Floats:
    return chebyshev.chebpts1(terms)[terms // 2 :]


def _orthant(terms: int, d: int) -> Floats:
    """The first axis runs fastest."""
    return _positive_nodes(terms)[np.indices([terms // 2] * d).reshape(d, -1)[::-1].T]


def _signs(d: int) -> Floats:
    """Of each reflection, (2ᵈ, d)."""
    return 1.0 - 2 * (np.arange(2**d)[:, None] >> np.arange(d) & 1)


def _far_points(count: int, d: int) -> Floats:
    """In the positive orthant, and mostly near the box, where they are hardest to interpolate."""
    # An additive recurrence on irrational steps fills a cube evenly.
    spread = (0.5 + np.arange(count)[:, None] * np.array([0.8191725134, 0.6710436067, 0.5497004779])[:d]) % 1
    on_face = np.column_stack([np.ones(count), np.clip(1.1 * spread[:, 1:] - 0.05, 0.02, 1)])
    for face in range(1, d):
        on_face[face::d] = np.roll(on_face[face::d], face, axis=1)
    return on_face * _NEAREST * (_FARTHEST / _NEAREST) ** (np.maximum(1.3 * spread[:, :1] - 0.3, 0) ** 2)


@functools.lru_cache(maxsize=64)
def _eliminate(profile: Profile, half: float, d: int, terms: int) -> _Elimination:
    nodes = half * _orthant(terms, d)
    far = np.asfortranarray(half * _far_points(40 + round(5 * usual_rank(terms, d) / 2**d), d))
    parts = np.array([profile.between(far, signs * nodes).T for signs in _signs(d)]) / 2**d
    for axis in range(d):  # from reflections to parities
        pairs = parts.reshape(2**axis, 2, -1)
        pairs[:, 0], pairs[:, 1] = pairs[:, 0] + pairs[:, 1], pairs[:, 0] - pairs[:, 1]
    size, tails = _decay(profile, half, d)
    floor = max(tails[terms], ROUNDING * size) / 2**d
    chosen, rows, errors, steps, status = core.fast_sum_orbits(min(len(nodes), len(far)), parts.T, floor)
    check(status, "the fast sum")
    errors = np.maximum.accumulate(2**d * errors[steps::-1])[::-1]
    return _Elimination(chosen[:steps] - 1, rows[:, :, :steps].copy(), errors)


@functools.lru_cache(maxsize=64)
def _skeleton(profile: Profile, half: float, d: int, terms: int, orbits: int) -> Skeleton:
    chosen, rows, _ = _eliminate(profile, half, d, terms)
    if not len(chosen):  # the kernel is all below the floor
        return Skeleton(terms, np.zeros((2**d, d), order="F"), np.zeros((1, (terms // 2) ** d, 2**d), order="F"))
    chosen, q = chosen[:orbits], terms // 2
    to_series = chebyshev.chebvander(_positive_nodes(terms), terms - 1).T * (2 / q)
    to_series[0] /= 2
    weights = np.empty((orbits, q**d, 2**d), order="F")
    for parity in range(2**d):
        factors = rows[:, parity, :orbits].T
        series = solve_triangular(factors[:, chosen], factors, unit_diagonal=True, check_finite=False)
        for axis in range(d):
            along = series.reshape(orbits, -1, q, q**axis)
            series = np.einsum("ab,oibj->oiaj", to_series[parity >> axis & 1 :: 2], along)
        weights[:, :, parity] = series.reshape(orbits, -1) / 2**d
    nodes = half * _signs(d)[:, None] * _orthant(terms, d)[chosen]
    return Skeleton(terms, np.asfortranarray(nodes.reshape(-1, d)), weights)
