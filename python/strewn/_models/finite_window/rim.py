"""Integrals round the window's rim: the kernel's correction, and the roughness of a fitted surface.

A rim is an array of straight panels, (count, 4): the middle of each, and half its step. The inside is on the left.
"""

import numpy as np

from strewn._base.native import core
from strewn._base.threads import map_ranges
from strewn._base.types import Floats
from strewn._data.gaps import site_tree
from strewn._data.quadrature import gauss, gauss_nodes, split_evenly

from .polynomials import Polynomials, degree_of

# Gauss nodes on a panel, and the longest panel that they serve for degree 11, in units of the window's size.
_RULES = ((16, 0.7), (8, 0.1), (3, 0.01))
_UNRESOLVED = 1e-13  # of the largest eigenvalue of the polynomials' Gram matrix
_SHORTEST_PANEL = 2.0**-25
_PAIRS_A_TASK = 1 << 16


def correction(rim: Floats, count: int, workers: int) -> Floats:
    """The mixture of the extra functions, (count, r), whose products with themselves are added to the kernel.

    In the inner product of second derivatives over the window, the window's exact kernel is the identity, and the
    thin-plate kernel is an operator between zero and that. Their difference is projected on the extra functions
    from both sides, which keeps it symmetric and positive.
    """
    if not count:
        return np.empty((0, 0))
    degree = degree_of(count)
    mixture = _orthonormal(rim, count, degree)
    plate = _plate_energy(rim, Polynomials.combining(mixture), degree, workers)
    shares, directions = np.linalg.eigh((plate + plate.T) / 2)
    return mixture @ (directions * np.sqrt(np.clip(1 - shares, 0, 1)))


def _pair(weights: Floats, loads: Floats, jets: Floats) -> Floats:
    return np.tensordot(weights[:, None, None] * loads, jets, ((0, 1), (0, 1)))


def _orthonormal(rim: Floats, count: int, degree: int) -> Floats:
    """Twice, since powers are nearly dependent on a long or a crooked window."""
    points, normals, weights = gauss_nodes(rim, *gauss(degree))
    mixture = np.eye(count)
    for _ in range(2):
        functions = Polynomials.combining(mixture)
        gram = _pair(weights, functions.loads(points, normals), functions.jets(points))
        sizes = np.sqrt(np.abs(np.diag(gram)))
        energies, directions = np.linalg.eigh((gram + gram.T) / (2 * np.outer(sizes, sizes)))
        kept = energies > _UNRESOLVED * energies[-1]
        mixture = (mixture / sizes) @ (directions[:, kept] / np.sqrt(energies[kept]))
    return mixture


def _plate_energy(rim: Floats, functions: Polynomials, degree: int, workers: int) -> Floats:
    """The work of each function's load on the infinite plate's deflection under each other's."""
    lengths = 2 * np.hypot(rim[:, 2], rim[:, 3])
    size = 2 * np.hypot(*(rim[:, :2] - rim[:, 2:]).T).max()
    width = 2 * (rim[:, 0] @ rim[:, 3] - rim[:, 1] @ rim[:, 2]) / lengths.sum()
    # The loads on the two sides of a thin window nearly cancel, so panels are not much longer than it is wide.
    widest = max(4 * width, lengths.sum() / 64)
    pieces = {
        order: np.ceil(lengths / min(share * size * 11 / max(degree, 11), widest * order / 16)).astype(np.intp)
        for order, share in _RULES
    }
    order = min(pieces, key=lambda order: pieces[order].sum() * max(order, 5))
    panels, (nodes, weights) = split_evenly(rim, pieces[order]), gauss(order)
    loads = functions.loads(*gauss_nodes(panels, nodes, weights)[:2]).reshape(3 * order * len(panels), -1)
    outer = nodes, weights
    if order > 3:
        # The deflection's slope goes as r log r at a corner, so its nodes crowd towards the ends.
        t, shares = gauss(2 * order)
        outer = (3 * t - t**3) / 2, 1.5 * shares * (1 - t**2)
    points, normals, shares = gauss_nodes(panels, *outer)

    def work(part: slice) -> Floats:
        influence = core.window_influence(panels.T, nodes, weights, points[part].T).T
        jets = (influence.reshape(-1, len(loads)) @ loads).reshape(len(influence), 3, -1)
        return _pair(shares[part], functions.loads(points[part], normals[part]), jets)

    return np.sum(map_ranges(work, len(points), max(8, _PAIRS_A_TASK // len(loads)), workers), axis=0)


def _split_near(rim: Floats, sites: Floats) -> Floats:
    """Halve panels until each is no longer than the distance from its middle to the nearest site."""
    tree, finished = site_tree(sites), []
    while len(rim):
        lengths = 2 * np.hypot(rim[:, 2], rim[:, 3])
        long = lengths > np.maximum(tree.query(rim[:, :2])[0], _SHORTEST_PANEL)
        finished.append(rim[~long])
        rim = split_evenly(rim[long], np.full(long.sum(), 2))
    return np.concatenate(finished)


def roughness(
    rim: Floats, sites: Floats, coefficients: Floats, extra: Polynomials, at_sites: Floats, workers: int
) -> Floats:
    """The integral over the window, (k,), for a thin-plate sum plus polynomials, whose total is ``at_sites``.

    Green's formula has a term for each site, and a double layer that jumps as the site reaches the rim. Moving the
    first under the integral leaves a bounded integrand, which holds for sites on the rim too.
    """
    points, normals, weights = gauss_nodes(_split_near(rim, sites), *gauss(max(10, extra.coefficients.shape[1])))
    arrays = [np.asfortranarray(array) for array in (sites, coefficients, coefficients * at_sites)]

    def work(part: slice) -> Floats:
        sums = core.window_rim_sums(*arrays, points[part].T, normals[part].T).T
        jets, loads = sums[:, :3] + extra.jets(points[part]), extra.loads(points[part], normals[part])
        loads[:, 0] -= sums[:, 5]
        loads[:, 1:] += sums[:, 3:5]
        return np.einsum("i,ik->k", weights[part], (loads * jets).sum(axis=1) + sums[:, 6])

    size = max(8, min(8 * _PAIRS_A_TASK // len(sites), _PAIRS_A_TASK // coefficients.shape[1]))
    return np.maximum(np.sum(map_ranges(work, len(points), size, workers), axis=0), 0)
