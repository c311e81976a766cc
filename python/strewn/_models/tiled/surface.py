"""The blended surface: a sum of terms, each of which needs one tile."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from strewn._base.extras import need
from strewn._base.threads import map_tasks
from strewn._base.types import Floats, Ints
from strewn._data.gaps import nearest_distances
from strewn._fitting.surface import Surface
from strewn._output.dask import shared

from .blend import Blend, within
from .store import is_on_cluster, open_tile
from .tiling import Splits

_MOST_THREADS = 4  # each holds a tile open


@dataclass(frozen=True, eq=False)
class Outline(Surface, tag="tiled-outline"):
    """All but the tiles. Its data are only a sample."""

    blend: Blend
    fit: str  # a name that no other fit has
    settings: str  # the tiles' settings, in words
    count: int
    left_out: int
    learned_on: int
    sizes: Ints  # the sites of each tile, with its margins

    def check(self) -> None:
        self.data.expect(sites=(None, 2))
        self.expect(sizes=self.blend.cells.shape[:1])


@dataclass(frozen=True)
class Question:
    """What is wanted at each point. The answers are (m, depth, responses)."""

    ask: Callable[..., Any]  # of one tile's model, and rows
    depth: int
    slopes: bool = False  # whether it gives the value and gradient, of which the blend's gradient is wanted
    near: float = np.inf  # the distance from any site beyond which it is NaN

    def term(self, outline: Outline, tile: int, source: Any, rows: Floats, workers: int) -> Floats:
        weights = outline.blend.weights(tile, rows, slopes=self.slopes)
        models = [copy.copy(model).set_params(workers=workers) for model in open_tile(outline.fit, tile, source)]
        answers = np.stack([self.ask(model, rows) for model in models], axis=-1)
        if self.slopes:
            return weights[:, :1, None] * answers[:, 1:] + weights[:, 1:, None] * answers[:, :1]
        if self.near < np.inf:  # only the tile whose cell it is has all the sites around a point
            own = np.flatnonzero(within(outline.blend.cells[tile], rows))
            sites = np.vstack([model._fit.data.sites for model in models])
            answers[own[nearest_distances(sites, rows[own, :2]) > self.near * (1 + 1e-9)]] = np.nan
        return weights[:, :, None] * answers


def _values(model: Any, rows: Floats) -> Floats:
    return model._at_nodes(rows, False)[:, None]


def _values_and_errors(model: Any, rows: Floats) -> Floats:
    return np.column_stack(model._at_nodes(rows, True))


def _jets(model: Any, rows: Floats) -> Floats:
    return np.column_stack([model._at_nodes(rows, False), model._slopes(rows)])


def layers_question(std: bool) -> Question:
    return Question(_values_and_errors, 2) if std else Question(_values, 1)


@dataclass(frozen=True, eq=False)
class TiledSurface(Surface):
    outline: Outline
    sources: list[Any]
    splits: Splits | None = None  # unless it was loaded

    @property
    def is_on_cluster(self) -> bool:
        return is_on_cluster(self.sources[0])

    def with_sources(self, sources: list[Any]) -> "TiledSurface":
        return replace(self, sources=sources)

    def gradients(self, points: Floats, workers: int) -> Floats:
        """The points are followed by any covariates, on which the slope of a blend depends."""
        return self.answer(Question(_jets, 2, True), points, workers)

    def answer(self, question: Question, rows: Floats, workers: int) -> Floats:
        """At rows of coordinates and any covariates. One that is not finite gives NaN."""
        found = np.full((len(rows), question.depth, self.data.values.shape[1]), np.nan)
        if not len(finite := np.flatnonzero(np.isfinite(rows).all(axis=1))):
            return found
        found[finite] = 0
        members = [(tile, finite[some]) for tile, some in self.outline.blend.members(rows[finite])]
        for (_, some), term in zip(members, self._terms(question, members, rows, workers), strict=True):
            found[some] += term
        return found

    def _terms(self, question: Question, members: list[Any], rows: Floats, workers: int) -> Any:
        if self.is_on_cluster:
            dask, outline = need("dask", "a tiled model"), shared(self.outline, "outline")
            term = dask.delayed(Question.term)
            return dask.compute(*(term(question, outline, i, self.sources[i], rows[some], 1) for i, some in members))
        threads = min(workers, len(members), _MOST_THREADS)

        def term_of(member: tuple[int, Ints]) -> Floats:
            return question.term(self.outline, member[0], self.sources[member[0]], rows[member[1]], workers // threads)

        return map_tasks(term_of, members, threads)
