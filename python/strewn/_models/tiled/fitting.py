"""The graph of a tiled fit: survey, split, learn, shuffle, and fit each tile with its margin."""

import math
import re
import uuid
from typing import Any, NamedTuple

import numpy as np

from strewn._base.errors import InputError, SolverError, TooLargeError, collecting_warnings, warn
from strewn._base.extras import need
from strewn._base.types import Floats
from strewn._data.observations import bounding_box
from strewn._models.base import Model
from strewn._output.dask import shared
from strewn._output.scheduling import cluster_client, finish

from .blend import Blend, meeting
from .learning import Learned, fit_response, learn
from .rows import Columns, by_lot
from .shuffle import regroup
from .store import Scratch, ScratchFolder, packed
from .surface import Outline, TiledSurface
from .survey import survey
from .tiling import Needs, Planner, Splits, margin_share, split


class Report(NamedTuple):
    sites: int
    warnings: tuple[tuple[object, str], ...]


def fit_tiles(
    model: Model[Any], blocks: list[Any], columns: Columns, sites_per_tile: int, overlap: float
) -> TiledSurface:
    found = survey(blocks, sites_per_tile)
    data, bounds, extent = found.outline(columns), found.bounds, np.ptp(found.bounds, axis=0)
    splits, members = split(found.sample[:, :2], math.ceil(found.total / sites_per_tile))
    tiles = range(len(members))
    if isinstance(scale := model.get_params().get("scale"), str) and scale == "range":
        model.set_params(scale=np.where(extent > 0, extent, 1).tolist())
    if len(tiles) > 1 and model.workers is None:
        model.set_params(workers=1)
    learned = learn(model, blocks, columns, found, len(tiles))

    share = margin_share(overlap, learned.sites_per_df, found.total / len(tiles))
    planner = Planner(splits.cells, members, bounds, share)
    margins = np.array([planner.margins(tile) for tile in tiles])
    needs = [planner.needs(tile, margins[tile]) for tile in tiles]
    names = [_named(cell.clip(*bounds)) for cell in splits.cells]
    sources, reports = _run(_graph(blocks, columns, splits, needs, learned, bounds, names), names)

    for topic, message in learned.warnings:
        if topic != "layout":
            warn(f"among the sites that the settings were learned on, {_without_rows(message)}", topic)
    for name, report in zip(names, reports, strict=True):
        for topic, message in report.warnings:
            if topic != "layout" or len(tiles) == 1:  # thinned margins look like a poor layout
                warn(f"in {name}, {_without_rows(message)}", topic)
    choices = "; ".join(map(repr, learned.models[:3])) + "; ..." * (columns.responses > 3)
    counts = found.total, found.left_out, learned.sites, np.array([report.sites for report in reports])
    outline = Outline(data, Blend(splits.cells, margins / 2), uuid.uuid4().hex, choices, *counts)
    return TiledSurface(data, outline, sources, splits)


def _named(box: Floats) -> str:
    return "the tile of x from {:.10g} to {:.10g} and y from {:.10g} to {:.10g}".format(*box.T.ravel())


def _without_rows(message: object) -> str:
    """Their numbers within a tile would mislead."""
    return re.sub(r"rows? \d[^(]*\(counting from 0\)", "some rows", str(message))


def _graph(
    blocks: list[Any],
    columns: Columns,
    splits: Splits,
    needs: list[Needs],
    learned: Learned,
    bounds: Floats,
    names: list[str],
) -> list[Any]:
    """Each site is shuffled once, to its own cell, which then lends its neighbours what they need.

    Lazy values go to a task as arguments of their own: in a list, Dask would search the whole graph for each.
    """
    delayed, tree, models = need("dask", "a tiled fit").delayed, shared(splits, "splits"), shared(learned, "settings")
    groups = regroup([delayed(_located)(block[0], tree) for block in blocks], columns.width, len(needs))
    cells, fits = [delayed(by_lot)(group) for group in groups], []
    for own, name in zip(needs, names, strict=True):
        parts = [delayed(Needs.take)(own, cells[cell]) for cell in meeting(splits.cells, own.outer)]
        fits.append(delayed(_fit_tile)(models, columns, own.box.clip(*bounds), name, *parts))
    return fits


def _located(rows: Floats, splits: Splits) -> tuple[Any, Floats]:
    return splits.locate(rows), rows


def _fit_tile(learned: Learned, columns: Columns, box: Floats, name: str, *parts: Floats) -> tuple[bytes, Report]:
    rows = np.concatenate(parts)
    covered = bounding_box(np.vstack([box, bounding_box(rows[:, :2])]))
    try:
        with collecting_warnings() as warnings:
            models = [fit_response(each._covering(covered), rows, columns, j) for j, each in enumerate(learned.models)]
    except Exception as failure:
        kind = type(failure) if isinstance(failure, InputError | TooLargeError) else SolverError
        raise kind(f"{name}, with {len(rows):,} sites, failed: {_without_rows(failure)}") from failure
    return packed(models), Report(len(rows), tuple(warnings))


def _run(fits: list[Any], names: list[str]) -> tuple[list[Any], list[Report]]:
    """A cluster keeps the tiles, and can fit a lost one again. Without one they go to disk."""
    dask = need("dask", "a tiled fit")
    if cluster_client() is None:
        folder = ScratchFolder()
        files = [Scratch(folder, tile) for tile in range(len(fits))]
        return files, finish([dask.delayed(_kept)(*pair) for pair in zip(fits, files, strict=True)], "fitting tiles")
    kept = dask.persist(*(fit[0] for fit in fits), *(fit[1] for fit in fits), optimize_graph=False)
    return list(kept[: len(fits)]), finish(kept[len(fits) :], "fitting tiles", names)


def _kept(fit: tuple[bytes, Report], file: Scratch) -> Report:
    file.path.write_bytes(fit[0])
    return fit[1]
