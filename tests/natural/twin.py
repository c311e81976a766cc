"""The natural-neighbour spline in plain NumPy, with tiles cut from the window one bisector at a time."""

import numpy as np

THETA = 4.0


def cut(polygon, site, other, label=-1):
    """The part of a polygon nearer to ``site`` than ``other``. Rows are x, y and the label of the next edge."""
    beyond = (polygon[:, :2] - (site + other) / 2) @ (other - site)
    if (beyond <= 0).all():
        return polygon
    kept = []
    for a, b, here, there in zip(polygon, np.roll(polygon, -1, 0), beyond, np.roll(beyond, -1), strict=True):
        if here <= 0:
            kept.append(a)
        if (here <= 0) != (there <= 0):
            kept.append([*(a[:2] + (b[:2] - a[:2]) * here / (here - there)), label if here <= 0 else a[2]])
    return np.array(kept).reshape(-1, 3)


def area(polygon):
    x, y = (polygon[:, :2] - polygon[:1, :2]).T
    return abs(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2


def tile(point, sites, window, skip=-1):
    polygon = np.column_stack([window, np.full(len(window), -1.0)])
    distances = np.hypot(*(sites - point).T)
    for j in np.argsort(distances):
        if distances[j] > 2 * np.hypot(*(polygon[:, :2] - point).T).max():
            break
        if j != skip:
            polygon = cut(polygon, point, sites[j], j)
    return polygon


def face_weights(point, polygon, sites):
    weights = np.zeros(len(sites))
    for a, b in zip(polygon, np.roll(polygon, -1, 0), strict=True):
        if (j := int(a[2])) >= 0:
            weights[j] += np.hypot(*(b - a)[:2]) / np.hypot(*(sites[j] - point))
    return weights


def tessellation(sites, window):
    """The tiles, and the (n, n) boundary-over-distance weights."""
    tiles = [tile(site, sites, window, i) for i, site in enumerate(sites)]
    return tiles, np.array([face_weights(site, polygon, sites) for site, polygon in zip(sites, tiles, strict=True)])


def link(step):
    """Three rows whose squares sum to one pair's penalty, in (z, g) at a site and at another ``step`` from it."""
    cubic = np.sqrt(THETA) / np.hypot(*step) * np.array([2, *step, -2, *step])
    return np.array([[0, -1, 0, 0, 1, 0], [0, 0, -1, 0, 0, 1], cubic])


class Twin:
    """Solves by orthogonal factorisation of the penalty's square root, which close pairs do not upset."""

    def __init__(self, sites, window):
        self.sites, self.window = sites, window
        self.tiles, weights = tessellation(sites, window)
        pairs = np.argwhere(np.triu(weights) > 0)
        root = np.zeros((len(pairs), 3, len(sites), 3))
        for rows, (i, j) in zip(root, pairs, strict=True):
            rows[:, [i, j]] = np.sqrt(weights[i, j]) * link(sites[j] - sites[i]).reshape(3, 2, 3)
        self.root = root.reshape(3 * len(pairs), -1)

    def interpolate(self, y):
        """The values and gradients, (n, 3)."""
        slopes = np.linalg.lstsq(np.delete(self.root, np.s_[::3], 1), -self.root[:, ::3] @ y, rcond=None)[0]
        return np.column_stack([y, slopes.reshape(-1, 2)])

    def smoother(self, smoothing, weights=1.0):
        """The map (3n, n) from data to values and gradients, and a root of their covariance at unit noise."""
        from scipy.linalg import qr, solve_triangular

        n = len(self.sites)
        roots = np.sqrt(weights * np.ones(n))
        rows = np.vstack([roots[:, None] * np.eye(3 * n)[::3], np.sqrt(smoothing) * self.root])
        order = np.argsort(-np.abs(rows).max(axis=1))
        q, r, pivots = qr(rows[order], mode="economic", pivoting=True)
        spread = solve_triangular(r, np.eye(3 * n))[np.argsort(pivots)]
        return spread @ q[np.argsort(order)[:n]].T * roots, spread

    def roughness(self, jets):
        return np.sum((self.root @ jets.ravel()) ** 2)

    def _normal_equations(self, point, weights):
        left, right = np.zeros((3, 3)), np.zeros((3, len(self.sites), 3))
        for j in np.flatnonzero(weights):
            rows = link(self.sites[j] - point)
            left += weights[j] * rows[:, :3].T @ rows[:, :3]
            right[:, j] = -weights[j] * rows[:, :3].T @ rows[:, 3:]
        return left, right.reshape(3, -1)

    def interpolant(self, point):
        """The coefficients (3n,) of the bridging function's value at a point that is not a site."""
        areas = [area(cut(polygon, point, site)) for polygon, site in zip(self.tiles, self.sites, strict=True)]
        return np.linalg.solve(*self._normal_equations(point, areas))[0]

    def gap_variance(self, point):
        """Of the value at a new site given its neighbours, at unit smoothing and noise."""
        weights = face_weights(point, tile(point, self.sites, self.window), self.sites)
        return np.linalg.inv(self._normal_equations(point, weights)[0])[0, 0]
