"""Regions to test with, and a rule for means over them that shares nothing with the library."""

import numpy as np

SQUARE = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])


def patchwork(side, seed=0):
    """Irregular quadrilaterals that tile about the unit square, as (side², 4, 2)."""
    nodes = np.stack(np.meshgrid(*[np.arange(side + 1.0)] * 2), -1)
    nodes = (nodes + np.random.default_rng(seed).uniform(-0.3, 0.3, nodes.shape)) / side
    return np.stack([nodes[:-1, :-1], nodes[:-1, 1:], nodes[1:, 1:], nodes[1:, :-1]], axis=2).reshape(-1, 4, 2)


def star(centre, radius, corners, depth=0.3):
    angles = np.linspace(0, 2 * np.pi, corners, endpoint=False)
    return centre + (radius * (1 + depth * np.cos(5 * angles)))[:, None] * np.column_stack(
        [np.cos(angles), np.sin(angles)]
    )


def area_rule(rings, count=24):
    """Nodes and weights for the mean. Outlines run anticlockwise and holes clockwise."""
    t, w = np.polynomial.legendre.leggauss(count)
    t, w = (t + 1) / 2, w / 2
    points, weights = [], []
    for ring in rings:
        apex = ring.mean(axis=0)
        a, b = ring - apex, np.roll(ring, -1, axis=0) - apex
        points.append((apex + t[:, None, None, None] * (a[:, None] + t[:, None] * (b - a)[:, None])).reshape(-1, 2))
        weights.append(np.einsum("r,e,s->res", t * w, a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0], w).ravel())
    return np.concatenate(points), np.concatenate(weights) / np.concatenate(weights).sum()


def mean_over(rings, function, count=24):
    points, weights = area_rule(rings, count)
    return weights @ function(points)
