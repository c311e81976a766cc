"""Layouts of sites in about the unit square, and how far apart two surfaces are among them."""

import numpy as np


def uniform(n, random):
    return random.random((n, 2))


def clustered(n, random):
    towns, widths, town = random.random((12, 2)), 10 ** random.uniform(-2.3, -1, 12), random.integers(12, size=n)
    return towns[town] + widths[town, None] * random.standard_normal((n, 2))


def tracks(n, random, lines=6, waver=1e-4):
    across = random.integers(lines, size=n) / max(lines - 1, 1) + waver * random.standard_normal(n)
    return np.column_stack([random.random(n), across]) @ np.array([[0.96, 0.28], [-0.28, 0.96]])


LAYOUTS = [uniform, clustered, tracks]


def gap(found, expected):
    return np.max(np.abs(found - expected).max(axis=0) / np.ptp(expected, axis=0))


def inside(sites, count=300):
    return sites.min(axis=0) + np.ptp(sites, axis=0) * np.random.default_rng(9).random((count, 2))
