"""The fitted surface of any spline with several smoothings."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from strewn._base.caching import lazy
from strewn._base.threads import map_ranges
from strewn._base.types import Floats
from strewn._fitting.families import FAMILIES, working_weights
from strewn._fitting.surface import SmoothSurface
from strewn._fitting.suspect import Chosen

from .design import Layout
from .posterior import PartsPosterior

ROWS_AT_A_TIME = 1 << 16


@dataclass(frozen=True, eq=False)
class PartsSurface(SmoothSurface):
    """``smoothing`` and ``roughness`` are (parts, k), and ``rss`` is the deviance. The solver is "dense" or "knots".

    Subclasses give the layout, and the data as one number a row for each response.
    """

    family: str
    centres: tuple[Floats, ...]  # the knots of each part
    coefficients: tuple[Floats, ...]  # (knots, multipliers, k) for each part
    null_coefficients: Floats  # (h, k)

    @property
    def layout(self) -> Layout:
        raise NotImplementedError

    def check(self) -> None:
        parts, (u, width), k = self.layout.parts, self.pooled.sites.shape, self.pooled.values.shape[1]
        row = self.layout.prepare(self.pooled.sites[:1])
        h = self.layout.null(row).shape[1]
        self.check_results((len(parts), k))
        self.expect(null_coefficients=(h, k))
        self.require(self.family in FAMILIES and self.solver in ("dense", "knots")[not parts :], "solver")
        self.require(h <= u, "null_coefficients")
        self.require(len(self.centres) == len(self.coefficients) == len(parts), "centres")
        knots_of: dict[int, Floats] = {}
        for part, centres, coefficients in zip(parts, self.centres, self.coefficients, strict=True):
            self.require(centres.shape[1:] == (width,) and centres.size and np.isfinite(centres).all(), "centres")
            self.require(np.array_equal(centres, knots_of.setdefault(id(part.basis), centres)), "centres")
            self.require(coefficients.shape == (len(centres), part.multipliers(row).shape[1], k), "coefficients")
            self.require(np.isfinite(coefficients).all(), "coefficients")

    @lazy
    def prepared_centres(self) -> list[Floats]:
        return [self.layout.prepare(centres) for centres in self.centres]

    def _selection(self, parts: Sequence[int] | None, columns: Any) -> tuple[Sequence[int], Floats]:
        kept = np.zeros(len(self.null_coefficients))
        kept[columns] = 1
        return range(len(self.centres)) if parts is None else parts, kept

    def linear(self, rows: Floats, workers: int, parts: Sequence[int] | None = None, columns: Any = ...) -> Floats:
        """The linear predictor, (m, k); or the share in it of some parts and unpenalised columns."""
        layout, (parts, kept) = self.layout, self._selection(parts, columns)

        def work(chunk: slice) -> Floats:
            prepared = layout.prepare(rows[chunk])
            total = np.einsum("ih,hk->ik", layout.null(prepared), kept[:, None] * self.null_coefficients)
            for b in parts:
                total += layout.parts[b].values(self.prepared_centres[b], self.coefficients[b], prepared, workers)
            return total

        return np.vstack(map_ranges(work, len(rows), ROWS_AT_A_TIME, 1))

    def linear_std(self, rows: Floats, workers: int, parts: Sequence[int] | None = None, columns: Any = ...) -> Floats:
        """The standard errors of ``linear``."""
        return self.scaled_std(self.posterior.variance(rows, workers, *self._selection(parts, columns)), workers)

    @lazy
    def posterior(self) -> PartsPosterior:
        knots = self.centres if self.solver == "knots" else None
        return PartsPosterior(self.layout, self.pooled, knots, self.smoothing, self._working_weights)

    def _working_weights(self, workers: int) -> Floats:
        family = FAMILIES[self.family]
        if not family.reweights:
            return np.ones(self.pooled.values.shape)
        return np.column_stack(
            [working_weights(family, linear) for linear in self.linear(self.pooled.sites, workers).T]
        )

    @property
    def known_scale(self) -> bool:
        return FAMILIES[self.family].known_scale

    @property
    def is_gaussian(self) -> bool:
        return not FAMILIES[self.family].reweights

    def choices(self) -> dict[int, Chosen]:
        if self.known_df is None:
            return {}
        doubtful = np.flatnonzero(self.roughness.any(axis=0)).tolist()
        return {j: Chosen("the search for the smoothing", self.known_df[j], self.pooled.count) for j in doubtful}
