"""A tiled model as grids, plots and lazy predictions see it."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from strewn._base.dates import with_dates_as_days
from strewn._base.extras import need
from strewn._base.threads import count_workers
from strewn._base.types import Floats
from strewn._data.observations import Observations
from strewn._output.dask import predict_by_block, shared
from strewn._output.view import Terms

from .blend import meeting
from .shuffle import regroup
from .surface import Question, TiledSurface, layers_question
from .tiling import Splits


@dataclass(frozen=True)
class TiledView:
    surface: TiledSurface
    workers: int | None
    distance: float = np.inf  # of a mask
    only: tuple[int, Any] | None = None  # a tile and its source, if this is just that term

    names, on_sphere = ("x", "y"), False

    @property
    def data(self) -> Observations:
        return self.surface.data

    @property
    def measured(self) -> Floats:
        return np.where(self.data.present, self.data.values, np.nan)

    def default_region(self) -> Floats:
        return self.data.bounds

    def layers(self, rows: Floats, std: bool) -> tuple[Floats, ...]:
        question, workers = replace(layers_question(std), near=self.distance), count_workers(self.workers)
        if self.only is None:
            found = self.surface.answer(question, rows, workers)
        else:
            found = question.term(self.surface.outline, *self.only, rows, workers)
        return tuple(np.moveaxis(found.reshape(len(rows), question.depth, *self.data.response_shape), 1, 0))

    def snapshot(self) -> "TiledView":
        return replace(self, workers=self.workers or 1)

    def near(self, distance: float) -> "TiledView":
        return replace(self, distance=distance)

    def terms(self) -> Terms:
        bare = replace(self.snapshot(), surface=self.surface.with_sources([]))
        return Terms(self.surface.outline.blend.supports, self.surface.sources, partial(_term_of, bare))

    def lazy_layers(self, rows: Any, std: bool) -> Any:
        """A block opens the files that its points need. On a cluster the points go to the tiles, and come back."""
        surface, question = self.surface, layers_question(std)
        if not surface.is_on_cluster:
            return predict_by_block(self, rows, std)
        delayed, array = need("dask", "lazy evaluation").delayed, need("dask.array", "lazy evaluation")
        tree, bare = shared(surface.splits, "splits"), shared(surface.with_sources([]), "outline")
        blocks, shape = rows.to_delayed().ravel(), (question.depth, *self.data.response_shape)
        tagged = [delayed(_tagged)(block, number, tree) for number, block in enumerate(blocks)]
        answers = []
        for cell, some in enumerate(regroup(tagged, 2 + rows.shape[1], len(surface.sources))):
            tiles = meeting(surface.outline.blend.supports, surface.outline.blend.cells[cell]).tolist()
            answers.append(delayed(_answered)(some, bare, question, tiles, *(surface.sources[i] for i in tiles)))
        parts = zip(regroup(answers, 1 + int(np.prod(shape)), len(blocks)), rows.chunks[0], strict=True)
        return array.concatenate(
            [array.from_delayed(delayed(_in_order)(part, shape), (count, *shape), float) for part, count in parts]
        )


def _term_of(view: TiledView, tile: int, source: Any) -> TiledView:
    return replace(view, only=(tile, source))


def _tagged(block: Any, number: int, splits: Splits) -> tuple[Any, Floats]:
    """The cell of each point, and its block and place before it."""
    rows = np.asarray(with_dates_as_days(block, "X")[0], float)
    return splits.locate(rows), np.column_stack([np.full(len(rows), number), np.arange(len(rows)), rows])


def _answered(
    tagged: Floats, surface: TiledSurface, question: Question, tiles: list[int], *held: bytes
) -> tuple[Any, Floats]:
    sources: Any = defaultdict(bytes, zip(tiles, held, strict=True))  # only these are asked for
    found = surface.with_sources(sources).answer(question, tagged[:, 2:], 1)
    return tagged[:, 0], np.column_stack([tagged[:, 1], found.reshape(len(found), np.prod(found.shape[1:]))])


def _in_order(rows: Floats, shape: tuple[int, ...]) -> Floats:
    return rows[np.argsort(rows[:, 0]), 1:].reshape(len(rows), *shape)
