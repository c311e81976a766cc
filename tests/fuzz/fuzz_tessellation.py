"""Degenerate sites and windows, through the tessellation and the spline that stands on it."""

import numpy as np
from natural.layouts import LAYOUTS, circle
from scipy.spatial import ConvexHull, QhullError
from strewn import InputError, NaturalNeighborSpline
from strewn._data.tessellation import Window, box_around, tessellate


def make_sites(random):
    n = int(random.integers(3, 40))
    sites = LAYOUTS[random.integers(len(LAYOUTS))](n, random)
    change = random.integers(6)
    if change == 0:  # many in line and on circles
        cells = random.integers(2, 9)
        sites = np.round(sites * cells) / cells
    elif change == 1:  # all but so
        sites = sites + 10.0 ** random.uniform(-17, -5) * random.standard_normal(sites.shape)
    elif change == 2:
        sites = np.vstack([sites, sites[: n // 2] + 10.0 ** random.uniform(-9, -4, (len(sites[: n // 2]), 2))])
    elif change == 3:
        sites = sites * [1, 10.0 ** random.uniform(-4, 0)]
    return random.permutation(np.unique(sites, axis=0))


def make_window(random, sites, kind):
    if kind == 0:
        return box_around(sites, 0.0)
    if kind == 1:
        return box_around(sites, 10.0 ** random.uniform(-16, 3))
    if kind == 2:
        return circle(int(random.integers(3, 60)), random.uniform(0.6, 2))
    if kind == 3:
        try:
            return sites[ConvexHull(sites).vertices]
        except QhullError:
            pass
    if kind == 4:  # rarely convex
        return 0.5 + 5 * random.standard_normal((random.integers(1, 6), 2))
    return box_around(sites)


def check_tessellation(sites, corners):
    mesh = tessellate(sites, Window(corners))
    assert np.isfinite(mesh.weights).all()
    assert mesh.weights.min() >= 0
    x, y = (corners - corners[0]).T
    area = abs(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2
    assert abs(mesh.tiles.areas.sum() - area) <= 1e-9 * mesh.window.size**2


def check_spline(random, sites, corners):
    unit, offset = 10.0 ** random.uniform(-6, 6), random.choice([0, 1e5]) * random.standard_normal(2)
    ends = sites[random.integers(len(sites), size=(2, 12))]
    nearby = ends[0] + 10.0 ** random.uniform(-17, -3, (12, 1)) * (ends[1] - ends[0])
    points = np.vstack([sites, ends.mean(axis=0), nearby, corners, (corners + np.roll(corners, 1, axis=0)) / 2])
    slope, noise = random.standard_normal(2), random.choice([0, 0.1])
    values = sites @ slope + noise * random.standard_normal(len(sites))
    smoothing = 0 if random.random() < 0.3 else 10.0 ** random.uniform(-14, 10) * unit**2
    model = NaturalNeighborSpline(smoothing=smoothing, window=(corners + offset) * unit, workers=1)
    model.fit((sites + offset) * unit, values, 10.0 ** random.uniform(-2, 2, len(sites)))
    moved = (points + offset) * unit
    predicted, std = model.predict(moved, return_std=True)
    assert np.isfinite([predicted, std]).all()
    assert np.isfinite(model.gradient(moved)).all()
    assert -1e-5 < model.leverage_.min() <= model.leverage_.max() < 1 + 1e-5
    if not noise and not offset.any():
        assert np.abs(predicted - points @ slope).max() < 1e-6 * np.abs(points).max()


def case(random: np.random.Generator) -> None:
    sites = make_sites(random)
    kind = random.integers(6)
    corners = make_window(random, sites, kind)
    try:
        check_tessellation(sites, corners)
        if random.random() < 0.15:
            check_spline(random, sites, corners)
    except InputError as refusal:
        if kind not in (2, 4):  # the others are convex and hold the sites
            assert "outside" not in str(refusal)
            assert "must be convex" not in str(refusal)
