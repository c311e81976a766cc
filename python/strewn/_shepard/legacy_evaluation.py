"""SHEPPACK's evaluators.

Nothing is kept between calls, since the caller may change any array in place. Many points pay for a search tree of
their own; a few find their nodes through the caller's cells, and touch no others.
"""

import math
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._errors import InputError
from .._native import check, core
from .._threads import count_workers
from .._types import Floats, Ints
from .blend import AS_CUBIC, AS_LSHEPVAL, Blend, term_count
from .legacy_arguments import (
    integer,
    matrix_and_values,
    numbers,
    require_finite,
    require_finite_nodes,
    require_size,
    scalar,
)
from .tree import build_tree

_NODES_A_POINT = 500  # with fewer, reading every node costs no more than walking the cells
_POINTS_FOR_A_TREE = 32


class Nodes(NamedTuple):
    axes: Any  # a row of coordinates for each dimension
    values: Floats
    radii: Floats
    a: Floats  # (terms, n)

    def subset(self, rows: Ints) -> "Nodes":
        axes = [axis[rows] for axis in self.axes] if isinstance(self.axes, list) else self.axes[:, rows]
        return Nodes(axes, self.values[rows], self.radii[rows], self.a[:, rows])

    def require_finite(self) -> None:
        require_finite_nodes(self.axes, self.values)
        require_finite(self.radii, "the array of radii", sys.float_info.max)
        require_finite(self.a, "a", sys.float_info.max)


class Cells(NamedTuple):
    """As the caller gave them."""

    nr: Any
    lcell: Any
    lnext: Any
    corner: Sequence[float]
    side: Sequence[float]
    rmax: Any


class Points(NamedTuple):
    rows: Floats  # (m, d)
    shape: tuple[int, ...]  # of each result


def points_from_axes(*axes: Any) -> Points:
    if all(isinstance(axis, float) for axis in axes):
        return Points(np.array([axes]), ())
    first = numbers(axes[0], "px")
    rows = np.empty((*first.shape, len(axes)))
    for column, axis in enumerate(axes):
        rows[..., column] = numbers(axis, "p" + "xyz"[column], first.shape)
    return Points(rows.reshape(-1, len(axes)), first.shape)


def points_from_matrix(p: Any, name: str, d: int) -> Points:
    columns = numbers(p, name)
    if columns.ndim not in (1, 2) or len(columns) != d:
        raise InputError(f"{name} must have shape ({d},) or ({d}, k), not {columns.shape}")
    return Points(columns.T if columns.ndim == 2 else columns[None], columns.shape[1:])


def evaluate_polynomials(
    style: int, width: int, points: Points, axes: Any, values: Floats, cells: Cells, radii: Any, a: Any
) -> list[Any]:
    """The value, as many derivatives as make ``width`` results, and ``ier``."""
    d, n, m = len(axes), len(values), len(points.rows)
    degree = 3 if style == AS_CUBIC else 2
    terms = term_count(d, degree)
    nr, rmax = integer(cells.nr, "nr"), scalar(cells.rmax, "rmax")
    if not all(map(math.isfinite, (rmax, *cells.corner, *cells.side))):
        raise InputError("the corner and sides of the cells, and rmax, must be finite")
    if d < 1 or n <= terms or nr < 1 or min(cells.side) <= 0 or rmax < 0:
        return _shaped(np.zeros((m, width)), np.ones(m, np.int32), points.shape)
    require_size(d, n)
    flat = not isinstance(axes, list)
    lcell = numbers(cells.lcell, "lcell", (nr**d,) if flat else (nr,) * d)
    lnext = numbers(cells.lnext, "lnext", (n,))
    nodes = Nodes(axes, values, numbers(radii, "rw" if degree == 3 else "rsq", (n,)), numbers(a, "a", (terms, n)))
    near = nodes
    if 0 < m * _NODES_A_POINT < n and d <= 12 and lcell.size < 2**31:
        rows = _nodes_near(points.rows, Cells(nr, lcell, lnext, cells.corner, cells.side, rmax))
        near = nodes if rows is None else nodes.subset(rows)
    return _evaluate(style, degree, width, points, near, nodes)


def evaluate_planes(xp: Any, x: Any, f: Any, a: Any, rw: Any) -> list[Any]:
    """The value and ``ier`` of LSHEPVAL."""
    axes, values = matrix_and_values(x, f)
    points = points_from_matrix(xp, "xp", len(axes))
    nodes = Nodes(axes, values, numbers(rw, "rw", values.shape), numbers(a, "a", axes.shape))
    if not axes.size:
        return _shaped(np.zeros((len(points.rows), 1)), np.ones(len(points.rows), np.int32), points.shape)
    require_size(*axes.shape)
    return _evaluate(AS_LSHEPVAL, 1, 1, points, nodes, nodes)


def _nodes_near(points: Floats, cells: Cells) -> Ints | None:
    """The nodes in the cells within rmax of the points, rising; None if the cells are corrupt or no help."""
    nr, lcell, lnext, corner, side, rmax = cells
    reverse = not lcell.flags.f_contiguous
    heads = lcell.ravel("C" if reverse else "F")
    if heads.dtype.kind == "f" or lnext.dtype.kind == "f":
        return None
    room = _NODES_A_POINT * len(points)
    while True:
        found, count = core.sheppack_near(nr, corner, side, heads, reverse, lnext, points.T, rmax, room)
        if count >= 0:
            rows = found[: max(count, 1)]  # any one node will do to show that none is near
            rows.sort()
            return (np.unique(rows) if len(points) > 1 else rows).astype(np.intp)
        room *= 8
        if room > len(lnext):
            return None


def _evaluate(style: int, degree: int, width: int, points: Points, near: Nodes, nodes: Nodes) -> list[Any]:
    m = len(points.rows)
    if 0 < m < _POINTS_FOR_A_TREE:
        sites = np.asarray(near.axes).T
        results, codes, status = core.shepard_evaluate_plainly(
            sites, style, degree, near.radii, near.values, near.a, points.rows.T, width
        )
        if status or math.isnan(results[0, 0] if m == 1 else results.min()):
            nodes.require_finite()
            check(status, "the evaluation")
        return _shaped(results.T, codes, points.shape)
    try:
        near.require_finite()
    except InputError:
        nodes.require_finite()  # which names the caller's own rows
        raise
    results, codes = np.empty((m, width, 1)), np.empty(m, np.int32)
    if m:
        workers = count_workers()
        tree = build_tree(np.array(near.axes, float, order="C").T, workers)
        radii, values, a = (tree.arrange(array) for array in (near.radii, near.values, near.a.T))
        blend = Blend(tree, style, degree, radii, values[:, None], a[:, None])
        blend.evaluate(points.rows.__getitem__, results, codes, workers)
    return _shaped(results[:, :, 0], codes, points.shape)


def _shaped(results: Floats, codes: Ints, shape: tuple[int, ...]) -> list[Any]:
    if not shape:
        return [*results[0].tolist(), int(codes[0])]
    return [np.ascontiguousarray(column).reshape(shape) for column in (*results.T, codes)]
