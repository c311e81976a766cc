"""Gauss rules along straight panels in the plane. A panel is a row: its middle, and half its step."""

import functools

import numpy as np

from strewn._base.types import Floats, Ints


@functools.cache
def gauss(count: int) -> tuple[Floats, Floats]:
    """The nodes and weights on [-1, 1]."""
    return np.polynomial.legendre.leggauss(count)


def panels_between(starts: Floats, ends: Floats) -> Floats:
    return np.hstack([starts + ends, ends - starts]) / 2


def split_evenly(panels: Floats, pieces: Ints) -> Floats:
    parts, counts = np.repeat(panels, pieces, axis=0), np.repeat(pieces, pieces)
    place = np.arange(len(parts)) - np.repeat(np.cumsum(pieces) - pieces, pieces)
    parts[:, 2:] /= counts[:, None]
    parts[:, :2] += (2 * place + 1 - counts)[:, None] * parts[:, 2:]
    return parts


def gauss_nodes(panels: Floats, nodes: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """The points, the unit normals to the right, and the weights, panel after panel."""
    lengths = np.hypot(panels[:, 2], panels[:, 3])
    points = panels[:, None, :2] + nodes[:, None] * panels[:, None, 2:]
    normals = np.column_stack([panels[:, 3], -panels[:, 2]]) / np.maximum(lengths, np.finfo(float).tiny)[:, None]
    return points.reshape(-1, 2), np.repeat(normals, len(nodes), axis=0), np.outer(lengths, weights).ravel()
