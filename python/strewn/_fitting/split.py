"""Responses that were fitted apart, each to the rows that it has."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from strewn._base.caching import lazy
from strewn._base.errors import InputError, SolverError
from strewn._base.progress import Progress
from strewn._base.types import Bools, Floats, Ints
from strewn._data.observations import Kind, Observations

from .request import Search
from .surface import Surface
from .suspect import Chosen


def fit_apart(data: Kind, fit: Callable[[Kind], Surface], *, singly: bool) -> "SplitSurface":
    """Responses with the same gaps are fitted together, unless ``singly``."""
    numbers: dict[Any, int] = {}
    keys = range(data.values.shape[1]) if singly else map(np.ndarray.tobytes, data.present.T)
    part_of, parts = np.array([numbers.setdefault(key, len(numbers)) for key in keys]), list[Surface]()
    with Progress("fitting the responses") as progress:
        for responses in _members(part_of):
            progress.show(f"{len(parts) / len(numbers):.0%}")
            if not (count := data.present[:, responses[0]].sum()):
                raise InputError(f"response {responses[0]} of y (counting from 0) has no usable rows; leave it out")
            try:
                parts.append(fit(data.of_responses(responses)))
            except (InputError, SolverError) as failure:
                failure.args = (f"for response {responses[0]} (counting from 0), of {count:,} rows: {failure}",)
                raise
    surface = SplitSurface(data, tuple(parts), part_of)
    if surface.transform is None:
        return surface
    values = surface.stack(lambda part: part.data.treatment.transform.forward, data.values)
    return replace(surface, data=replace(data, values=values))


def _members(part_of: Ints) -> list[Ints]:
    return np.split(np.argsort(part_of, kind="stable"), np.cumsum(np.bincount(part_of))[:-1])


def _stacked(name: str) -> Any:
    """An array of the parts', or a method that gives one, with the responses last."""

    def get(surface: "SplitSurface") -> Any:
        if not callable(getattr(surface.parts[0], name)):
            return surface.stack(lambda part: getattr(part, name))
        return lambda *arguments, **options: surface.stack(lambda part: getattr(part, name)(*arguments, **options))

    return property(get)


def _shared(name: str) -> Any:
    return property(lambda surface: getattr(surface.parts[0], name))


@dataclass(frozen=True, eq=False)
class SplitSurface(Surface, tag="split"):
    """It answers as its parts do, whatever their kind. Its data are transformed as theirs are."""

    parts: tuple[Any, ...]
    part_of: Ints  # (k,)

    values, gradients, hessians, std, means = map(_stacked, ("values", "gradients", "hessians", "std", "means"))
    smoothing, roughness, rss, interpolates = map(_stacked, ("smoothing", "roughness", "rss", "interpolates"))
    df, sigma, gcv, covariate_coefficients = map(_stacked, ("df", "sigma", "gcv", "covariate_coefficients"))
    linear, linear_std = map(_stacked, ("linear", "linear_std"))
    order, family, layout, known_scale, is_gaussian = map(
        _shared, ("order", "family", "layout", "known_scale", "is_gaussian")
    )

    def check(self) -> None:
        self.expect(part_of=self.data.values.shape[1:])
        self.require(np.array_equal(np.unique(self.part_of), range(len(self.parts))), "part_of")
        for part, responses in zip(self.parts, self._responses, strict=True):
            self.require(isinstance(part, Surface) and not isinstance(part, SplitSurface), "parts")
            own, rows = part.data, self.data.present[:, responses]
            self.require((rows == rows[:, :1]).all() and len(_given_rows(own)) == rows[:, 0].sum(), "parts")
            widths = len(responses), self.data.sites.shape[1], self.data.covariates.shape[1]
            self.require((own.values.shape[1], own.sites.shape[1], own.covariates.shape[1]) == widths, "parts")
            self.require(type(own) is type(self.data) and bool(part.transform) == bool(self.transform), "parts")

    @lazy
    def _responses(self) -> list[Ints]:
        return _members(self.part_of)

    def stack(self, get: Callable[[Any], Any], columns: Floats | None = None) -> Any:
        """With ``columns``, each part gives a function of its own among them."""
        whole = None
        for part, responses in zip(self.parts, self._responses, strict=True):
            own = np.asarray(get(part) if columns is None else get(part)(columns[..., responses]))
            whole = np.empty((*own.shape[:-1], len(self.part_of)), own.dtype) if whole is None else whole
            whole[..., responses] = own
        return whole

    def _stack_rows(self, get: Callable[[Any], Any], filler: Any = np.nan) -> Any:
        whole = np.full(self.data.values.shape, filler)
        for part, responses in zip(self.parts, self._responses, strict=True):
            whole[np.ix_(self.data.present[:, responses[0]], responses)] = get(part)[_given_rows(part.data)]
        return whole

    def by_response(self, get: Callable[[Any], Any]) -> list[Any]:
        return [get(self.parts[number]) for number in self.part_of]

    def holding(self, response: int) -> tuple[Any, int]:
        number = self.part_of[response]
        return self.parts[number], int(np.searchsorted(self._responses[number], response))

    @lazy
    def fitted(self) -> Floats:
        return self._stack_rows(lambda part: part.fitted)

    def leverage(self, workers: int) -> Floats:
        return self._stack_rows(lambda part: part.leverage(workers))

    def left_out_residuals(self, workers: int) -> Floats:
        return self._stack_rows(lambda part: part.left_out_residuals(workers))

    @property
    def outliers(self) -> Bools | None:
        return None if self.parts[0].outliers is None else self._stack_rows(lambda part: part.outliers, False)

    @property
    def transform(self) -> "_EachTransform | None":
        return None if self.parts[0].transform is None else _EachTransform(self)

    @property
    def solver(self) -> str:
        return ", ".join(sorted({part.solver for part in self.parts}))

    @property
    def iterations(self) -> int:
        return max(part.iterations for part in self.parts)

    @property
    def approximations(self) -> str:
        return max(part.approximations for part in self.parts)

    @property
    def df_is_known(self) -> bool:
        return all(part.df_is_known for part in self.parts)

    @lazy
    def search(self) -> Search | None:
        """A shorter search repeats its last trial."""
        if any(part.search is None for part in self.parts):
            return None
        trials = np.arange(max(len(part.search.df) for part in self.parts))
        smoothing, gcv, df = (
            self.stack(lambda part: getattr(part.search, name).take(trials, axis=0, mode="clip"))  # noqa: B023
            for name in ("smoothing", "gcv", "df")
        )
        return Search(self.parts[0].search.rule, smoothing, gcv, df, self.stack(lambda part: part.search.at_limit))

    def warn_of_sites(self) -> None:
        for part in self.parts:
            part.warn_of_sites()

    def choices(self) -> dict[int, Chosen]:
        pairs = zip(self.parts, self._responses, strict=True)
        return {int(responses[j]): each for part, responses in pairs for j, each in part.choices().items()}


def _given_rows(data: Observations) -> Ints:
    """The row that stands for each of those that a part was given."""
    return np.arange(len(data.sites)) if data.treatment.places is None else data.treatment.places


@dataclass(frozen=True)
class _EachTransform:
    surface: SplitSurface

    def back(self, values: Floats) -> Floats:
        return self.surface.stack(lambda part: part.transform.back, values)

    def slopes(self, values: Floats) -> tuple[Floats, Floats]:
        first, second = self.surface.stack(lambda part: part.transform.slopes, values)
        return first, second
