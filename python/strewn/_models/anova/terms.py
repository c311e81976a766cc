"""Expands a formula's terms into penalised parts and unpenalised columns, and places the parts' knots."""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from strewn._base.errors import InputError
from strewn._base.memory import require_memory
from strewn._base.types import Floats
from strewn._solvers.basis import Basis
from strewn._solvers.dense.knots import spread
from strewn._solvers.multi_penalty.design import Layout, Part

from .formula import Formula, Symbol
from .variables import Variable

MOST_PARTS = 100
AUTOMATIC_COEFFICIENTS = 2000
INTERCEPT = "(intercept)"

Factors = tuple[tuple[Variable, slice], ...]  # each with its place in a prepared row


@dataclass(frozen=True, eq=False)
class ProductBasis(Basis):
    """The product of some variables' kernels."""

    factors: Factors

    @property
    def unit(self) -> float:
        return math.prod(variable.unit for variable, _ in self.factors)

    def kernel(self, centres: Floats, points: Floats) -> Floats:
        product = np.ones((len(centres), len(points)), order="F")
        for variable, place in self.factors:
            variable.multiply(centres[:, place], points[:, place], product)
        return product

    def diagonal(self, points: Floats) -> Floats:
        return np.prod([variable.diagonal(points[:, place]) for variable, place in self.factors], axis=0)


def _trends(factors: Factors, prepared: Floats) -> Floats:
    """Every product of one trend from each variable."""
    products = np.ones((len(prepared), 1))
    for variable, place in factors:
        products = (products[:, :, None] * variable.trend(prepared[:, place])[:, None]).reshape(len(prepared), -1)
    return products


class Term(NamedTuple):
    label: str
    parts: range
    columns: slice  # of the unpenalised functions


class AnovaLayout(Layout):
    """A term has a part for each way of taking some of its variables' kernels and the others' trends."""

    def __init__(self, formula: Formula, variables: Sequence[Variable]) -> None:
        self.formula, self.variables = formula, variables
        self.columns = [[formula.columns.index(name) for name in symbol.columns] for symbol in formula.symbols]
        edges = np.cumsum([0, *(variable.width for variable in variables)]).tolist()
        self._factors = [(variable, slice(*edges[i : i + 2])) for i, variable in enumerate(variables)]
        self.parts: list[Part] = []
        self.names: list[str] = []
        self.terms = [Term(INTERCEPT, range(0), slice(0, 1))]
        self._penalised: list[tuple[int, ...]] = []  # the variables in each part's kernel
        self._widths: list[int] = []
        self._bases: dict[tuple[int, ...], Basis] = {}
        self._free: list[Factors] = [()]
        for term in formula.terms:
            self._add(term)

    def _add(self, term: tuple[int, ...]) -> None:
        first_part, first_column = len(self.parts), self.terms[-1].columns.stop
        smooth = [i for i in term if self.variables[i].smooth]
        for size in range(1, len(smooth) + 1):
            for penalised in itertools.combinations(smooth, size):
                self._add_part(term, penalised)
        if count := math.prod(self.variables[i].trends for i in term):
            self._free.append(self._pick(term))
        columns = slice(first_column, first_column + count)
        self.terms.append(Term(self.formula.label(term), range(first_part, len(self.parts)), columns))

    def _add_part(self, term: tuple[int, ...], penalised: tuple[int, ...]) -> None:
        rest = [i for i in term if i not in penalised]
        if not (width := math.prod(self.variables[i].trends for i in rest)):
            return
        symbols = self.formula.symbols
        name = ":".join(str(symbols[i] if i in penalised else Symbol("linear", symbols[i].columns)) for i in term)
        if name in self.names:
            raise InputError(f"two terms of the formula both hold the part {name}; leave one out")
        if len(self.parts) == MOST_PARTS:
            raise InputError(f"the formula has more smoothing parameters than the limit of {MOST_PARTS}")
        basis = self._bases.setdefault(penalised, ProductBasis(self._pick(penalised)))
        self.parts.append(Part(basis, functools.partial(_trends, self._pick(rest))))
        self.names.append(name)
        self._penalised.append(penalised)
        self._widths.append(width)

    def _pick(self, indices: Sequence[int]) -> Factors:
        return tuple(self._factors[i] for i in indices)

    def prepare(self, rows: Floats) -> Floats:
        return np.hstack([v.prepare(rows[:, own]) for v, own in zip(self.variables, self.columns, strict=True)])

    def null(self, prepared: Floats) -> Floats:
        return np.hstack([_trends(factors, prepared) for factors in self._free])

    def scaled(self, rows: Floats) -> Floats:
        """Positions in which every variable spans about one unit."""
        return np.hstack([v.scaled(rows[:, own]) for v, own in zip(self.variables, self.columns, strict=True)])

    def require_valid(self, rows: Floats, name: str) -> None:
        for symbol, variable, own in zip(self.formula.symbols, self.variables, self.columns, strict=True):
            variable.require_valid(rows[:, own], f"{symbol} in {name}")

    def place_knots(self, rows: Floats, count: int | None) -> tuple[list[Floats], list[bool]]:
        """Up to ``count`` rows for each part, spread in its own variables, and whether they leave values out.

        None suits the count to the part and the data. Every level of a factor gets a knot in any case.
        """
        positions, least, wanted = {}, {}, {}
        for penalised in self._bases:
            factors = [i for i in penalised if self.variables[i].kind == "factor"]
            # Levels lie farther apart than any two rows of one level.
            positions[penalised] = np.hstack(
                [
                    self.variables[i].scaled(rows[:, self.columns[i]])
                    * (4 * self.variables[i].span if i in factors else 1)
                    for i in penalised
                ]
            )
            codes = rows[:, [self.columns[i][0] for i in factors]]
            least[penalised] = len(np.unique(codes, axis=0)) if factors else 1
            dimension = sum(len(self.columns[i]) for i in penalised if i not in factors)
            each = len(rows) / least[penalised]
            wanted[penalised] = least[penalised] * math.ceil(
                (1, 10 * each ** (2 / 9), 6 * each**0.5)[min(dimension, 2)]
            )
        if count is None:
            count, sizes = AUTOMATIC_COEFFICIENTS, np.array([wanted[penalised] for penalised in self._penalised])
            while count > 20 and np.minimum(sizes, count) @ self._widths > AUTOMATIC_COEFFICIENTS:
                count -= 1 + count // 50
        else:
            wanted = dict.fromkeys(wanted, count)
        knots, partial = {}, {}
        for penalised, places in positions.items():
            distinct = np.sort(np.unique(places, axis=0, return_index=True)[1])
            number = min(max(min(wanted[penalised], count), least[penalised]), len(distinct))
            require_memory(64.0 * number**2, f"a fit on {number:,} knots", "use fewer knots=")
            partial[penalised] = number < len(distinct)
            knots[penalised] = rows[distinct[spread(places[distinct], number)] if partial[penalised] else distinct]
        return [knots[key] for key in self._penalised], [partial[key] for key in self._penalised]
