"""Evaluation on a lattice, a block at a time."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from strewn._base.dates import as_dates, durations_as_days, with_dates_as_days
from strewn._base.errors import InputError, each_warning_once, warn
from strewn._base.memory import require_memory
from strewn._base.progress import Progress
from strewn._base.types import Floats
from strewn._data.labels import in_crs
from strewn._output.dask import chunk_slices, lazy_blocks
from strewn._output.view import View

from .cautions import warn_if_far, warn_if_wild
from .crs import read_crs, same_crs
from .lattice import lay_out, node_points
from .masks import Mask, read_mask
from .rasters import Raster, read_covariates

BLOCK_NODES = 1 << 21  # enough for a fast sum to repay its set-up, and a small part of any memory
_PROBED = 16  # nodes along each axis of a lazy grid, which are worked out at once


class Gridded(NamedTuple):
    """A grid in plain arrays. Layers have the axes in reverse order, and then the responses, if several."""

    names: tuple[str, ...]
    axes: list[Floats]
    layers: Any  # the values, and perhaps their standard errors, along the first axis; NumPy or Dask
    on_sphere: bool
    crs: Any = None
    dates: tuple[int, ...] = ()  # the axes that are in days
    falling: tuple[int, ...] = ()  # those to be shown the other way round, as a raster had them

    @property
    def coordinates(self) -> list[Any]:
        return [as_dates(axis) if number in self.dates else axis for number, axis in enumerate(self.axes)]


class Recipe(NamedTuple):
    """What a block of the grid needs besides the model."""

    axes: list[Floats]
    mask: Mask | None
    std: bool
    covariates: list[float | Raster]


def evaluate_grid(
    view: View,
    shape: Any = None,
    spacing: Any = None,
    region: Any = None,
    mask: Any = None,
    chunks: Any = None,
    std: bool = False,
    covariates: Any = None,
    crs: Any = None,
) -> Gridded:
    with each_warning_once():
        grid, fields = _empty_grid(
            view, shape, spacing, region, read_covariates(covariates, view.data, view.names), crs
        )
        on_globe = grid.crs or ("EPSG:4326" if view.on_sphere else None)
        kept = read_mask(in_crs(mask, on_globe, bending=True), view.data.sites, on_sphere=view.on_sphere)
        if kept is not None and kept.misses(grid.axes):
            warn("the mask lies outside the grid, so every node is NaN; is it in the same coordinates as the sites?")
        return grid._replace(layers=_layers(view, Recipe(grid.axes, kept, std, fields), chunks))


def _empty_grid(
    view: View, shape: Any, spacing: Any, region: Any, fields: list[float | Raster], crs: Any
) -> tuple[Gridded, list[float | Raster]]:
    labels, on_sphere = view.data.labels, view.on_sphere
    own = read_crs(labels.crs)
    if crs is not None and own is not None and not same_crs(crs, own):
        warn(f"the sites were in {own.name}, and crs= labels the grid {crs.name} without converting it; refit in that")
    known = (each.crs for each in fields if isinstance(each, Raster) and each.crs is not None)
    crs = (
        crs or own or next((each if each.is_geographic or not on_sphere else each.geodetic_crs for each in known), None)
    )
    fields = [each.for_points_in(crs, on_sphere=on_sphere) if isinstance(each, Raster) else each for each in fields]
    like = next((each for each in fields if isinstance(each, Raster) and each.asked_in is None), None)
    box, is_asked = view.default_region().copy(), region is not None
    if labels.dates:
        region, spacing = (
            region if region is None else with_dates_as_days(region, "region")[0],
            durations_as_days(spacing),
        )
    if like is not None:
        box[:, : len(like.axes)] = np.array([axis[[0, -1]] for axis in like.axes]).T
    grid = Gridded(
        view.names, lay_out(box, shape, spacing, region, on_sphere=on_sphere), None, on_sphere, crs, labels.dates
    )
    if like is not None and shape is None and spacing is None and region is None:
        names = (*map(str, like.array.dims[::-1]), *grid.names[len(like.axes) :])
        grid = grid._replace(names=names, axes=like.axes + grid.axes[len(like.axes) :], falling=like.falling)
    if is_asked or like is not None:
        warn_if_far(grid.axes, view, "region" if is_asked else "the raster")
    sample = np.meshgrid(*(axis[:: 1 + len(axis) // 200] for axis in grid.axes), sparse=True)
    for each in fields:
        if isinstance(each, Raster) and each.misses(list(sample)):
            raise InputError("a covariate's raster lies outside the grid; is it in the same coordinates as the sites?")
    return grid, fields


def _layers(view: View, recipe: Recipe, chunks: Any) -> Any:
    counts = tuple(len(axis) for axis in recipe.axes[::-1])
    whole = (1 + recipe.std, *counts, *view.response_shape)
    if chunks is None:
        require_memory(
            8 * math.prod(whole),
            f"a grid of {' × '.join(f'{count:,}' for count in counts)} nodes",
            "use fewer nodes, or chunks= to stream it to a file",
        )
        layers = _evaluate_block(view, recipe, (slice(None),) * len(counts))
        warn_if_wild(layers[0], view)
        return layers
    # A fault in the request should show now, rather than hours into a computation.
    _evaluate_block(view, recipe._replace(mask=None), tuple(slice(n // 2, n // 2 + 1) for n in counts))
    if not any(isinstance(each, Raster) for each in recipe.covariates):  # which would be read whole
        probed = [axis[np.unique(np.linspace(0, len(axis) - 1, _PROBED).astype(int))] for axis in recipe.axes]
        warn_if_wild(
            _evaluate_block(view, recipe._replace(axes=probed, std=False), (slice(None),) * len(counts))[0], view
        )
    return lazy_blocks(_evaluate_block, view, recipe, chunk_slices(chunks, counts, BLOCK_NODES), whole)


def _at_nodes(field: float | Raster, axes: list[Floats]) -> Floats:
    columns = [axis.reshape(-1, *[1] * number) for number, axis in enumerate(axes)]
    return np.broadcast_to(
        field.at(columns) if isinstance(field, Raster) else field, [len(x) for x in axes[::-1]]
    ).ravel()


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
            if recipe.covariates:
                rows = np.column_stack([rows, *(_at_nodes(each, piece)[kept] for each in recipe.covariates)])
            found = view.layers(rows, recipe.std)
            for layer, values in zip(layers, found, strict=True):
                flat = layer[parts].reshape(-1, *responses)
                if recipe.mask is not None:
                    flat[:] = np.nan
                flat[kept] = values
    return layers
