"""Lazy evaluation. The model is one node of the graph, so each worker receives it once."""

import itertools
import math
import uuid
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from strewn._base.checks import as_columns
from strewn._base.dates import with_dates_as_days
from strewn._base.errors import InputError, TooLargeError
from strewn._base.extras import need
from strewn._base.types import Floats

from .view import Piecewise, Terms, View

MOST_CHUNKS = 1_000_000
_BYTES_AT_ONCE = 1 << 27


def as_dask_array(value: Any) -> Any:
    """The Dask array that ``value`` is or wraps, or None. Never imports Dask."""
    if not hasattr(value, "__dask_graph__") or value.__dask_graph__() is None:
        return None
    if hasattr(value, "to_dask_array"):
        return value.to_dask_array()
    array = getattr(value, "data", value)
    return array if hasattr(array, "map_blocks") and hasattr(array, "rechunk") else None


def shared(value: Any, name: str) -> Any:
    # A random key, because hashing a large model would take as long as sending it.
    return need("dask", "lazy evaluation").delayed(value, name=f"strewn-{name}-{uuid.uuid4().hex}", traverse=False)


def chunk_slices(chunks: Any, shape: tuple[int, ...], usual_size: int) -> list[list[slice]]:
    """The slices along each axis for any of Dask's ways of giving chunks."""
    array = need("dask.array", "a grid with chunks")
    try:
        sizes = array.core.normalize_chunks(
            "auto" if chunks is True else chunks, shape, 8 * usual_size, np.dtype(float)
        )
        valid = all(int(size) == size > 0 for size in itertools.chain(*sizes))
    except (TypeError, ValueError, ZeroDivisionError, AssertionError):
        valid = False
    if not valid:
        raise InputError(f'chunks must be "auto", a number of nodes, or one for each dimension, not {chunks!r}')
    if (count := math.prod(map(len, sizes))) > MOST_CHUNKS:
        raise TooLargeError(f"the grid would have {count:,} chunks and the limit is {MOST_CHUNKS:,}; use larger ones")
    return [[slice(*ends) for ends in itertools.pairwise(np.cumsum([0, *along]).tolist())] for along in sizes]


def lazy_blocks(
    work: Callable[[View, Any, Any], Floats], view: View, job: Any, parts: list[list[slice]], shape: tuple[int, ...]
) -> Any:
    """An array of ``work(view, job, slices)``. ``parts`` splits the axes that follow the first."""
    array = need("dask.array", "a grid with chunks")
    sizes = [tuple(part.stop - part.start for part in along) for along in parts]
    chunks = ((shape[0],), *sizes, *((length,) for length in shape[1 + len(parts) :]))
    return array.map_blocks(
        _block,
        shared(view.snapshot(), "model"),
        shared(_Job(work, job, parts), "job"),
        chunks=chunks,
        meta=np.empty((0,) * len(shape)),
        dtype=float,
        name=f"strewn-grid-{uuid.uuid4().hex}",
    )


class _Job:
    """Opaque to Dask, which would search a tuple for tasks."""

    def __init__(self, work: Callable[[Any, Any, Any], Floats], details: Any, parts: list[list[slice]]) -> None:
        self.work, self.details, self.parts = work, details, parts


def _block(view: View, job: _Job, block_id: tuple[int, ...] = ()) -> Floats:
    slices = tuple(along[place] for along, place in zip(job.parts, block_id[1:], strict=False))
    return job.work(view, job.details, slices)


def lazy_sums(
    work: Callable[[View, Any, Any], Floats],
    terms: Terms,
    job: Any,
    parts: list[list[slice]],
    shape: tuple[int, ...],
    axes: list[Floats],
) -> Any:
    """As ``lazy_blocks``, for a grid with these axes. Each term is worked out where its source is."""
    delayed, array = need("dask", "lazy evaluation").delayed, need("dask.array", "a grid with chunks")
    common, blocks = shared(_Job(work, (terms.view, job), parts), "job"), []
    sides = zip(axes, terms.boxes.T, strict=True)
    firsts, lasts = np.transpose(
        [[np.searchsorted(x, low, "right"), np.searchsorted(x, high)] for x, (low, high) in sides][::-1], (1, 2, 0)
    )
    for slices in itertools.product(*parts):
        corner, end = np.array([(part.start, part.stop) for part in slices]).T
        starts, stops = np.maximum(firsts, corner), np.minimum(lasts, end)
        found = []
        for term in np.flatnonzero((starts < stops).all(axis=1)).tolist():
            ends = np.column_stack([starts[term], stops[term]])
            found.append(delayed(_term)(common, term, terms.sources[term], ends, corner))
        size = (shape[0], *(end - corner).tolist(), *shape[1 + len(parts) :])
        blocks.append(array.from_delayed(delayed(_total)(size, *found), size, float))
    for axis, along in reversed([*enumerate(parts, 1)]):
        blocks = [array.concatenate(blocks[i : i + len(along)], axis) for i in range(0, len(blocks), len(along))]
    return blocks[0]


def _term(job: _Job, term: int, source: Any, ends: Any, corner: Any) -> tuple[Any, Floats]:
    view, details = job.details
    values = job.work(view(term, source), details, tuple(slice(*pair) for pair in ends))
    return (slice(None), *(slice(*pair) for pair in ends - corner[:, None])), values


def _total(shape: tuple[int, ...], *terms: tuple[Any, Floats]) -> Floats:
    total = np.zeros(shape)
    for place, values in terms:
        total[place] += values
    return total


def in_turn(layers: Any, rows: int) -> Iterator[tuple[tuple[slice, ...], Floats]]:
    """A grid's blocks with their places, for a writer in this process. If it is not lazy, so many rows at a time."""
    if isinstance(layers, np.ndarray):
        for first in range(0, layers.shape[1], rows):
            part = [slice(0, length) for length in layers.shape]
            part[1] = slice(first, min(first + rows, layers.shape[1]))
            yield tuple(part), layers[tuple(part)]
        return
    dask = need("dask", "lazy evaluation")
    places = need("dask.array.core", "lazy evaluation").slices_from_chunks(layers.chunks)
    blocks, at_once = layers.to_delayed().ravel(), max(1, _BYTES_AT_ONCE // (8 * math.prod(layers.chunksize)))
    for first in range(0, len(places), at_once):
        yield from zip(places[first:], dask.compute(*blocks[first : first + at_once]), strict=False)


def lazy_predict(view: View, X: Any, std: bool, covariates: Any = None) -> Any:
    """Predictions at a Dask array of points, chunked as its rows are. The covariates may be lazy or not."""
    d = len(view.names)
    if X.ndim == 1 and d == 1:
        X = X[:, None]
    if X.ndim != 2 or X.shape[1] != d:
        raise InputError(f"X must have shape (points, {d}), not {X.shape}")
    if covariates is not None:
        X = _beside(X, covariates, view.data.covariates.shape[1])
    if X.numblocks[1] > 1:
        X = X.rechunk({1: -1})
    layers = view.lazy_layers(X, std) if isinstance(view, Piecewise) else predict_by_block(view, X, std)
    return (layers[:, 0], layers[:, 1]) if std else layers[:, 0]


def predict_by_block(view: View, X: Any, std: bool) -> Any:
    responses = view.data.response_shape
    return X.map_blocks(
        _predict_block,
        shared(view.snapshot(), "model"),
        std,
        chunks=(X.chunks[0], (1 + std,), *((length,) for length in responses)),
        new_axis=[2] if responses else None,
        meta=np.empty((0,) * (2 + len(responses))),
        dtype=float,
        name=f"strewn-predict-{uuid.uuid4().hex}",
    )


def _beside(X: Any, covariates: Any, count: int) -> Any:
    """The points, followed by their covariates."""
    array = need("dask.array", "lazy evaluation")
    if (columns := as_dask_array(covariates)) is None:
        columns = array.from_array(as_columns(covariates, "covariates"))
    X, columns = aligned({"X": X, "covariates": columns}).values()
    if columns.shape[1] != count:
        raise InputError(f"covariates must have shape (points, {count}), not {columns.shape}")
    return array.concatenate([X, columns], axis=1, allow_unknown_chunksizes=True)


def aligned(arrays: dict[str, Any], most_rows: int | None = None) -> dict[str, Any]:
    """Dask arrays as tables of whole rows, all chunked as the first is, or if that is coarser, by ``most_rows``."""
    for name, each in arrays.items():
        if each.ndim not in (1, 2):
            raise InputError(f"{name} must have one or two dimensions, not shape {each.shape}")
    tables = [each[:, None] if each.ndim == 1 else each for each in arrays.values()]
    tables = [each.rechunk({1: -1}) if each.numblocks[1] > 1 else each for each in tables]
    # Columns of one Dask DataFrame have like partitions of unknown length. Any others must be counted.
    if not all(math.isnan(each.shape[0]) and each.numblocks == tables[0].numblocks for each in tables):
        tables = [each.copy().compute_chunk_sizes() if math.isnan(each.shape[0]) else each for each in tables]
        for name, each in zip(arrays, tables, strict=True):
            if len(each) != len(tables[0]):
                raise InputError(f"{name} has {len(each)} rows, but {next(iter(arrays))} has {len(tables[0])}")
        chunks = most_rows if most_rows and max(tables[0].chunks[0]) > most_rows else tables[0].chunks[0]
        tables = [each.rechunk({0: chunks}) for each in tables]
    return dict(zip(arrays, tables, strict=True))


def _predict_block(rows: Any, view: View, std: bool) -> Floats:
    return np.stack(view.layers(with_dates_as_days(rows, "X")[0], std), axis=1)
