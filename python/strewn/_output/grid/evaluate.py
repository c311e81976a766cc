"""Evaluation on a lattice, a block at a time."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from strewn._base.checks import as_floats
from strewn._base.errors import InputError
from strewn._base.memory import require_memory
from strewn._base.progress import Progress
from strewn._base.types import Floats
from strewn._output.dask import chunk_slices, lazy_blocks
from strewn._output.view import View

from .lattice import lay_out, node_points
from .masks import Mask, read_mask

BLOCK_NODES = 1 << 21  # enough for a fast sum to repay its set-up, and a small part of any memory


class Gridded(NamedTuple):
    """A grid in plain arrays. Layers have the axes in reverse order, and then the responses, if several."""

    names: tuple[str, ...]
    axes: list[Floats]
    layers: Any  # the values, and perhaps their standard errors, along the first axis; NumPy or Dask
    on_sphere: bool


class Recipe(NamedTuple):
    """What a block of the grid needs besides the model."""

    axes: list[Floats]
    mask: Mask | None
    std: bool
    covariates: Floats  # (c,), the same at every node


def evaluate_grid(
    view: View,
    shape: Any = None,
    spacing: Any = None,
    region: Any = None,
    mask: Any = None,
    chunks: Any = None,
    std: bool = False,
    covariates: Any = None,
) -> Gridded:
    on_sphere = view.on_sphere
    axes = lay_out(view.default_region(), shape, spacing, region, on_sphere=on_sphere)
    recipe = Recipe(axes, read_mask(mask, view.data.sites, on_sphere=on_sphere), std, _held(view, covariates))
    counts = tuple(len(axis) for axis in axes[::-1])
    whole = (1 + std, *counts, *view.response_shape)
    if chunks is None:
        require_memory(
            8 * math.prod(whole),
            f"a grid of {' × '.join(f'{count:,}' for count in counts)} nodes",
            "use fewer nodes, or chunks= to stream it to a file",
        )
        layers = _evaluate_block(view, recipe, (slice(None),) * len(axes))
    else:
        # A fault in the request should show now, rather than hours into a computation.
        _evaluate_block(view, recipe._replace(mask=None), tuple(slice(n // 2, n // 2 + 1) for n in counts))
        layers = lazy_blocks(_evaluate_block, view, recipe, chunk_slices(chunks, counts, BLOCK_NODES), whole)
    return Gridded(view.names, axes, layers, on_sphere)


def _held(view: View, covariates: Any) -> Floats:
    data = view.data
    if covariates is None:
        return data.weights @ data.covariates / data.weights.sum()
    given, count = np.atleast_1d(as_floats(covariates, "covariates")), data.covariates.shape[1]
    if given.shape != (count,) or not np.isfinite(given).all():
        raise InputError(
            f"covariates must be one number for each of the model's {count}; where they vary over the grid, use predict"
        )
    return given


def _part_of(axes: list[Floats], slices: tuple[slice, ...]) -> list[Floats]:
    """``slices`` are in the order of the result's dimensions."""
    return [axis[part] for axis, part in zip(axes, slices[::-1], strict=True)]


def _evaluate_block(view: View, recipe: Recipe, slices: tuple[slice, ...]) -> Floats:
    axes = _part_of(recipe.axes, slices)
    counts = [len(axis) for axis in axes[::-1]]
    responses = view.response_shape
    layers = np.empty((1 + recipe.std, *counts, *responses))
    # Whole rows, and whole planes, where they fit: each piece is then contiguous.
    sizes = [max(1, BLOCK_NODES // math.prod(counts[axis + 1 :])) for axis in range(len(counts))]
    starts = list(itertools.product(*(range(0, count, size) for count, size in zip(counts, sizes, strict=True))))
    with Progress("gridding") as progress:
        for done, start in enumerate(starts):
            progress.show(f"{done / len(starts):.0%}")
            parts = tuple(slice(first, first + size) for first, size in zip(start, sizes, strict=True))
            piece = _part_of(axes, parts)
            kept = slice(None) if recipe.mask is None else recipe.mask.keeps(piece)
            rows = node_points(piece)[kept]
            if recipe.covariates.size:
                rows = np.hstack([rows, np.broadcast_to(recipe.covariates, (len(rows), recipe.covariates.size))])
            found = view.layers(rows, recipe.std)
            for layer, values in zip(layers, found, strict=True):
                flat = layer[parts].reshape(-1, *responses)
                if recipe.mask is not None:
                    flat[:] = np.nan
                flat[kept] = values
    return layers
