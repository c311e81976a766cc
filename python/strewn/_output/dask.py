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

from .view import View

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


def _shared(value: Any, name: str) -> Any:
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
        _shared(view.snapshot(), "model"),
        _shared(_Job(work, job, parts), "job"),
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


def in_turn(layers: Any, rows: int) -> Iterator[tuple[tuple[slice, ...], Floats]]:
    """A grid's blocks with their places, for a writer in this process. If it is not lazy, so many rows at a time."""
    if isinstance(layers, np.ndarray):
        for first in range(0, layers.shape[1], rows):
            part = [slice(0, length) for length in layers.shape]
            part[1] = slice(first, min(first + rows, layers.shape[1]))
            yield tuple(part), layers[tuple(part)]
        return
    dask, places = (
        need("dask", "lazy evaluation"),
        need("dask.array.core", "lazy evaluation").slices_from_chunks(layers.chunks),
    )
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
    responses = view.response_shape
    layers = X.map_blocks(
        _predict_block,
        _shared(view.snapshot(), "model"),
        std,
        chunks=(X.chunks[0], (1 + std,), *((length,) for length in responses)),
        new_axis=[2] if responses else None,
        meta=np.empty((0,) * (2 + len(responses))),
        dtype=float,
        name=f"strewn-predict-{uuid.uuid4().hex}",
    )
    return (layers[:, 0], layers[:, 1]) if std else layers[:, 0]


def _beside(X: Any, covariates: Any, count: int) -> Any:
    """The points, followed by their covariates."""
    array = need("dask.array", "lazy evaluation")
    if (columns := as_dask_array(covariates)) is None:
        columns = array.from_array(as_columns(covariates, "covariates"))
    columns = columns[:, None] if columns.ndim == 1 else columns
    if columns.shape[1:] != (count,):
        raise InputError(f"covariates must have shape (points, {count}), not {columns.shape}")
    # Columns of one Dask DataFrame have like partitions of unknown length. Any others must be counted.
    if not (math.isnan(X.shape[0]) and math.isnan(columns.shape[0]) and X.numblocks[0] == columns.numblocks[0]):
        X, columns = (each.copy().compute_chunk_sizes() if math.isnan(each.shape[0]) else each for each in (X, columns))
        if len(columns) != len(X):
            raise InputError(f"covariates has {len(columns)} rows, but X has {len(X)}")
        columns = columns.rechunk({0: X.chunks[0]})
    return array.concatenate([X, columns], axis=1, allow_unknown_chunksizes=True)


def _predict_block(rows: Any, view: View, std: bool) -> Floats:
    return np.stack(view.layers(with_dates_as_days(rows, "X")[0], std), axis=1)
