"""Evaluation on a lattice, a block at a time."""

import itertools
import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._dask import chunk_slices, lazy_blocks
from .._memory import require_memory
from .._progress import Progress
from .._types import Floats
from .lattice import lay_out, node_points
from .masks import Mask, read_mask

if TYPE_CHECKING:
    from .._model import Model

BLOCK_NODES = 1 << 21  # enough for a fast sum to repay its set-up, and a small part of any memory


class Gridded(NamedTuple):
    """A grid in plain arrays. Layers have the axes in reverse order, and then the responses, if several."""

    names: tuple[str, ...]
    axes: list[Floats]
    layers: Any  # the values, and perhaps their standard errors, along the first axis; NumPy or Dask
    on_sphere: bool


def evaluate_grid(
    model: "Model[Any]",
    shape: Any = None,
    spacing: Any = None,
    region: Any = None,
    mask: Any = None,
    chunks: Any = None,
    std: bool = False,
) -> Gridded:
    on_sphere = model._on_sphere()
    axes = lay_out(model._default_region(), shape, spacing, region, on_sphere=on_sphere)
    keep = read_mask(mask, model._site_points(), on_sphere=on_sphere)
    counts = tuple(len(axis) for axis in axes[::-1])
    whole = (1 + std, *counts, *model._response_shape())
    if chunks is None:
        require_memory(
            8 * math.prod(whole),
            f"a grid of {' × '.join(f'{count:,}' for count in counts)} nodes",
            "use fewer nodes, or chunks= to stream it to a file",
        )
        layers = _evaluate_block(model, keep, axes, std)
    else:
        # A fault in the request should show now, rather than hours into a computation.
        _evaluate_block(model, None, [axis[len(axis) // 2 :][:1] for axis in axes], std)
        parts = chunk_slices(chunks, counts, BLOCK_NODES)
        layers = lazy_blocks(_evaluate_chunk, model, (keep, axes, std), parts, whole)
    return Gridded(model._axis_names(), axes, layers, on_sphere)


def _evaluate_chunk(model: "Model[Any]", job: tuple[Mask | None, list[Floats], bool], parts: tuple[slice]) -> Floats:
    keep, axes, std = job
    return _evaluate_block(model, keep, [axis[part] for axis, part in zip(axes, parts[::-1], strict=True)], std)


def _evaluate_block(model: "Model[Any]", keep: Mask | None, axes: list[Floats], std: bool) -> Floats:
    counts = [len(axis) for axis in axes[::-1]]
    responses = model._response_shape()
    layers = np.empty((1 + std, *counts, *responses))
    # Whole rows, and whole planes, where they fit: each piece is then contiguous.
    sizes = [max(1, BLOCK_NODES // math.prod(counts[axis + 1 :])) for axis in range(len(counts))]
    starts = list(itertools.product(*(range(0, count, size) for count, size in zip(counts, sizes, strict=True))))
    with Progress("gridding") as progress:
        for done, start in enumerate(starts):
            progress.show(f"{done / len(starts):.0%}")
            parts = tuple(slice(first, first + size) for first, size in zip(start, sizes, strict=True))
            piece = [axis[part] for axis, part in zip(axes, parts[::-1], strict=True)]
            points = node_points(piece)
            kept = slice(None) if keep is None else keep.keeps(piece)
            for layer, found in zip(layers, model._at_nodes(points[kept], std), strict=True):
                flat = layer[parts].reshape(len(points), *responses)
                if keep is not None:
                    flat[:] = np.nan
                flat[kept] = found
    return layers
