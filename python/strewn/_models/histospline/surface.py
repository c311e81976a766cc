"""The histospline's data, kernel and surface. The engine's centres are the regions' centroids."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from strewn._base.caching import lazy, remember
from strewn._base.errors import SolverError
from strewn._base.memory import require_memory
from strewn._base.threads import map_ranges
from strewn._base.types import Floats, Ints
from strewn._data.cautions import warn_if_averaged
from strewn._data.frame import Frame
from strewn._data.observations import Observations, Pooled
from strewn._data.polygons import Region
from strewn._fitting.request import Request
from strewn._solvers.basis import Basis, SiteKernel
from strewn._solvers.dense.engine import NotDefiniteError
from strewn._solvers.dense.exact import ExactPosterior
from strewn._solvers.dense.regression import chunk_rows
from strewn._solvers.dense.surface import KernelSurface, fit_kernel_surface

from .regions import MOST_CORNERS, Regions

REMEDY = "merge small regions, or fit their centroids by ThinPlateSpline with knots="


@dataclass(frozen=True, eq=False)
class ArealObservations(Observations, tag="areal-observations"):
    """The sites are centroids. Rows are pooled only if their regions are the same: a ring and its hole are not."""

    region_numbers: Ints  # (n,), taking every value from 0

    by_row = (*Observations.by_row, "region_numbers")

    def check(self) -> None:
        super().check()
        self.expect(sites=(None, 2), covariates=(None, 0), region_numbers=(len(self.sites),))
        numbers = np.unique(self.region_numbers)
        self.require(numbers[0] == 0 and numbers[-1] == len(numbers) - 1, "region_numbers")

    def of_responses(self, responses: Ints) -> "ArealObservations":
        some = super().of_responses(responses)
        return dataclasses.replace(some, region_numbers=np.unique(some.region_numbers, return_inverse=True)[1])

    @lazy
    def pooled(self) -> Pooled:
        numbers = self.region_numbers[:, None].astype(float)
        pooled = Observations(numbers, self.values, self.weights, self.covariates, self.left_out, self.single).pooled
        return dataclasses.replace(pooled, sites=self.sites[np.unique(pooled.group, return_index=True)[1]])


@dataclass(frozen=True, eq=False)
class ArealBasis(Basis, tag="areal-basis"):
    """The thin-plate kernel of the frame's coordinates, averaged over each region; then 1, x and y."""

    frame: Frame
    vertices: Floats  # (v, 2), as in a Region, region after region
    ring_starts: Ints  # (rings + 1,)
    region_starts: Ints  # (regions + 1,), counted in rings

    @classmethod
    def over(cls, regions: list[Region], frame: Frame) -> "ArealBasis":
        sizes = np.concatenate([[0], *(np.diff(region.ring_starts) for region in regions)])
        rings = [0, *(len(region.ring_starts) - 1 for region in regions)]
        basis = cls(frame, np.concatenate([region.vertices for region in regions]), np.cumsum(sizes), np.cumsum(rings))
        remember(basis, outlines=regions)
        return basis

    def check(self) -> None:
        self.frame.expect(centre=(2,))
        Region(self.vertices, self.ring_starts).check()
        self.expect(region_starts=(None,))
        starts = self.region_starts
        self.require(len(starts) > 1 and starts[0] == 0 and starts[-1] == len(self.ring_starts) - 1, "region_starts")
        self.require(starts.min() >= 0 and np.diff(starts).min() > 0, "region_starts")
        self.require(all(each.area > 0 and len(each.vertices) <= MOST_CORNERS for each in self.outlines), "vertices")
        self.require(1e-150 < self.frame.size < 1e151 and (self.regions.discs[:, 3] > 0).all(), "frame")

    @lazy
    def outlines(self) -> list[Region]:
        spans = (self.ring_starts[a : b + 1] for a, b in zip(self.region_starts, self.region_starts[1:], strict=False))
        return [Region(self.vertices[span[0] : span[-1]], span - span[0]) for span in spans]

    @lazy
    def regions(self) -> Regions:
        return Regions(self.outlines, self.frame)

    @property
    def unit(self) -> float:
        return self.frame.size**2

    def null(self, points: Floats) -> Floats:
        return np.column_stack([np.ones(len(points)), self.frame.inward(points)])

    def diagonal(self, points: Floats) -> Floats:
        return np.zeros(len(points))

    def matrix(self, centres: Floats, points: Floats | None, workers: int) -> Floats:
        return self.regions.against(None, workers) if points is None else self.regions.against_points(points, workers)

    def sums(self, centres: Floats, coefficients: Floats, points: Floats, workers: int) -> Floats:
        return self.regions.sums(coefficients, points, 0, workers)[:, 0]

    def among(self, sites: Floats, workers: int) -> SiteKernel:
        return _AmongRegions(self.regions.against(None, workers), workers)


class _AmongRegions(SiteKernel):
    """The data are means over the regions, not values at their centroids. These are costly, so they are kept."""

    def __init__(self, lower: Floats, workers: int) -> None:
        self._lower, self.workers = lower, workers

    def matrix(self) -> Floats:
        return self._lower.copy(order="F")

    def times(self, coefficients: Floats) -> Floats:
        lower = self._lower
        return lower @ coefficients + lower.T @ coefficients - np.diag(lower)[:, None] * coefficients


@dataclass(frozen=True, eq=False)
class ArealSurface(KernelSurface, tag="areal"):
    data: ArealObservations
    basis: ArealBasis

    def check(self) -> None:
        self.require(self.solver == "dense" and len(self.centres) == len(self.basis.region_starts) - 1, "centres")
        super().check()

    def warn_of_sites(self) -> None:
        if self.interpolates.any():  # regions may well share a centroid
            warn_if_averaged(self.data)

    @lazy
    def posterior(self) -> ExactPosterior:
        return ExactPosterior(self.basis, self.pooled, self.smoothing, self.kernel_coefficients)

    def gradients(self, points: Floats, workers: int) -> Floats:
        slopes = self.basis.regions.sums(self.kernel_coefficients, points, 1, workers)
        slopes += self.null_coefficients[1:]
        slopes /= self.basis.frame.lengths[:, None]
        return slopes

    def means(self, outlines: list[Region], std: bool, workers: int) -> Floats:
        """The means over other regions, and their standard errors if asked for: (1 or 2, m, k)."""
        result = np.empty((1 + std, len(outlines), len(self.smoothing)))

        def work(part: slice) -> None:
            others = Regions(outlines[part], self.basis.frame)
            kernel, null = self.basis.regions.against(others, workers), self.basis.null(others.centroids)
            result[0, part] = kernel.T @ self.kernel_coefficients + null @ self.null_coefficients
            if std:
                explained = self.posterior.factors(workers).explained(kernel, null)
                result[1, part] = self.scaled_std(others.diagonal()[:, None] - explained, workers)

        map_ranges(work, len(outlines), chunk_rows(len(self.centres)), 1)
        return result


def require_room(count: int) -> None:
    require_memory(16.8 * count**2, f"the dense solver on {count:,} regions", REMEDY)


def fit_areal(basis: ArealBasis, data: ArealObservations, request: Request, workers: int) -> ArealSurface:
    try:
        return fit_kernel_surface(ArealSurface, basis, data, request, None, workers, remedy=REMEDY)
    except SolverError as failure:
        if request.rule == "df" and not isinstance(failure, NotDefiniteError):
            raise
        raise SolverError(
            "the regions' means cannot be told apart to the accuracy needed. Some region is a union of others and "
            "its value disagrees with theirs, or the regions are very thin. Leave it out, rescale the axes, or give "
            "more smoothing"
        ) from failure
