"""The histospline's public face."""

import dataclasses
from typing import Any, cast

import numpy as np

from strewn._base.checks import one_of
from strewn._base.errors import InputError
from strewn._base.threads import count_workers
from strewn._base.types import Data, Floats
from strewn._data.frame import Frame, frame_for
from strewn._data.labels import Labels, crs_of, in_crs, is_geopandas
from strewn._data.observations import MISSING, REPLICATE_DISTANCE, Observations, observe
from strewn._data.polygons import Region
from strewn._fitting.request import read_request
from strewn._models.base import Sample
from strewn._models.smoothing import SmoothingModel
from strewn._output.describe import data_rows

from .regions import Regions, list_outlines, read_regions
from .surface import ArealBasis, ArealObservations, ArealSurface, fit_areal, require_room

SMALLEST_REGION = 1e-9  # of the extent of them all
THINNEST = 1e5  # a region's squared diagonal over its area; rounding in its mean with itself grows as the square


class Histospline(SmoothingModel[ArealSurface]):
    """A thin-plate spline fitted to means over polygons, such as rates by county or coarse pixels.

    It minimises Σ wᵢ(yᵢ − mean of f over region i)² + smoothing·J(f), where J integrates f_xx² + 2f_xy² + f_yy²
    over the plane. With no smoothing it is the smoothest surface that has every region's mean. The solution is unique
    if the regions' centroids are not on a line. Regions may have holes and several parts, and may overlap or leave
    gaps. It needs 16n² bytes and O(n³) time, and for each two regions that are close, the product of their corners.

    Parameters
    ----------
    smoothing : "gcv", "gml" or float
        Chosen by generalised cross-validation or maximum likelihood, or given; 0 matches every mean.
    df : float, optional
        The degrees of freedom wanted, in place of ``smoothing``.
    missing : "raise", "drop" or "per-response"
        What to do with rows that have NaN, inf or masked entries, or no polygon.
    workers : int, optional
        Threads; by default, the cores that this process may use.

    Attributes
    ----------
    smoothing_, df_, sigma_ : float or ndarray (k,)
        The smoothing used, the effective degrees of freedom, and the standard deviation of the noise.
    fitted_, loo_residuals_, leverage_ : ndarray (n,) or (n, k)
        For each row used: its fitted value, its error when left out, and its weight in its own fitted value.

    Examples
    --------
    >>> import numpy as np, strewn
    >>> square = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    >>> regions = [square + corner for corner in square]
    >>> strewn.Histospline(smoothing=0).fit(regions, [1, 2, 4, 3]).predict([[1, 1]])
    array([2.5])
    """

    def __init__(
        self,
        *,
        smoothing: str | float = "gcv",
        df: float | None = None,
        missing: str = "raise",
        workers: int | None = None,
    ) -> None:
        self.smoothing = smoothing
        self.df = df
        self.missing = missing
        self.workers = workers

    def fit(self, X: "Data", y: "Data", sample_weight: "Data | None" = None) -> "Histospline":
        """Fit n polygons X to their means y, (n,) or (n, k). Divide totals by the areas first.

        Each polygon is an array of corners, a list of rings in which one inside another is a hole, or anything with
        ``__geo_interface__``. X may also be a GeoJSON feature collection or a GeoSeries. Weights are inverse
        variances, up to a common factor; a row of weight zero is left out.

        Returns
        -------
        Histospline
            The model itself, fitted.

        Examples
        --------
        >>> import numpy as np, strewn
        >>> square = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
        >>> regions = [square + corner for corner in square]
        >>> strewn.Histospline(smoothing=0).fit(regions, [1, 2, 5, 3]).fitted_.round(6)
        array([1., 2., 5., 3.])
        """
        request, workers = read_request(self.smoothing, self.df), count_workers(self.workers)
        _, found, rows = self._observe(X, y, sample_weight)
        left_out = set(rows.left_out.tolist())
        regions = [region for row, region in enumerate(found) if region is not None and row not in left_out]
        _require_width([None if row in left_out else region for row, region in enumerate(found)])
        frame = _frame_around(regions, rows)
        numbers = dataclasses.replace(rows, sites=Regions(regions, frame).signatures()).pooled.group
        data = ArealObservations(**rows.fields(), region_numbers=numbers)

        def fit(some: ArealObservations) -> ArealSurface:
            _require_spread(some.pooled.sites, frame)
            firsts = some.used_rows[np.unique(some.pooled.group, return_index=True)[1]]
            basis = ArealBasis.over([cast(Region, found[row]) for row in firsts], frame)
            return fit_areal(basis, self._screened(some), request, workers)

        self._fit_to(data, fit)
        return self

    def predict(self, X: "Data", return_std: bool = False) -> "Floats | tuple[Floats, Floats]":
        """The surface at the points X, (m, 2); or if X is a sequence of polygons, its mean over each.

        The result is (m,) or (m, k); with ``return_std``, its standard errors too. A point with a NaN, or a missing
        polygon, gives NaN.

        Returns
        -------
        values : ndarray (m,) or (m, k)
            At each point, or over each polygon.
        errors : ndarray, only with ``return_std``
            Their standard errors.

        Examples
        --------
        >>> import numpy as np, strewn
        >>> square = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
        >>> regions = [square + corner for corner in square]
        >>> strewn.Histospline(smoothing=0).fit(regions, [1, 2, 5, 3]).predict([2 * square]).round(3)
        array([2.75])
        """
        surface = self._fit
        if (outlines := _outlines_in(in_crs(X, surface.data.labels.crs))) is None:
            return super().predict(X, return_std)
        found = read_regions(outlines, allow_missing=True)
        regions = [region for region in found if region is not None]
        _require_visible(regions, surface.holding(0)[0].basis.frame)
        if return_std:
            _require_width(found)
        result = np.full((1 + bool(return_std), len(found), len(surface.smoothing)), np.nan)
        present = np.array([region is not None for region in found], bool)
        result[:, present] = surface.means(regions, bool(return_std), count_workers(self.workers))
        return tuple(map(self._per_response, result)) if return_std else self._per_response(result[0])

    def _observe(self, X: Any, y: Any, sample_weight: Any) -> tuple[list[Any], list[Region | None], Observations]:
        """The outlines, their regions, and the rows used with their centroids as sites."""
        drop = one_of(self.missing, "missing", MISSING) != "raise"
        if (outlines := list_outlines(X)) is None:
            raise InputError("X must be a sequence of polygons, one for each mean; for points use ThinPlateSpline")
        require_room(len(outlines))
        found = read_regions(outlines, allow_missing=drop)
        centroids = [np.full(2, np.nan) if region is None else region.centroid for region in found]
        data = observe(centroids, y, sample_weight, self.missing)
        return outlines, found, dataclasses.replace(data, labels=Labels(crs=crs_of(X)))

    def _sample(self, X: Any, y: Any, sample_weight: Any, covariates: Any = None) -> Sample:
        outlines, _, data = self._observe(X, y, sample_weight)
        return Sample(data, data.sites, lambda rows: [outlines[row] for row in data.used_rows[rows]])

    def _default_region(self) -> Floats:
        return self._box_around(lambda surface: surface.basis.vertices)

    def _data_rows(self) -> dict[str, str]:
        return data_rows(self._fit.data, "regions")


def _outlines_in(X: Any) -> list[Any] | None:
    return None if is_geopandas(X) and (X.geom_type == "Point").any() else list_outlines(X)


def _frame_around(regions: list[Region], rows: Observations) -> Frame:
    corners = dataclasses.replace(rows, sites=np.concatenate([region.bounds for region in regions]))
    frame = frame_for(corners, remedy="coordinates divided by their ranges")
    _require_visible(regions, frame)
    return frame


def _require_visible(regions: list[Region], frame: Frame) -> None:
    if any(region.size < SMALLEST_REGION * frame.size for region in regions):
        raise InputError(f"a region is under {SMALLEST_REGION:g} of the data's extent; are they all in the same units?")


def _require_width(regions: list[Region | None]) -> None:
    for row, region in enumerate(regions):
        if region is not None and region.size**2 > THINNEST * region.area:
            raise InputError(
                f"X[{row}] is a sliver: its area is under {1 / THINNEST:g} of its extent squared, too little to "
                "average over accurately. Leave it out, or merge it with a neighbour"
            )


def _require_spread(centroids: Floats, frame: Frame) -> None:
    if len(centroids) < 3:
        raise InputError(f"too few regions: 3 distinct ones are needed, and X has {len(centroids)}")
    centred = frame.inward(centroids) - frame.inward(centroids).mean(axis=0)
    across = centred @ np.linalg.eigh(centred.T @ centred)[1][:, 0]
    if np.abs(across).max() <= REPLICATE_DISTANCE + 4 * np.spacing(np.abs(centroids).max()) / frame.size:
        raise InputError(
            "the regions' centroids lie on a line (they are collinear), so their means cannot fix the slope across it; "
            "add a region off that line"
        )
