"""The few points of a box through which it sees, and is seen by, all boxes of its size that do not touch it.

Farther boxes need fewer points, so there is a skeleton for each of three separations: across a face, across an edge or
a corner, and two boxes away. Errors here are the largest in one entry of the kernel.
fortran/fast_sum/far_field.f90 has the method.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from strewn._base.native import check, core
from strewn._base.types import Floats, Ints
from strewn._data.z_order import corner_signs
from strewn._solvers.profile import Profile

MOST_TERMS = {1: 32, 2: 32, 3: 22}  # of Chebyshev's along each axis, by the dimension
ROUNDING = 4e-15  # of the kernel's size: elimination gets no further
ACROSS_A_FACE, ACROSS_AN_EDGE, TWO_AWAY = range(3)
GAPS = (2.0, 2 * 2**0.5, 4.0)  # of the separations, in half-widths
RANK_SHARES = (1.0, 0.7, 0.55)  # of their skeletons, roughly


class Skeleton(NamedTuple):
    """The three skeletons' orbits are side by side, in the weights and in a box's charges."""

    terms: int
    nodes: list[Floats]  # for each separation: (reflections × orbits, d) from the centre, in Fortran order
    starts: Ints  # (4,) of each one's orbits
    weights: Floats  # (orbits, terms of a parity, parities) in Fortran order: the series of each orbit's interpolant


def separation_of(offsets: Ints) -> Ints:
    """Of boxes that do not touch, at these offsets, (pairs, d), without their signs."""
    return np.where(offsets.max(axis=1) == 3, TWO_AWAY, np.minimum((offsets == 2).sum(axis=1) - 1, ACROSS_AN_EDGE))


class _Decay(NamedTuple):
    size: float  # of the kernel between far boxes
    tails: Floats  # the error of interpolation with so many terms


@functools.lru_cache(maxsize=512)
def _decay(profile: Profile, half: float, d: int, separation: int) -> _Decay:
    """From lines across the box, seen from the nearest far points: straight ahead, and off to one side."""
    count, gap = 48, GAPS[separation]
    x = chebyshev.chebpts1(count)[:, None]
    ahead = np.hypot(gap + 1 - x, [0, 1, 2][: 1 + 2 * (d > 1)])
    aside = np.hypot(gap, x - [0, 0.5, 1, 2])[:, : 4 * (d > 1)]
    values = profile.at(half * np.hstack([ahead, aside]))
    size = float(np.abs(profile.at(half * np.linspace(gap, 8 * d**0.5, 16))).max())
    series = np.abs(np.einsum("ij,ik->jk", chebyshev.chebvander(x[:, 0], count - 1), values)).max(axis=1) * 2 / count
    return _Decay(size, np.maximum.accumulate(series[::-1])[::-1])


def is_negligible(profile: Profile, half: float, d: int, error: float) -> bool:
    return _decay(profile, half, d, ACROSS_A_FACE).size <= error


def terms_for(profile: Profile, half: float, d: int, error: float, separation: int = ACROSS_A_FACE) -> int | None:
    """None if the kernel varies too quickly across such a box. No error below rounding is sought."""
    size, tails = _decay(profile, half, d, separation)
    return next((p for p in range(4, MOST_TERMS[d] + 1, 2) if tails[p] <= max(error, ROUNDING * size)), None)


def usual_rank(terms: int, d: int) -> float:
    """Of the largest skeleton for so many terms, near enough to plan by."""
    return (4 + 0.4 * terms, 4 + 0.42 * terms**2, 8 + 0.9 * terms**2.55)[d - 1]


def skeleton_for(profile: Profile, half: float, d: int, error: float) -> Skeleton | None:
    if (terms := terms_for(profile, half, d, error)) is None:
        return None
    nodes, series = [], []
    for separation in range(len(GAPS)):
        own = min(terms_for(profile, half, d, error, separation) or terms, terms)
        errors = _eliminate(profile, half, d, own, separation).errors
        orbits = min(int(np.sum(errors > error)), len(errors) - 1)
        found = _interpolant(profile, half, d, own, separation, orbits)
        nodes.append(found[0])
        series.append(np.pad(found[1], [(0, 0), *[(0, (terms - own) // 2)] * d, (0, 0)]))
    weights = np.concatenate(series).reshape(-1, (terms // 2) ** d, 2**d)
    starts = np.cumsum([0, *map(len, series)], dtype=np.int32)
    return Skeleton(terms, nodes, starts, np.asfortranarray(weights))


class _Elimination(NamedTuple):
    chosen: Ints  # (steps,) among the nodes of the positive orthant
    rows: Floats  # (nodes, parities, steps)
    errors: Floats  # (steps + 1,), falling


def _positive_nodes(terms: int) -> Floats:
    return chebyshev.chebpts1(terms)[terms // 2 :]


def _orthant(terms: int, d: int) -> Floats:
    """The first axis runs fastest."""
    return _positive_nodes(terms)[np.indices([terms // 2] * d).reshape(d, -1)[::-1].T]


def _far_points(count: int, d: int, separation: int) -> Floats:
    """In the positive orthant, and mostly on the side towards the box, where they are hardest to interpolate."""
    # An additive recurrence on irrational steps fills a cube evenly.
    spread = (0.5 + np.arange(count)[:, None] * np.array([0.8191725134, 0.6710436067, 0.5497004779])[:d]) % 1
    apart, nearest, widest = [(1, 3, 3), (2, 3, 5), (1, 5, 7)][separation]
    points = widest * np.clip(1.15 * spread - 0.1, 0.02, 1) ** (1 + (separation > ACROSS_A_FACE) / 2)
    points[:, :apart] = nearest + 2 * np.clip(1.45 * spread[:, :apart] - 0.4, 0, 1) ** 2
    for turn in range(1, d):
        points[turn::d] = np.roll(points[turn::d], turn, axis=1)
    return points


@functools.lru_cache(maxsize=256)
def _eliminate(profile: Profile, half: float, d: int, terms: int, separation: int) -> _Elimination:
    if separation == ACROSS_AN_EDGE and d == 1:
        return _Elimination(np.empty(0, int), np.empty((terms // 2, 2, 0)), np.zeros(1))
    nodes = half * _orthant(terms, d)
    far = np.asfortranarray(half * _far_points(40 + round(4 * usual_rank(terms, d) / 2**d), d, separation))
    parts = np.array([profile.between(far, signs * nodes).T for signs in -corner_signs(d)]) / 2**d
    for axis in range(d):  # from reflections to parities
        pairs = parts.reshape(2**axis, 2, -1)
        pairs[:, 0], pairs[:, 1] = pairs[:, 0] + pairs[:, 1], pairs[:, 0] - pairs[:, 1]
    size, tails = _decay(profile, half, d, separation)
    floor = max(tails[terms], ROUNDING * size) / 2**d
    chosen, rows, errors, steps, status = core.fast_sum_orbits(min(len(nodes), len(far)), parts.T, floor)
    check(status, "the fast sum")
    errors = np.maximum.accumulate(2**d * errors[steps::-1])[::-1]
    return _Elimination(chosen[:steps] - 1, rows[:, :, :steps].copy(), errors)


@functools.lru_cache(maxsize=128)
def _interpolant(
    profile: Profile, half: float, d: int, terms: int, separation: int, orbits: int
) -> tuple[Floats, Floats]:
    """The nodes; and each orbit's series, (orbits, q, ..., q, parities), with the first axis's degree last of the q."""
    chosen, rows, _ = _eliminate(profile, half, d, terms, separation)
    chosen, q, series = chosen[:orbits], terms // 2, rows[:, :, :orbits].T.copy()
    # Back substitution, without LAPACK's threads, makes each row 1 at its own node and 0 at the others.
    for orbit in reversed(range(orbits - 1)):
        later = series[orbit + 1 :]
        series[orbit] -= np.einsum("po,opn->pn", series[orbit][:, chosen[orbit + 1 :]], later)
    to_series = chebyshev.chebvander(_positive_nodes(terms), terms - 1).T * (2 / q)
    to_series[0] /= 2
    for axis in range(d):
        by_parity = np.array([to_series[parity >> axis & 1 :: 2] for parity in range(2**d)])
        series = np.einsum("pab,opibj->opiaj", by_parity, series.reshape(orbits, 2**d, q ** (d - 1 - axis), q, q**axis))
    nodes = -half * corner_signs(d)[:, None] * _orthant(terms, d)[chosen]
    return np.asfortranarray(nodes.reshape(-1, d)), np.moveaxis(series.reshape(orbits, 2**d, *[q] * d), 1, -1) / 2**d
