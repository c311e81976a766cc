"""What a fit expects at some points, as a distribution for each."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from strewn._base.types import Floats

_NODES = 200  # of the quadrature over probabilities


class Forecast(NamedTuple):
    """A normal variable; or if ``quantile_of`` is given, one with those quantiles."""

    centre: Floats
    deviation: Floats
    quantile_of: Callable[[float], Floats] | None = None

    def quantile(self, probability: float) -> Floats:
        return self.quantile_of(probability) if self.quantile_of else self.centre + ndtri(probability) * self.deviation

    def interval(self, level: float) -> tuple[Floats, Floats]:
        return self.quantile((1 - level) / 2), self.quantile((1 + level) / 2)

    def crps(self, values: Floats) -> Floats:
        """The continuous ranked probability score (Gneiting and Raftery 2007)."""
        if self.quantile_of:
            probabilities = ((np.arange(_NODES) + 0.5) / _NODES).tolist()
            misses = ((p, values - self.quantile_of(p)) for p in probabilities)
            return 2 / _NODES * sum((miss * (p - (miss < 0)) for p, miss in misses), np.zeros(values.shape))
        errors = np.abs(values - self.centre)
        z = errors / np.maximum(self.deviation, errors / 40 + np.finfo(float).tiny)
        return errors * (2 * ndtr(z) - 1) + self.deviation * (np.sqrt(2) * np.exp(-z * z / 2) - 1) / np.sqrt(np.pi)
