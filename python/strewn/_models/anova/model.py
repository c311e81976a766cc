"""The ANOVA spline's public face."""

import copy
import functools
import numbers
from typing import Any, cast

import numpy as np

from strewn._archive import NamedColumns
from strewn._base.checks import all_finite, one_of, whole_number
from strewn._base.errors import InputError, SolverError, warn
from strewn._base.threads import count_workers
from strewn._base.types import Data, Floats, Ints, Numbers
from strewn._data.observations import Kind
from strewn._fitting.families import FAMILIES
from strewn._fitting.forecast import Forecast
from strewn._fitting.split import fit_apart
from strewn._models.base import Sample
from strewn._models.treated import TreatedModel
from strewn._output.describe import data_rows, listed
from strewn._solvers.independence import dependent_column
from strewn._solvers.multi_penalty.design import Design
from strewn._solvers.multi_penalty.fit import ResponseFit, fit_parts, read_smoothings

from .surface import AnovaSurface, TableObservations, observe_table
from .table import columns_of
from .terms import AnovaLayout

DF_INFLATION = 1.4  # every further smoothing parameter is another chance to fit the noise
EXACT_WORK = 4e8  # parts times distinct rows cubed
CROWDED = 0.8  # df as a share of a part's coefficients
DISPERSED, SUSPECT_DF = 1.5, 0.15  # a dispersion, and df as a share of the rows, that are too much for counts


class AnovaSpline(TreatedModel[AnovaSurface]):
    """A smoothing-spline ANOVA model: a sum of smooth main effects and interactions, named by a formula.

    It minimises the weighted deviance (for the Gaussian family, Σ wᵢ(yᵢ − f(xᵢ))²) plus Σ smoothingᵦ·Jᵦ(f) over
    the parts listed in ``parts_``. The exact fit takes O(parts·n³) time and about 32·parts·n² bytes. On knots,
    with p coefficients in all, it takes O(np² + p³) time and about 64p² bytes.

    Parameters
    ----------
    formula : str
        Column names joined by ``+``, ``:`` (interaction) and ``*`` (``a * b`` is ``a + b + a:b``). A bare name is
        a cubic spline; there are also ``plane(x, y)``, ``sphere(lon, lat)``, ``factor(g)``, ``ordinal(t)`` and
        ``linear(z)``. Other names go in backquotes. The text is parsed, never evaluated.
    family : "gaussian", "binomial", "poisson", "quasi-binomial" or "quasi-poisson"
        With the identity, logit or log link. A binomial y is 0 or 1, or a proportion weighted by its trials.
        A Poisson y is a count, or a rate weighted by its exposure. The quasi families estimate the dispersion,
        ``sigma_**2``, for data that scatter more than counts would.
    smoothing : "gcv", "gml", float, sequence or dict
        "gcv" minimises GCV or, for binomial and Poisson data, the unbiased risk estimate. Each penalised degree of
        freedom counts as 1.4, but for a Gaussian model with one part. Numbers are one for all parts, or one for
        each, in order or by name.
    df : float, optional
        The total degrees of freedom wanted. The parts' smoothings keep the ratios that GCV chooses.
    knots : "auto", None, int or table
        None is exact. A count gives each part up to that many knots, spread evenly in its own variables; a table
        gives the knots. "auto" is exact for a few hundred rows and otherwise picks counts; see ``n_knots_``.
    robust : None, "huber" or "bisquare"
        Lower the weights of gross errors, and mark them in ``outliers_``.
    transform : None, "log", "sqrt" or "box-cox"
        Fit skewed values on this scale. Predictions are medians, in y's units.
    missing : "raise", "drop" or "per-response"
        What to do with rows that have missing entries in the columns used.
    workers : int, optional
        Threads; by default, the cores that this process may use.

    Attributes
    ----------
    parts_ : list of str
        The penalised parts, in the order of ``smoothing_`` and ``roughness_``.
    df_, deviance_ : float or ndarray (k,)
        The effective degrees of freedom, and the weighted deviance.

    Examples
    --------
    >>> import numpy as np, strewn
    >>> X = np.random.default_rng(0).random((200, 2))
    >>> y = np.sin(4 * X[:, 0]) * X[:, 1] + np.random.default_rng(1).normal(0, 0.02, 200)
    >>> model = strewn.AnovaSpline("a * b").fit({"a": X[:, 0], "b": X[:, 1]}, y)
    >>> model.predict({"a": [0.4], "b": [0.5]}).round(1)
    array([0.5])
    """

    def __init__(
        self,
        formula: str,
        *,
        family: str = "gaussian",
        smoothing: "Data" = "gcv",
        df: float | None = None,
        knots: "Data | None" = "auto",
        robust: str | None = None,
        transform: str | None = None,
        missing: str = "raise",
        workers: int | None = None,
    ) -> None:
        self.formula = formula
        self.family = family
        self.smoothing = smoothing
        self.df = df
        self.knots = knots
        self.robust = robust
        self.transform = transform
        self.missing = missing
        self.workers = workers

    def fit(self, X: "Data", y: "Data", sample_weight: "Data | None" = None) -> "AnovaSpline":
        """Fit a DataFrame or a dict of columns, X, to y, (n,) or (n, k). Rows are matched by position.

        Returns
        -------
        AnovaSpline
            The model itself, fitted.

        Examples
        --------
        >>> import numpy as np, strewn
        >>> X = np.random.default_rng(0).random((200, 2))
        >>> table, y = {"a": X[:, 0], "b": X[:, 1]}, 2 * X[:, 0] - X[:, 1]
        >>> strewn.AnovaSpline("a + b").fit(table, y).fitted_.shape
        (200,)
        """
        name = one_of(self.family, "family", FAMILIES)
        if FAMILIES[name].reweights and (self.robust is not None or self._transform_name is not None):
            raise InputError(f'robust= and transform= are for family="gaussian", not "{name}"')
        self._fit_to(observe_table(self.formula, X, y, sample_weight, self.missing, name))
        return self

    def _screened(self, data: Kind) -> Kind:
        """Counts repeat by nature, and their noise is known."""
        return data if FAMILIES[self.family].reweights else super()._screened(data)

    def _solve(self, data: TableObservations) -> AnovaSurface:
        name, workers = self.family, count_workers(self.workers)
        layout, pooled, family = data.layout, data.pooled, FAMILIES[name]
        wanted = read_smoothings(self.smoothing, self.df, layout.names)
        knots, partial = self._place_knots(data, interpolates=wanted.request.interpolates)
        design = layout.design(pooled, knots, workers)
        _require_independent(layout, design.null)
        inflation = DF_INFLATION if len(layout.parts) > 1 or family.reweights else 1.0
        within = data.within_rows() if family.reweights and not family.known_scale else None
        fields, fits = fit_parts(design, pooled, name, wanted, inflation, within)
        linear = np.column_stack([fit.linear for fit in fits])[pooled.group]
        surface = AnovaSurface(
            data=data,
            centres=(pooled.sites,) * len(layout.parts) if knots is None else tuple(knots),
            fitted=family.mean(linear),
            rss=data.weights @ family.deviance(data.values, linear),
            **fields,
        )
        if partial and self._automatic_knots:
            _warn_if_crowded(layout, design, partial, fits)
        return surface

    def _warn_of(self, surface: AnovaSurface) -> None:
        if not (surface.known_scale and isinstance(self.smoothing, str) and self._warn_if_dispersed(surface)):
            super()._warn_of(surface)

    def _warn_if_dispersed(self, surface: AnovaSurface) -> bool:
        """A fit may have spent its df on the scatter, so only a quasi fit can tell."""
        data, workers = surface.data, count_workers(self.workers)
        if FAMILIES[self.family].limits[1] == 1 and (data.weights <= 1).all():  # single trials cannot show it
            return False
        rows, df = data.present.sum(axis=0), surface.df(workers)
        if ((surface.rss <= DISPERSED * (rows - df)) & (df <= SUSPECT_DF * rows)).all():
            return False
        quasi = copy.copy(self).set_params(family=f"quasi-{self.family}", df=None)
        try:
            fit = cast(AnovaSurface, fit_apart(data, quasi._solve, singly=False))
        except SolverError:
            return False
        spare = np.maximum(rows - fit.df(workers), 1)
        dispersion = np.minimum(fit.sigma(workers) ** 2, fit.rss / spare)  # rare events can inflate either alone
        if not (dispersed := dispersion > np.maximum(DISPERSED, 1 + 4 * np.sqrt(2 / spare))).any():
            return False
        warn(
            f"y scatters more than {self.family} data would (its dispersion is {dispersion[dispersed].max():.3g}), so "
            f'the fit follows noise and its errors are too small; use family="quasi-{self.family}"'
        )
        return True

    @property
    def _automatic_knots(self) -> bool:
        return isinstance(self.knots, str) and self.knots == "auto"

    def _place_knots(self, data: TableObservations, *, interpolates: bool) -> tuple[list[Floats] | None, list[bool]]:
        layout, rows, setting = data.layout, data.pooled.sites, self.knots
        if setting is None or self._automatic_knots:
            exact = setting is None or interpolates or len(layout.parts) * len(rows) ** 3 <= EXACT_WORK
            return (None, []) if exact and layout.parts else layout.place_knots(rows, None)
        if isinstance(setting, str):
            raise InputError(f'knots must be "auto", None, a count or a table of knots, not {setting!r}')
        if isinstance(setting, numbers.Number):
            return layout.place_knots(rows, whole_number(setting, "knots", 2))
        given = data.read(setting, "knots")
        if not given.size or not all_finite(given):
            raise InputError("knots must have some rows, and no missing entries")
        return layout.place_knots(given, len(given))

    def predict(self, X: "Data", return_std: bool = False) -> "Floats | tuple[Floats, Floats]":
        """The mean response for each row of the table X; with ``return_std``, its standard errors too.

        A lone value stands for a whole column. A row with a missing entry gives NaN.

        Returns
        -------
        values : ndarray (m,) or (m, k)
            On the scale of y, not of the link.
        errors : ndarray, only with ``return_std``
            Their standard errors.

        Examples
        --------
        >>> import numpy as np, strewn
        >>> X = np.random.default_rng(0).random((200, 2))
        >>> table, y = {"a": X[:, 0], "b": X[:, 1]}, 2 * X[:, 0] - X[:, 1]
        >>> strewn.AnovaSpline("a + b").fit(table, y).predict({"a": [0.5, 1], "b": 0.5}).round(3)
        array([0.5, 1.5])
        """
        return self._predict(self._points(X), bool(return_std))

    def components(
        self, X: "Data", return_std: bool = False
    ) -> "dict[str, Floats] | tuple[dict[str, Floats], dict[str, Floats]]":
        """A dict of each term's share of the linear predictor; with ``return_std``, a dict of standard errors too.

        The keys are "(intercept)" and the formula's terms, and the values add up to the prediction on the scale
        of the link. X needs every column of the formula, though a term depends only on its own.

        Returns
        -------
        shares : dict of ndarray
            By term.
        errors : dict of ndarray, only with ``return_std``
            Their standard errors.

        Examples
        --------
        >>> import numpy as np, strewn
        >>> X = np.random.default_rng(0).random((200, 2))
        >>> table, y = {"a": X[:, 0], "b": X[:, 1]}, 2 * X[:, 0] - X[:, 1]
        >>> list(strewn.AnovaSpline("a + b").fit(table, y).components(table))
        ['(intercept)', 'a', 'b']
        """
        rows, surface = self._points(X), self._fit
        values, errors = {}, {}
        for label, parts, columns in surface.layout.terms:
            values[label] = self._evaluate(functools.partial(surface.linear, parts=parts, columns=columns), rows)
            if return_std:
                errors[label] = self._evaluate(
                    functools.partial(surface.linear_std, parts=parts, columns=columns), rows
                )
        return (values, errors) if return_std else values

    @property
    def parts_(self) -> list[str]:
        """The penalised parts, in the order of ``smoothing_`` and ``roughness_``."""
        return list(self._fit.layout.names)

    @property
    def n_knots_(self) -> dict[str, int] | None:
        """The number of knots of each part, or None for an exact fit."""

        def counts(surface: AnovaSurface) -> dict[str, int] | None:
            return dict(zip(self.parts_, map(len, surface.centres), strict=True)) if surface.solver == "knots" else None

        return self._fit.by_response(counts)

    @property
    def deviance_(self) -> Numbers:
        """The weighted deviance; for the Gaussian family, the residual sum of squares."""
        return self._learned(self._fit.rss)

    def _forecast(self, X: Any, weights: Floats | float, **others: Any) -> Forecast:
        family, surface = FAMILIES[self._fit.family], self._fit
        if not family.reweights:
            return super()._forecast(X, weights)
        means, errors = self.predict(X, return_std=True)
        if np.isfinite(weights).all():
            dispersion = np.maximum(self.sigma_**2, 1e-12)
            return Forecast(means, errors, lambda p: family.quantile(p, means, errors, weights / dispersion))
        rows = self._points(X)
        linear = Forecast(self._evaluate(surface.linear, rows), self._evaluate(surface.linear_std, rows))
        return Forecast(means, errors, lambda p: family.mean(linear.quantile(p)))

    def _sample(self, X: Any, y: Any, sample_weight: Any, covariates: Any = None) -> Sample:
        data = observe_table(self.formula, X, y, sample_weight, self.missing, one_of(self.family, "family", FAMILIES))
        names, used = data.layout.formula.columns, data.used_rows
        table = [column if hasattr(column, "iloc") else np.asanyarray(column) for column in columns_of(X, names, "X")]

        def take(rows: Ints) -> dict[str, Any]:
            parts = (getattr(column, "iloc", column)[used[rows]] if column.ndim else column for column in table)
            return dict(zip(names, parts, strict=True))

        return Sample(data, data.layout.scaled(data.sites), take)

    def _points(self, X: Any) -> Floats:
        return self._fit.data.read(X, "X")

    def _axis_names(self) -> tuple[str, ...]:
        return self._fit.layout.formula.columns

    def _on_sphere(self) -> bool:
        return [variable.kind for variable in self._fit.data.variables] == ["sphere"]

    def _default_region(self) -> Floats:
        if any(variable.levels for variable in self._fit.data.variables):
            raise InputError("a formula with a factor or an ordinal has no grid; call predict on the rows you need")
        return super()._default_region()

    def _at_nodes(self, rows: Floats, std: bool) -> Any:
        self._fit.layout.require_valid(rows, "the grid")
        return self._predict(rows, std)

    def _saved_settings(self) -> dict[str, Any]:
        """Of a table of knots, only the formula's columns, as plain values."""
        settings, data = super()._saved_settings(), self._fit.data
        if self.formula == data.formula and not (self.knots is None or np.isscalar(self.knots)):
            settings["knots"] = NamedColumns(data.plain_columns(self.knots, "knots"))
        return settings

    def _data_rows(self) -> dict[str, str]:
        return data_rows(self._fit.data, coordinates=False)

    def _result_rows(self) -> dict[str, str]:
        rows, surface = self._treatment_rows() | self._df_rows() | self._residual_rows(), self._fit
        first = surface.holding(0)[0]
        for name, smoothing, centres in zip(self.parts_, surface.smoothing, first.centres, strict=True):
            rows[f"smoothing of {name}"] = listed(smoothing) + f" ({len(centres):,} knots)" * (first.solver == "knots")
        return rows


def _require_independent(layout: AnovaLayout, null: Floats) -> None:
    if len(null) < null.shape[1]:
        raise InputError(
            f"too few rows: the formula's trends need {null.shape[1]} distinct ones, and X has {len(null)}"
        )
    if (column := dependent_column(null)) is not None:
        label = next(term.label for term in layout.terms if column < term.columns.stop)
        raise InputError(
            f"the trend of the term {label} is a combination of the terms before it (the rows lie on a line or "
            "plane); leave one out"
        )


def _warn_if_crowded(layout: AnovaLayout, design: Design, partial: list[bool], fits: list[ResponseFit]) -> None:
    df = np.max([fit.part_df for fit in fits if fit.part_df is not None] or [np.zeros(len(partial))], axis=0)
    for b in np.flatnonzero((df > CROWDED * np.diff(design.edges)) & partial)[:1]:
        count = len(design.centres[b])
        warn(
            f"the part {layout.names[b]} took {df[b]:.4g} df on {count} knots, which may be too few to show all its "
            f"detail; try knots={2 * count}"
        )
