"""Sites, their Delaunay graphs, and random positive definite matrices on those."""

import numpy as np
from scipy.sparse import bsr_matrix, coo_matrix
from scipy.spatial import Delaunay
from strewn._solvers.sparse import Pattern

LAYOUTS = ("uniform", "clustered", "tracks", "grid", "wheel")


def sites(layout, n):
    random = np.random.default_rng(n)
    if layout == "clustered":
        cluster = random.integers(12, size=n)
        return random.random((12, 2))[cluster] + random.normal(size=(n, 2)) * np.geomspace(1e-3, 0.1, 12)[cluster, None]
    if layout == "tracks":
        along, across = random.random(n), random.integers(20, size=n) / 20 + 1e-5 * random.normal(size=n)
        return np.column_stack([along, across]) @ [[0.92, 0.39], [-0.39, 0.92]]
    if layout == "grid":
        return np.column_stack(np.divmod(np.arange(n), int(n**0.5))).astype(float)
    if layout == "wheel":
        angles = np.linspace(0, 2 * np.pi, n - 1, endpoint=False)
        return np.vstack([np.column_stack([np.cos(angles), np.sin(angles)]), [0.1, 0]])
    return random.random((n, 2))


def pattern_of(n, first, second):
    rows, columns = np.r_[first, second, :n], np.r_[second, first, :n]
    graph = coo_matrix((np.ones(len(rows)), (rows.astype(int), columns.astype(int)))).tocsr()
    return Pattern(graph.indptr, graph.indices)


def delaunay_pattern(xy):
    triangles = Delaunay(xy).simplices
    return pattern_of(len(xy), triangles.ravel(), np.roll(triangles, 1, axis=1).ravel())


def graph(layout, n):
    """Sites and their pattern. Qhull takes quadratic time on a wheel, whose edges are plain enough."""
    xy, rim = sites(layout, n), np.arange(n - 1)
    if layout == "wheel":
        return xy, pattern_of(n, np.r_[rim, rim], np.r_[np.roll(rim, 1), np.full(n - 1, n - 1)])
    return xy, delaunay_pattern(xy)


def rows_of(pattern):
    return np.repeat(np.arange(pattern.sites), np.diff(pattern.indptr))


def random_blocks(pattern, b, ridge=0.1):
    """The sum over edges of |P x_i + Q x_j|^2 with random P and Q, and a ridge."""
    rows = rows_of(pattern)
    own = np.random.default_rng(b).normal(size=(len(rows), b, b))
    blocks = own.transpose(0, 2, 1) @ own[pattern.mirrors]
    squares = np.add.reduceat(own.transpose(0, 2, 1) @ own, pattern.indptr[:-1])
    blocks[rows == pattern.indices] = squares + ridge * np.eye(b)
    return blocks


def matrix_of(pattern, blocks):
    return bsr_matrix((blocks, pattern.indices, pattern.indptr))
