import numpy as np
from strewn import ThinPlateSpline, Tiled

POINTS = np.random.default_rng(9).random((2000, 2))


def field(points):
    x, y = points.T
    return np.sin(9 * x) * np.cos(7 * y) + x


def survey(n, layout="uniform", noise=0.05):
    random = np.random.default_rng(n)
    sites = random.random((n, 2))
    if layout == "clustered":
        crowd = n * 9 // 10
        centres = random.uniform(0.1, 0.9, (12, 2))[random.integers(12, size=crowd)]
        sites[:crowd] = centres + 0.025 * random.standard_normal((crowd, 2))
    return sites, field(sites) + noise * random.standard_normal(n)


def tiled(model=None, size=300):
    return Tiled(ThinPlateSpline() if model is None else model, sites_per_tile=size)


def error(model, points=POINTS):
    return np.sqrt(np.mean((model.predict(points) - field(points)) ** 2))


def assert_smooth_across_edges(model):
    """Along lines through every tile, the gradient is that of the values, and neither jumps where a tile ends."""
    left, _, bottom, top = model.tiles_[model.tiles_[:, 0] > model.tiles_[:, 0].min()].T
    edges = np.column_stack([left, (bottom + top) / 2])
    for answer in model.predict, model.gradient, lambda points: model.predict(points, return_std=True)[1]:
        np.testing.assert_allclose(answer(edges - 1e-10), answer(edges + 1e-10), rtol=0, atol=1e-5)
    points = (edges + np.linspace(-0.05, 0.05, 21)[:, None, None]).reshape(-1, 2).clip(0.01, 0.99)
    differences = [(model.predict(points + step) - model.predict(points - step)) / 2e-5 for step in 1e-5 * np.eye(2)]
    np.testing.assert_allclose(model.gradient(points), np.transpose(differences), rtol=0, atol=2e-3)
