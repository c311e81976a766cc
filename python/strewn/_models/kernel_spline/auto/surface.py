"""A kernel spline's surface, with the record of its choice and calibrated standard errors."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from strewn._base.records import Record
from strewn._base.types import Floats
from strewn._fitting.suspect import Chosen
from strewn._models.kernel_spline.basis import is_supplied
from strewn._models.kernel_spline.surface import GeneralSurface, IterativeGeneralSurface

from .calibration import Regions


@dataclass(frozen=True)
class Candidate(Record, tag="candidate"):
    """A kernel that was tried, with its fitted parameters."""

    kernel: Any
    smoothing: float  # the nugget that the likelihood found
    score: float  # the root mean square error at sites held out in gaps
    deviance: float  # −2 log likelihood, less that of the likeliest candidate

    def check(self) -> None:
        self.require(is_supplied(self.kernel), "kernel")


@dataclass(frozen=True, eq=False)
class AutoSurface(GeneralSurface, tag="auto"):
    candidates: tuple[Candidate, ...]  # the choice first; none if the data left nothing to choose
    inflation: float  # of the variance
    regions: Regions | None

    def check(self) -> None:
        super().check()
        self.require(0 < self.inflation < np.inf, "inflation")
        self.require(self.regions is None or self.regions.rates.shape == self.basis.frame.centre.shape, "regions")

    def std(self, points: Floats, workers: int) -> Floats:
        regional = 1.0 if self.regions is None else self.regions.at(self.basis.positions(points), workers)[:, None]
        return super().std(points, workers) * np.sqrt(self.inflation * regional)

    def choices(self) -> dict[int, Chosen]:
        """A fitted kernel may well leave no room for noise, so only the heaviest smoothing is in doubt."""
        return {j: each._replace(fits_kernel=True) for j, each in super().choices().items() if each.at_limit > 0}


@dataclass(frozen=True, eq=False)
class IterativeAutoSurface(AutoSurface, IterativeGeneralSurface, tag="auto-iterative"):
    pass
