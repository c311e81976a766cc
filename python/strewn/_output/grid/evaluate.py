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
from strewn._output.dask import chunk_slices, lazy_blocks, lazy_sums
from strewn._output.view import Piecewise, View

from .cautions import warn_if_far, warn_if_wild
from .crs import read_crs, same_crs
from .lattice import lay_out, node_points
from .masks import Mask, Near, read_mask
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
    in_degrees: bool = False  # known otherwise than by the sphere or the system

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
    nodes: list[Floats] | None = None,
) -> Gridded:
    """Any ``nodes`` along each axis stand for the shape, spacing and region."""
    with each_warning_once():
        fields = read_covariates(covariates, view.data, view.names)
        crs = _system(view, crs, [each for each in fields if isinstance(each, Raster)])
        fields = [x.for_points_in(crs, on_sphere=view.on_sphere) if isinstance(x, Raster) else x for x in fields]
        rasters = [each for each in fields if isinstance(each, Raster)]
        grid = Gridded(view.names, nodes or [], None, view.on_sphere, crs, view.data.labels.dates)
        if nodes is None:
            grid = _lay_out(grid, view, shape, spacing, region, [each for each in rasters if each.asked_in is None])
        else:
            warn_if_far(nodes, view, "the raster")
        sample = list(np.meshgrid(*(axis[:: 1 + len(axis) // 200] for axis in grid.axes), sparse=True))
        if any(each.misses(sample) for each in rasters):
            raise InputError("a covariate's raster lies outside the grid; is it in the same coordinates as the sites?")
        kept = read_mask(mask, view.data.sites, on_sphere=view.on_sphere, crs=crs)
        if isinstance(view, Piecewise) and isinstance(kept, Near):
            view, kept = view.near(kept.distance), None
        if kept is not None and kept.misses(grid.axes):
            warn("the mask lies outside the grid, so every node is NaN; is it in the same coordinates as the sites?")
        return grid._replace(layers=_layers(view, Recipe(grid.axes, kept, std, fields), chunks))


def _system(view: View, given: Any, rasters: list[Raster]) -> Any:
    own = read_crs(view.data.labels.crs)
    if given and own and not same_crs(given, own):
        warn(
            f"the sites were in {own.name}, and crs= labels the grid {given.name} without converting it; refit in that"
        )
    theirs = next((raster.crs for raster in rasters if raster.crs), None)
    return given or own or (theirs.geodetic_crs if theirs and view.on_sphere else theirs)


def _lay_out(grid: Gridded, view: View, shape: Any, spacing: Any, region: Any, rasters: list[Raster]) -> Gridded:
    """By default, on the nodes of the first raster."""
    box, like = view.default_region().copy(), rasters[0].axes if rasters else []
    if grid.dates:
        region = region if region is None else with_dates_as_days(region, "region")[0]
        spacing = durations_as_days(spacing)
    for number, axis in enumerate(like):
        box[:, number] = axis[[0, -1]]
    grid = grid._replace(axes=lay_out(box, shape, spacing, region, on_sphere=view.on_sphere))
    if like and shape is None and spacing is None and region is None:
        names = (*map(str, rasters[0].array.dims[::-1]), *grid.names[len(like) :])
        grid = grid._replace(names=names, axes=like + grid.axes[len(like) :], falling=rasters[0].falling)
    if like or region is not None:
        warn_if_far(grid.axes, view, "the raster" if region is None else "region")
    return grid


def _layers(view: View, recipe: Recipe, chunks: Any) -> Any:
    counts = tuple(len(axis) for axis in recipe.axes[::-1])
    whole = (1 + recipe.std, *counts, *view.data.response_shape)
    if chunks is None:
        require_memory(
            8 * math.prod(whole),
            f"a grid of {' × '.join(f'{count:,}' for count in counts)} nodes",
            "use fewer nodes, or chunks= to stream it to a file",
        )
        layers = _evaluate_block(view, recipe, (slice(None),) * len(counts))
        warn_if_wild(layers[0], view)
        return layers
    parts = chunk_slices(chunks, counts, BLOCK_NODES)
    if isinstance(view, Piecewise):
        return lazy_sums(_evaluate_block, view.terms(), recipe, parts, whole, recipe.axes)
    # A fault in the request should show now, rather than hours into a computation.
    _evaluate_block(view, recipe._replace(mask=None), tuple(slice(n // 2, n // 2 + 1) for n in counts))
    if not any(isinstance(each, Raster) for each in recipe.covariates):  # which would be read whole
        probed = [axis[np.unique(np.linspace(0, len(axis) - 1, _PROBED).astype(int))] for axis in recipe.axes]
        warn_if_wild(
            _evaluate_block(view, recipe._replace(axes=probed, std=False), (slice(None),) * len(counts))[0], view
        )
    return lazy_blocks(_evaluate_block, view, recipe, parts, whole)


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
    responses = view.data.response_shape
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
