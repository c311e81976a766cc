"""Arrangements of sites in the unit square that are hard on a triangulation."""

import numpy as np

SQUARE = np.array([[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]])


def circle(n, radius=0.5):
    angles = 2 * np.pi * np.arange(n) / n
    return 0.5 + radius * np.column_stack([np.cos(angles), np.sin(angles)])


def uniform(n, random):
    return random.random((n, 2))


def grid(n, random):
    side = np.linspace(0, 1, max(2, round(n**0.5)))
    return np.stack(np.meshgrid(side, side), axis=-1).reshape(-1, 2)


def turned_grid(n, random):
    angle = random.random()
    return 0.5 + 0.7 * (grid(n, random) - 0.5) @ [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]


def ring(n, random):
    return circle(n)


def wheel(n, random):
    return np.vstack([circle(n), [0.5, 0.5]])


def line_and_point(n, random):
    along = np.linspace(0, 1, n)
    return np.vstack([np.column_stack([along, 0.3 * along + 0.1]), [0.4, 0.9]])


def tracks(n, random):
    return np.column_stack([random.random(n), np.arange(n) % 3 / 2])


def close_pairs(n, random):
    sites = 0.01 + 0.98 * random.random((n, 2))
    count = n // 4
    angles = 2 * np.pi * random.random(count)
    steps = np.geomspace(3e-7, 1e-3, count)[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    sites[:count] = sites[n - count :] + steps
    return sites


def nested_clusters(n, random):
    return 0.5 + (random.random((n, 2)) - 0.5) * 0.02 ** (np.arange(n) % 3)[:, None]


LAYOUTS = [uniform, grid, turned_grid, ring, wheel, line_and_point, tracks, close_pairs, nested_clusters]
