"""Splines on the sphere in plain NumPy, from the Legendre series."""

import numpy as np
from numpy.polynomial import legendre
from scipy.special import spence


def vectors(places):
    lon, lat = np.radians(places).T
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def places_of(points):
    x, y, z = points.T
    return np.degrees(np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]))


def east_north(places):
    lon, lat = np.radians(places).T
    east = np.column_stack([-np.sin(lon), np.cos(lon), 0 * lon])
    return np.stack([east, np.cross(vectors(places), east)], axis=1)


def scattered(n, seed=0):
    return places_of(np.random.default_rng(seed).normal(size=(n, 3)))


def series(order, cosine, derivative=0, terms=600):
    """R_order, or its derivatives by the cosine."""
    degree = np.arange(1, terms, dtype=cosine.dtype)
    coefficients = np.concatenate([[0], (2 * degree + 1) / (degree * (degree + 1)) ** order]) / (4 * np.pi)
    return legendre.legval(cosine, legendre.legder(coefficients, derivative))


def kernel(order, first, second):
    cosine = np.clip(vectors(first) @ vectors(second).T, -1, 1)
    return (1 - np.pi**2 / 6 + spence((1 - cosine) / 2)) / (4 * np.pi) if order == 2 else series(order, cosine)


def spline(order, places, values, smoothing, points, weights=1.0):
    """The predictions, and the posterior variance over sigma²."""
    n = len(places)
    bordered = np.ones((n + 1, n + 1))
    bordered[:n, :n] = kernel(order, places, places) + smoothing * np.eye(n) / weights
    bordered[n, n] = 0
    cross = np.vstack([kernel(order, places, points), np.ones(len(points))])
    solved = np.linalg.solve(bordered, cross)
    return values @ solved[:n], (kernel(order, points[:1], points[:1])[0] - (cross * solved).sum(axis=0)) / smoothing


def wind_kernels(order, first, second, terms=600):
    """Of the rotational and the divergent wind, with rows (east, north) for each place in turn."""
    p, q = np.repeat(vectors(first), 2, axis=0), np.repeat(vectors(second), 2, axis=0)
    slope, bend = (series(order + 2, np.clip(p @ q.T, -1, 1), derivative, terms) for derivative in (1, 2))
    a, b = east_north(first).reshape(-1, 3), east_north(second).reshape(-1, 3)
    return [bend * (a @ q.T) * (p @ b.T) + slope * (a @ b.T) for a, b in [(np.cross(a, p), np.cross(b, q)), (a, b)]]
