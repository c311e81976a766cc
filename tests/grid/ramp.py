"""A model whose surface is known exactly, and differs under every flip and swap of the axes."""

from dataclasses import dataclass

import numpy as np
import pytest
from strewn._data.observations import observe
from strewn._fitting.surface import Surface
from strewn._models.base import Model


def ramp(*coordinates):
    return sum(100.0**axis * coordinate for axis, coordinate in enumerate(coordinates))


@dataclass(frozen=True, eq=False)
class RampSurface(Surface):
    def values(self, points, workers):
        return ramp(*points.T)[:, None] * np.arange(1, 1 + self.data.values.shape[1])

    def std(self, points, workers):
        return np.abs(self.values(points, workers)) / 10


class Ramp(Model[RampSurface]):
    def __init__(self, *, names=None, workers=None):
        self.names = names
        self.workers = workers

    def fit(self, X, y=None):
        self._surface = RampSurface(observe(X, np.zeros(len(X)) if y is None else y, None, "raise"))
        return self

    def _on_sphere(self):
        return self.names == ("lon", "lat")

    def _axis_names(self):
        return self.names or super()._axis_names()


#: The ramp takes no notice of its data.
beyond_the_data = pytest.mark.filterwarnings("ignore:(the grid .*runs from|region reaches far)")
