"""SHEPPACK's evaluators.

Nothing is kept between calls, since the caller may change any array in place. Many points pay for a search tree of
their own; a few find their nodes through the caller's cells, and touch no others.
"""

import math
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided

from strewn._base.checks import all_finite
from strewn._base.errors import InputError
from strewn._base.native import check, core
from strewn._base.threads import count_workers
from strewn._base.types import Floats, Ints
from strewn._bases.shepard_blend import AS_CUBIC, AS_LSHEPVAL, Blend, term_count
from strewn._data.kd_tree import build_tree

from .sheppack_arguments import (
    integer,
    matrix_and_values,
    numbers,
    require_finite,
    require_finite_nodes,
    require_size,
    scalar,
)

_NODES_A_POINT = 500  # with fewer, reading every node costs no more than walking the cells
_POINTS_FOR_A_TREE = 32
_MOST_AXES = 12  # of a grid of cells
_MOST_INDEX = 2**31 - 1


class Nodes(NamedTuple):
    axes: Any  # a row of coordinates for each dimension
    values: Floats
    radii: Floats
    a: Floats  # (terms, n)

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
    if 0 < m * _NODES_A_POINT < n < _MOST_INDEX // terms and d <= _MOST_AXES and lcell.size <= _MOST_INDEX:
        reverse = not lcell.flags.f_contiguous
        by_term = not nodes.a.flags.f_contiguous
        results, codes, done, status = core.sheppack_through_cells(
            *_coordinates_in_place(axes), *_in_place(values), nodes.radii, nodes.a.ravel("C" if by_term else "F"),
            by_term, degree, nr, cells.corner, cells.side, lcell.ravel("C" if reverse else "F"), reverse, lnext, rmax,
            points.rows.T, width,
        )  # fmt: skip
        if done == m or status:
            return _shaped(_checked(results.T, status, points, nodes), codes, points.shape)
    return _evaluate(style, degree, width, points, nodes)


def evaluate_planes(xp: Any, x: Any, f: Any, a: Any, rw: Any) -> list[Any]:
    """The value and ``ier`` of LSHEPVAL."""
    axes, values = matrix_and_values(x, f)
    points = points_from_matrix(xp, "xp", len(axes))
    nodes = Nodes(axes, values, numbers(rw, "rw", values.shape), numbers(a, "a", axes.shape))
    if not axes.size:
        return _shaped(np.zeros((len(points.rows), 1)), np.ones(len(points.rows), np.int32), points.shape)
    require_size(*axes.shape)
    return _evaluate(AS_LSHEPVAL, 1, 1, points, nodes)


def _in_place(vector: Floats) -> tuple[Floats, int]:
    """The memory that a vector spans, and its step. A column of a table is not copied."""
    stride = vector.strides[0]
    if stride > 8 and stride % 8 == 0 and vector.dtype == float and stride // 8 * len(vector) <= _MOST_INDEX:
        return as_strided(vector, (stride // 8 * (len(vector) - 1) + 1,), (8,)), stride // 8
    return vector, 1


def _coordinates_in_place(axes: Any) -> tuple[Any, ...]:
    """x, y and z with their steps, and the step from axis to axis if they are one array."""
    if isinstance(axes, list):
        x, y = _in_place(axes[0]), _in_place(axes[1])
        return *x, *y, *(_in_place(axes[2]) if len(axes) > 2 else y), 0
    d, n = axes.shape
    if axes.flags.f_contiguous:
        return *(np.asarray(axes, float).ravel("F"), d) * 3, 1
    return *(np.asarray(axes, float).ravel("C"), 1) * 3, n


def _evaluate(style: int, degree: int, width: int, points: Points, nodes: Nodes) -> list[Any]:
    m, status = len(points.rows), 0
    if 0 < m < _POINTS_FOR_A_TREE:
        sites, labels = np.asarray(nodes.axes).T, np.arange(len(nodes.values), dtype=np.int32)
        results, codes, status = core.shepard_evaluate_plainly(
            sites, labels, style, degree, nodes.radii, nodes.values, nodes.a, points.rows.T, width
        )
        results = results.T
    else:
        nodes.require_finite()
        results, codes = np.empty((m, width)), np.empty(m, np.int32)
        if m:
            workers = count_workers()
            tree = build_tree(np.array(nodes.axes, float, order="C").T, workers)
            radii, values, a = (tree.arrange(array) for array in (nodes.radii, nodes.values, nodes.a.T))
            blend = Blend(tree, style, degree, radii, values[:, None], a[:, None])
            blend.evaluate(points.rows.__getitem__, results[:, :, None], codes, workers)
    return _shaped(_checked(results, status, points, nodes), codes, points.shape)


def _checked(results: Floats, status: int, points: Points, nodes: Nodes) -> Floats:
    """Only when something is amiss are all the nodes searched for its cause."""
    finite = all(map(math.isfinite, results[0].tolist())) if len(results) == 1 else all_finite(results)
    if status or not (finite or all_finite(results[np.isfinite(points.rows).all(axis=1)])):
        nodes.require_finite()
        check(status, "the evaluation")
        raise InputError("the result overflows: the coefficients or radii do not belong to these nodes")
    return results


def _shaped(results: Floats, codes: Ints, shape: tuple[int, ...]) -> list[Any]:
    if not shape:
        return [*results[0].tolist(), int(codes[0])]
    return [np.ascontiguousarray(column).reshape(shape) for column in (*results.T, codes)]
