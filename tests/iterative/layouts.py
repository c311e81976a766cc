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


def in_dimension(name, n, d, random):
    """The same layouts in one to three dimensions; and boreholes, which in the plane are a vertical section."""
    if name == "uniform":
        return random.random((n, d))
    if name == "clustered":
        towns, widths, town = random.random((12, d)), 10 ** random.uniform(-2.3, -1, 12), random.integers(12, size=n)
        return towns[town] + widths[town, None] * random.standard_normal((n, d))
    count = 6 if name == "tracks" else max(n // 60, 8)
    line, along = random.integers(count, size=n), random.random((n, 1))
    starts, ends = random.random((2, count, d))
    if name == "boreholes":
        starts[:, -1], ends = 0, starts + 0.01 * random.standard_normal((count, d))
        ends[:, -1] = random.uniform(-0.3, -0.1, count)
    return starts[line] + along * (ends - starts)[line] + 1e-4 * random.standard_normal((n, d))


NAMES = ["uniform", "clustered", "tracks", "boreholes"]
LAYOUTS = [uniform, clustered, tracks]


def gap(found, expected):
    return np.max(np.abs(found - expected).max(axis=0) / np.ptp(expected, axis=0))


def inside(sites, count=300):
    return sites.min(axis=0) + np.ptp(sites, axis=0) * np.random.default_rng(9).random((count, sites.shape[1]))
