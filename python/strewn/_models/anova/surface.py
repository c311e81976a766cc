"""The data and the fitted surface of an ANOVA model."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from strewn._base.caching import lazy, once
from strewn._base.checks import all_finite, as_floats, name_rows, one_of
from strewn._base.errors import InputError
from strewn._base.types import Floats, Ints
from strewn._data.globe import require_places
from strewn._data.labels import Labels, date_columns, warn_if_latitude_first
from strewn._data.observations import MISSING, Observations, Pooled, observe
from strewn._data.pooling import pool_by
from strewn._fitting.families import FAMILIES, working_weights
from strewn._solvers.multi_penalty.surface import PartsSurface

from .formula import LEVELLED, parse
from .table import Levels, columns_of, declared_order, encode, find_levels
from .terms import AnovaLayout
from .variables import Variable, learn_variable


@dataclass(frozen=True, eq=False)
class TableObservations(Observations, tag="table-observations"):
    """The sites are the formula's columns, by first mention; a level is stored as its place among the levels."""

    formula: str
    variables: tuple[Variable, ...]

    def check(self) -> None:
        super().check()
        formula = parse(self.formula)
        self.expect(sites=(None, len(formula.columns)), covariates=(None, 0))
        self.require([v.kind for v in self.variables] == [symbol.kind for symbol in formula.symbols], "variables")
        self.layout.require_valid(self.sites, "the sites")

    @lazy
    def layout(self) -> AnovaLayout:
        return AnovaLayout(parse(self.formula), self.variables)

    @lazy
    def pooled(self) -> Pooled:
        return pool_by(self, self.layout.scaled(self.sites), self.values)

    def within_rows(self) -> Floats:
        """The weighted sum of squares about each pooled row, (u, k)."""
        pooled = self.pooled
        squares = self.weights[:, None] * (self.values - pooled.values[pooled.group]) ** 2
        return np.column_stack([np.bincount(pooled.group, column) for column in squares.T])

    def of_responses(self, responses: Ints) -> "TableObservations":
        """Each variable keeps its levels and parts, so that all the responses have the same."""
        some, formula, variables = super().of_responses(responses), self.layout.formula, []
        for symbol, whole in zip(formula.symbols, self.variables, strict=True):
            columns = some.sites[:, [formula.columns.index(name) for name in symbol.columns]]
            variables.append(replace(learn_variable(symbol, columns, whole.levels), smooth=whole.smooth))
        return replace(some, variables=tuple(variables))

    def read(self, table: Any, name: str) -> Floats:
        """Another table, as rows like the sites."""
        columns = self.layout.formula.columns
        rows, dates = encode(columns_of(table, columns, name), columns, self._levels)
        self.labels.require_dates(dates, len(columns))
        self.layout.require_valid(rows, name)
        return rows

    def plain_columns(self, table: Any, name: str) -> dict[str, Any]:
        """The formula's columns of a complete table, as arrays of numbers and lists of levels."""
        columns = dict(zip(self.layout.formula.columns, self.read(table, name).T, strict=True))
        return columns | {key: [levels[int(code)] for code in columns[key]] for key, levels in self._levels.items()}

    @property
    def _levels(self) -> dict[str, Levels]:
        pairs = zip(self.layout.formula.symbols, self.variables, strict=True)
        return {symbol.columns[0]: variable.levels for symbol, variable in pairs if variable.levels}


def observe_table(text: Any, X: Any, y: Any, sample_weight: Any, missing: object, family: str) -> TableObservations:
    formula = parse(text)
    names = formula.columns
    table = dict(zip(names, columns_of(X, names, "X"), strict=True))
    kinds = {symbol.columns[0]: symbol.kind for symbol in formula.symbols if symbol.kind in LEVELLED}
    levels = {name: find_levels(table[name], name, ordinal=kind == "ordinal") for name, kind in kinds.items()}
    rows, dates = encode(list(table.values()), names, levels)
    if one_of(missing, "missing", MISSING) == "raise":
        for name, column in zip(names, rows.T, strict=True):
            if not all_finite(column):
                raise InputError(
                    f"column {name!r} of X has NaN, inf or masked entries in {name_rows(~np.isfinite(column))}; "
                    'missing="drop" leaves them out'
                )
    data = replace(observe(rows, y, sample_weight, missing), labels=Labels(names, dates=date_columns(rows, dates)))
    rows[data.left_out] = np.nan
    _require_in_family(as_floats(y, "y").reshape(len(rows), -1), data, family)
    variables = []
    for symbol in formula.symbols:
        own, name = [names.index(name) for name in symbol.columns], symbol.columns[0]
        if symbol.kind == "sphere":
            require_places(rows[:, own], str(symbol))
            warn_if_latitude_first(symbol.columns)
        if name in kinds and (symbol.kind == "factor" or declared_order(table[name]) is None):
            # A level seen only in rows that were left out was not seen.
            used, data.sites[:, own[0]] = np.unique(data.sites[:, own[0]], return_inverse=True)
            levels[name] = tuple(levels[name][int(code)] for code in used)
        variables.append(learn_variable(symbol, data.sites[:, own], levels.get(name, ())))
    return TableObservations(**data.fields(), formula=str(text), variables=tuple(variables))


def _require_in_family(given: Floats, data: Observations, family: str) -> None:
    low, high = FAMILIES[family].limits
    bad = np.asarray((((given < low) | (given > high)) & np.isfinite(given)).any(axis=1))
    bad[data.left_out] = False
    if bad.any():
        rule = "0 or 1, or a proportion with its trials as sample_weight" if high == 1 else "a count or a rate"
        raise InputError(f"a {family} y must be {rule}, and it is not in {name_rows(bad)}")
    for limit in (low, high):
        if (data.values == limit).all(axis=0).any():
            raise InputError(f"every y is {limit:g}, for which the {family} family has no finite fit")


@dataclass(frozen=True, eq=False)
class AnovaSurface(PartsSurface, tag="anova"):
    data: TableObservations

    def check(self) -> None:
        super().check()
        for centres in self.centres:
            self.layout.require_valid(centres, "the knots")

    @property
    def layout(self) -> AnovaLayout:
        return self.data.layout

    def values(self, points: Floats, workers: int) -> Floats:
        return FAMILIES[self.family].mean(self.linear(points, workers))

    @once
    def left_out_residuals(self, workers: int) -> Floats:
        """For the other families, by one step of Newton's method from the whole fit."""
        family = FAMILIES[self.family]
        if not family.reweights:
            return super().left_out_residuals(workers)
        linear, leverage = self.linear(self.data.sites, workers), self.leverage(workers)
        pull = (self.data.values - self.fitted) / working_weights(family, linear)
        return self.data.values - family.mean(linear - pull * leverage / np.maximum(1 - leverage, 1e-10))

    def _noise_norm(self, workers: int) -> Floats:
        """For a quasi family, the root of Pearson's statistic."""
        if self.is_gaussian:
            return super()._noise_norm(workers)
        variances = working_weights(FAMILIES[self.family], self.linear(self.data.sites, workers))
        return np.sqrt(self.data.weights @ ((self.data.values - self.fitted) ** 2 / variances))

    def std(self, points: Floats, workers: int) -> Floats:
        family, std = FAMILIES[self.family], self.linear_std(points, workers)
        return std * family.variance(self.linear(points, workers)) if family.reweights else std
