"""What was done to a user's rows before they were fitted."""

from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np
from scipy.special import boxcox, inv_boxcox

from strewn._base.records import Record
from strewn._base.types import Bools, Floats, Ints


class Transforms(Protocol):
    """Of values whose last axis is the responses, if there are several."""

    def back(self, values: Floats) -> Floats: ...

    def slopes(self, values: Floats) -> tuple[Floats, Floats]: ...


@dataclass(frozen=True)
class Transform(Record, tag="transform"):
    """log y, √y, or ((y/unit)^power − 1)/power (Box and Cox 1964)."""

    name: Literal["log", "sqrt", "box-cox"]
    power: float
    unit: float = 1.0

    def check(self) -> None:
        self.require(0 <= self.power <= 2 and 0 < self.unit < np.inf, "power")

    def forward(self, values: Floats) -> Floats:
        return np.sqrt(values) if self.name == "sqrt" else boxcox(values / self.unit, self.power)

    def back(self, values: Floats) -> Floats:
        """Whatever lies below the image of zero is zero."""
        if self.name == "sqrt":
            return np.maximum(values, 0) ** 2
        with np.errstate(over="ignore"):
            return self.unit * inv_boxcox(np.maximum(values, -1 / self.power) if self.power else values, self.power)

    def slopes(self, values: Floats) -> tuple[Floats, Floats]:
        """The first two derivatives of ``back``."""
        base = np.maximum(values, 0) / 2 if self.name == "sqrt" else np.maximum(1 + self.power * values, 0)
        first = np.divide(self.back(values), base, out=0 * base, where=base > 0)
        return first, np.divide((1 - self.power) * first, base, out=0 * base, where=base > 0)


@dataclass(frozen=True, eq=False)
class Treatment(Record, tag="treatment"):
    places: Ints | None = None  # if copies were dropped: for each of the user's rows, the one that stands for it
    transform: Transform | None = None
    outliers: Bools | None = None  # of a robust fit
    present: Bools | None = None  # (n, k), if each response keeps its own rows; the other values are only fillers

    def check(self) -> None:
        self.require(self.places is None or (self.places.ndim == 1 and self.places.min() >= 0), "places")

    def suits(self, rows: int, responses: int) -> bool:
        has_places = self.places is None or self.places.max() < rows
        has_places = has_places and (self.present is None or self.present.shape == (rows, responses))
        return has_places and (self.outliers is None or self.outliers.shape == (rows,))


UNTREATED = Treatment()
