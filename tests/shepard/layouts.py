"""Arrangements of sites that are hard for local fits."""

import numpy as np


def lattice(side, d=2):
    return np.stack(np.meshgrid(*[np.linspace(0, 1, side)] * d), axis=-1).reshape(-1, d)


def tracks(count=5, length=400, scatter=0.0):
    sites = np.stack(np.meshgrid(np.linspace(0, 1, length), np.linspace(0.1, 0.9, count)), axis=-1).reshape(-1, 2)
    sites[:, 1] += scatter * np.random.default_rng(0).standard_normal(len(sites))
    return sites


def ring(n=200):
    angles = np.linspace(0, 2 * np.pi, n, endpoint=False)
    return 0.5 + 0.4 * np.column_stack([np.cos(angles), np.sin(angles)])


def clusters(n, d=2):
    """Three crowds whose widths differ by factors of a hundred, among a few scattered sites."""
    random = np.random.default_rng(1)
    crowd = random.integers(4, size=n)
    return random.random((4, d))[crowd] + np.array([0.3, 1e-2, 1e-4, 1e-6])[crowd, None] * random.normal(size=(n, d))
