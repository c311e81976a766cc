"""The finite-window spline in plain NumPy, with integrals over the area in place of those round the rim."""

import numpy as np
from scipy.spatial.distance import cdist

ELL = np.array([[0, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5], [-0.5, 0], [0, 0]])
SQUARE = np.array([[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]])
FUNCTIONS = (
    lambda x, y: 4 * x * y,
    lambda x, y: np.sin(10 * x * y),
    lambda x, y: np.exp(-25 * (x**2 + y**2 - 0.1) ** 2),
)


def in_ell(n, random):
    sites = random.random((4 * n + 40, 2)) - 0.5
    return sites[sites.max(axis=1) >= 0][:n]


def fan_rule(corners, apex, count=24):
    """Signed triangles from the apex to each edge, split at its nearest point.

    The nodes crowd towards the apex, where a logarithm may be.
    """
    t, w = np.polynomial.legendre.leggauss(count)
    t, w = (t + 1) / 2, w / 2
    a, b = corners - apex, np.roll(corners, -1, axis=0) - apex
    foot = a + np.clip(-(a * (b - a)).sum(axis=1) / ((b - a) ** 2).sum(axis=1), 0, 1)[:, None] * (b - a)
    a, b = np.vstack([a, foot]), np.vstack([foot, b])
    rays = a[:, None] + t[:, None] * (b - a)[:, None]
    points = apex + t[:, None, None, None] ** 3 * rays
    weights = np.einsum("r,e,s->res", 3 * t**5 * w, a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0], w)
    return points.reshape(-1, 2), weights.ravel()


def plate(a, b):
    r2 = cdist(a, b, "sqeuclidean")
    return r2 * np.log(np.where(r2 > 0, r2, 1)) / (16 * np.pi)


def plate_hessian(points, site):
    """(xx, √2 xy, yy), so that dot products are those of the roughness."""
    x, y = (points - site).T
    r2 = x * x + y * y
    level = np.log(r2) + 1
    return np.array([level + 2 * x * x / r2, 2**1.5 * x * y / r2, level + 2 * y * y / r2]) / (8 * np.pi)


def extra_functions(points, count):
    """Values (m, count) and Hessians (3, m, count), in the thesis's order."""
    z = points[:, 0] + 1j * points[:, 1]
    terms = [(1, 1, 1)] + [(c, j, q) for j in range(2, count + 2) for q in (0, 1) for c in (-1j, 1)]
    values, hessians = [], []
    for c, j, q in terms[:count]:
        values.append((c * z**j * z.conj() ** q).real)
        twice = c * j * (j - 1) * z ** max(j - 2, 0) * z.conj() ** q
        mixed = 2 * (c * q * j * z ** (j - 1)).real
        hessians.append([mixed + twice.real, -(2**0.5) * twice.imag, mixed - twice.real])
    return np.array(values).T, np.array(hessians).transpose(1, 2, 0)


def window_moments(corners, sites, count, nodes=24):
    """The inner products of the extra functions with each other, and with the kernel at each site."""
    points, weights = fan_rule(corners, corners.mean(axis=0), 40)
    hessians = extra_functions(points, count)[1]
    gram = np.einsum("i,aij,aik->jk", weights, hessians, hessians, optimize=True)
    crossed = []
    for site in sites:
        points, weights = fan_rule(corners, site, nodes)
        crossed.append(np.tensordot(weights * plate_hessian(points, site), extra_functions(points, count)[1]))
    return gram, np.array(crossed)


def stone(corners, sites, values, count):
    """The interpolant of the thesis's section 1.2.2, whose matrix is not symmetric."""
    gram, crossed = window_moments(corners, sites, count)
    at_sites = extra_functions(sites, count)[0]
    lift = np.linalg.solve(gram, (at_sites - crossed).T)
    linear = np.column_stack([np.ones(len(sites)), sites])
    system = np.block([[plate(sites, sites) + at_sites @ lift, linear], [linear.T, np.zeros((3, 3))]])
    c, d = np.split(np.linalg.solve(system, np.append(values, [0, 0, 0])), [len(sites)])
    return lambda p: plate(p, sites) @ c + extra_functions(p, count)[0] @ (lift @ c) + d[0] + p @ d[1:]


def roughness_by_differences(model, boxes, cells):
    """From the public gradient, differenced across each cell of a fine grid."""
    total = 0
    for left, right, bottom, top in boxes:
        x, y = np.linspace(left, right, cells + 1), np.linspace(bottom, top, cells + 1)
        slopes = model.gradient(np.stack(np.meshgrid(x, y), -1).reshape(-1, 2)).reshape(cells + 1, cells + 1, 2, -1)
        dx, dy = x[1] - x[0], y[1] - y[0]
        along, up = np.diff(slopes[1:] + slopes[:-1], axis=1) / 2, np.diff(slopes[:, 1:] + slopes[:, :-1], axis=0) / 2
        total += (np.square(along / dx) + np.square(up / dy)).sum(axis=(0, 1, 2)) * dx * dy
    return total
