"""Data that many tests share."""

import io
from pathlib import Path

import numpy as np
import strewn
from strewn.kernels import Matern

DATA = Path(__file__).parent / "data"


def read_csv(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def reloaded(model):
    model.save(file := io.BytesIO())
    return strewn.load(file)


def cobar(response="width"):
    """The Cobar mine data of O'Connor and Leach (1979)."""
    table = read_csv(DATA / "cobar.csv")
    return np.column_stack([table["x"], table["y"]]), table[response]


def wave(points):
    return np.sin(4 * points[:, 0]) * np.cos(3 * points[:, -1])


def scattered(n=200, d=2, noise=0.0, seed=0):
    """Uniform sites in the unit cube, and the wave there."""
    random = np.random.default_rng(seed)
    sites = random.random((n, d))
    return sites, wave(sites) + noise * random.standard_normal(n)


def random_field(kernel, sites, random):
    return np.linalg.cholesky(kernel(sites, sites) + 1e-9 * np.eye(len(sites))) @ random.standard_normal(len(sites))


def rough_in_the_east(n, seed=0):
    random = np.random.default_rng(seed)
    sites = random.random((n, 2))
    return sites, np.exp(3 * sites[:, 0]) * random_field(Matern(0.2, 0.5), sites, random)
