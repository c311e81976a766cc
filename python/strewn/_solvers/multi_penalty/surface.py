"""The fitted surface of any spline with several smoothings."""

from collections.abc import Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from strewn._base.records import lazy
from strewn._base.threads import count_workers, map_ranges
from strewn._base.types import Floats
from strewn._data.observations import Pooled
from strewn._fitting.families import FAMILIES, working_weights
from strewn._fitting.surface import Request, Search, SmoothSurface, warn_if_suspect
from strewn._output.plot import plot_search
from strewn._solvers.dense import engine as dense
from strewn._solvers.dense.regression import chunk_rows

from .design import Design, Part, Problem
from .fit import Fitter, Outcome, Wanted, mix_of

ROWS_AT_A_TIME = 1 << 16


class Layout:
    """The parts and unpenalised functions of a model. They take rows that ``prepare`` has widened."""

    parts: Sequence[Part]

    def prepare(self, rows: Floats) -> Floats:
        raise NotImplementedError

    def null(self, prepared: Floats) -> Floats:
        return np.empty((len(prepared), 0))

    def design(self, pooled: Pooled, knots: Sequence[Floats] | None, workers: int) -> Design:
        rows = self.prepare(pooled.sites)
        return Design(self.parts, rows, self.null(rows), knots and [*map(self.prepare, knots)], workers)


class Uncertainty(NamedTuple):
    problem: Problem
    posterior: dense.Posterior
    mix: Floats
    rho: float
    heaviest: float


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

    @property
    def pooled(self) -> Pooled:
        return self.data.pooled

    def check(self) -> None:
        parts, (u, width), k = self.layout.parts, self.pooled.sites.shape, self.pooled.values.shape[1]
        row = self.layout.prepare(self.pooled.sites[:1])
        h = self.layout.null(row).shape[1]
        self.expect(smoothing=(len(parts), k), fitted=self.data.values.shape, rss=(k,), null_coefficients=(h, k))
        self.require(self.roughness.shape == self.smoothing.shape and (self.smoothing >= 0).all(), "smoothing")
        self.require(self.family in FAMILIES and self.solver in ("dense", "knots")[not parts :], "solver")
        self.require(self.rss.min() >= 0 and h <= u, "rss")
        self.require(self.known_df is None or self.known_df.shape == (k,), "known_df")
        self.require(self.search is None or self.search.at_limit.shape == (k,), "search")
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

    def linear_std(self, rows: Floats, parts: Sequence[int] | None = None, columns: Any = ...) -> Floats:
        """The standard errors of ``linear``."""
        return np.sqrt(self._shape_of_variance(rows, parts, columns) * self._scale_of_variance)

    def _shape_of_variance(self, rows: Floats, parts: Sequence[int] | None = None, columns: Any = ...) -> Floats:
        layout, (parts, kept), uncertainties = self.layout, self._selection(parts, columns), self._uncertainties

        def work(chunk: slice) -> Floats:
            prepared = layout.prepare(rows[chunk])
            null = kept * layout.null(prepared)
            return np.column_stack(
                [u.problem.variance(u.posterior, u.mix, prepared, null, parts) for u in uncertainties]
            )

        # Where rounding makes a variance negative, its size is the error that the prediction shares.
        size = chunk_rows(sum(map(len, self.centres)) + 8)
        return np.abs(np.vstack(map_ranges(work, len(rows), size, 1)))

    @lazy
    def _uncertainties(self) -> list[Uncertainty]:
        pooled, family, workers = self.pooled, FAMILIES[self.family], count_workers()
        design = self.layout.design(pooled, self.centres if self.solver == "knots" else None, workers)
        design.require_room(search=False)
        linear = self.linear(pooled.sites, workers) if family.reweights else pooled.values
        units, found = np.array([part.basis.unit for part in design.parts]), []
        for response, smoothing in enumerate(self.smoothing.T):
            weights = pooled.weights * working_weights(family, linear[:, response])
            heaviest = weights.max()
            problem = design.problem(weights / heaviest, pooled.values[:, response], 0.0, pooled.count)
            with np.errstate(over="ignore"):
                mix, rho = mix_of(np.minimum(smoothing / units / heaviest, 1e300), problem)
            found.append(Uncertainty(problem, problem.posterior(mix, rho), mix, rho, heaviest))
        return found

    @lazy
    def _scale_of_variance(self) -> Floats:
        scales = []
        for (problem, posterior, mix, rho, heaviest), variance in zip(self._uncertainties, self.variance, strict=True):
            if self.solver == "knots":
                scales.append(variance / heaviest)
            elif FAMILIES[self.family].reweights or (rho and problem.count > len(problem.values)):
                scales.append(variance / heaviest / rho)
            else:  # σ²/ρ, in a form that lasts to interpolation
                kernel = problem.solve(mix, Request("fixed", rho)).engine.kernel[:, 0]
                scales.append((kernel**2 / problem.weights).sum() / max(posterior.residual_rates().sum(), 1e-300))
        return np.array(scales)

    def find_leverage(self) -> Floats:
        if self.solver == "knots":
            weights = np.column_stack([u.problem.weights for u in self._uncertainties])
            return weights * self._shape_of_variance(self.pooled.sites)
        return np.hstack([1 - u.rho * u.posterior.residual_rates() for u in self._uncertainties])

    def find_df(self) -> Floats:
        unpenalised = len(self.null_coefficients) * (self.solver == "knots")
        return np.array([unpenalised + (1 - u.rho * u.posterior.residual_rates()).sum() for u in self._uncertainties])

    @lazy
    def variance(self) -> Floats:
        if FAMILIES[self.family].reweights:
            return np.ones_like(self.rss)
        spare = self.pooled.count - self.df
        return np.divide(self.rss, spare, out=np.zeros_like(self.rss), where=spare > 0)

    def find_gcv(self) -> Floats:
        spare = self.pooled.count - self.df
        return np.divide(self.pooled.count * self.rss, spare**2, out=np.full_like(spare, np.nan), where=spare > 0)


def fit_parts(
    design: Design, pooled: Pooled, family: str, wanted: Wanted, inflation: float
) -> tuple[dict[str, Any], list[Outcome]]:
    """The fields of a PartsSurface but for its data, centres, fitted values and rss; and each response's fit."""
    fitter = Fitter(design, FAMILIES[family], wanted, inflation)
    fits = [fitter.fit(pooled, response) for response in range(pooled.values.shape[1])]
    units = np.array([part.basis.unit for part in design.parts])[:, None]
    smoothing = np.column_stack([fit.smoothing for fit in fits]) * units
    searches = [fit.search for fit in fits if fit.search is not None]
    curves = (np.hstack([getattr(one, name) for one in searches]) for name in ("smoothing", "gcv", "df", "at_limit"))
    known = [design.null.shape[1] + fit.part_df.sum() for fit in fits if fit.part_df is not None]
    fields = {
        "solver": "dense" if design.exact else "knots",
        "iterations": max(fit.iterations for fit in fits),
        "smoothing": smoothing if wanted.given is None else np.outer(wanted.given, np.ones(len(fits))),
        "roughness": np.column_stack([fit.solved.roughness for fit in fits]) / units,
        "known_df": np.array(known) if len(known) == len(fits) else None,
        "search": Search(wanted.request.rule, *curves) if len(searches) == len(fits) else None,
        "family": family,
        "coefficients": tuple(
            np.concatenate(own, 2) for own in zip(*(f.solved.coefficients for f in fits), strict=True)
        ),
        "null_coefficients": np.column_stack([fit.solved.null for fit in fits]),
    }
    return fields, fits


def warn_if_rough(surface: PartsSurface) -> None:
    """After a search for the smoothing."""
    if surface.known_df is not None and surface.centres:
        warn_if_suspect("the search for the smoothing", surface.known_df.max(), surface.pooled.count, surface.data)


def plot_common_search(model: Any, ax: Any, response: int, shape: tuple[int, ...]) -> Any:
    """The GCV curve of scaling every smoothing by one factor. ``shape`` is that of the model's df."""
    common = SimpleNamespace(gcv_curve_=model.gcv_curve_, df_=model.df_, gcv_=model.gcv_, smoothing_=np.ones(shape))
    common._response_shape = lambda: shape
    ax = plot_search(common, ax, response)
    ax.lines[-1].set_label(f"chosen: df {ax.lines[-1].get_xdata()[0]:.4g}")
    ax.legend()
    return ax
