"""The spherical spline's public face."""

from dataclasses import replace
from typing import Any, TypeVar

from strewn._base.checks import whole_number
from strewn._base.threads import count_workers
from strewn._base.types import Data
from strewn._bases.sphere import HIGHEST_ORDER, SphereBasis
from strewn._data.covariates import covariate_centre
from strewn._data.globe import GlobeObservations, on_globe, read_knots
from strewn._data.observations import observe
from strewn._fitting.request import read_request
from strewn._fitting.surface import SmoothSurface
from strewn._models.covariates import CovariateModel
from strewn._models.smoothing import KnotModel
from strewn._models.treated import TreatedModel
from strewn._solvers.dense.surface import fit_kernel_surface

from .surface import SphereSurface, fit_accurately

Fit = TypeVar("Fit", bound=SmoothSurface)


class GlobeModel(KnotModel[Fit]):
    """Base of the models whose X is longitude and latitude."""

    def __init__(
        self,
        *,
        smoothing: "Data" = "gcv",
        df: float | None = None,
        order: int = 2,
        knots: "Data | None" = None,
        missing: str = "raise",
        workers: int | None = None,
    ) -> None:
        self.smoothing = smoothing
        self.df = df
        self.order = order
        self.knots = knots
        self.missing = missing
        self.workers = workers

    def _on_sphere(self) -> bool:
        return True


class SphericalSpline(GlobeModel[SphereSurface], CovariateModel[SphereSurface]):
    """A smoothing spline on the sphere, for the whole globe or any part of it.

    It minimises Σ wᵢ(yᵢ − f(xᵢ))² + smoothing·∫(Δ^(order/2) f)² over the unit sphere, with only the constant
    unpenalised. X is (longitude, latitude) in degrees; longitudes may run from −180 or from 0. ``gradient`` is per
    degree of each. The exact spline needs 8n² bytes and O(n³) time; on q knots, O(q²) memory and O(nq²) time.

    Parameters
    ----------
    smoothing : "gcv", "gml" or float
        Chosen by generalised cross-validation or maximum likelihood, or given; 0 interpolates.
    df : float, optional
        The degrees of freedom wanted, in place of ``smoothing``.
    order : int
        From 2 to 6. Order 2 is the thin plate's counterpart; higher ones give smoother surfaces.
    knots : None, int, array or "adaptive"
        Regress on the kernel at a subset of places: an evenly spread one of this size, the places given, or a
        forward selection.
    robust : None, "huber" or "bisquare"
        Lower the weights of gross errors, and mark them in ``outliers_``.
    transform : None, "log", "sqrt" or "box-cox"
        Fit skewed values on this scale. Predictions are medians, in y's units.
    missing : "raise", "drop" or "per-response"
        What to do with rows that have NaN, inf or masked entries. With the last, each response keeps the rows it has.
    workers : int, optional
        Threads; by default, the cores that this process may use.

    Attributes
    ----------
    smoothing_, df_, sigma_ : float or ndarray (k,)
        The smoothing used, the effective degrees of freedom, and the standard deviation of the noise.
    fitted_, loo_residuals_, leverage_ : ndarray (n,) or (n, k)
        For each row used: its fitted value, its error when left out, and its weight in its own fitted value.
    knots_ : ndarray or None
        The knots used.

    Examples
    --------
    >>> import numpy as np, strewn
    >>> X = np.random.default_rng(0).uniform([-180, -80], [180, 80], (150, 2))
    >>> model = strewn.SphericalSpline(df=40).fit(X, np.sin(np.radians(X[:, 1])))
    >>> model.predict([[180, 30], [-180, 30]]).round(1)
    array([0.5, 0.5])
    """

    def __init__(
        self,
        *,
        smoothing: "Data" = "gcv",
        df: float | None = None,
        order: int = 2,
        knots: "Data | None" = None,
        robust: str | None = None,
        transform: str | None = None,
        missing: str = "raise",
        workers: int | None = None,
    ) -> None:
        super().__init__(smoothing=smoothing, df=df, order=order, knots=knots, missing=missing, workers=workers)
        self.robust = robust
        self.transform = transform

    def fit(
        self, X: "Data", y: "Data", sample_weight: "Data | None" = None, *, covariates: "Data | None" = None
    ) -> "SphericalSpline":
        """Fit places X, (n, 2), to values y, (n,) or (n, k), with optional covariates, (n,) or (n, c).

        Weights are inverse variances, up to a common factor; a row of weight zero is left out.

        Returns
        -------
        SphericalSpline
            The model itself, fitted.

        Examples
        --------
        >>> import numpy as np, strewn
        >>> X = np.random.default_rng(0).uniform([-180, -80], [180, 80], (150, 2))
        >>> round(strewn.SphericalSpline(df=40).fit(X, np.sin(np.radians(X[:, 1]))).df_)
        40
        """
        data = observe(X, y, sample_weight, self.missing, covariates)
        self._fit_to(on_globe(GlobeObservations, data, type(self).__name__))
        return self

    def _holding(self, surface: SphereSurface) -> TreatedModel[Any]:
        return super()._holding(surface).set_params(knots=surface.knots)

    def _solve(self, data: GlobeObservations) -> SphereSurface:
        request, workers = read_request(self.smoothing, self.df), count_workers(self.workers)
        order, knots = whole_number(self.order, "order", 2, HIGHEST_ORDER), read_knots(self.knots)

        def fit_with(basis: SphereBasis) -> SphereSurface:
            basis = replace(basis, covariate_centre=covariate_centre(data))
            return fit_kernel_surface(SphereSurface, basis, data, request, knots, workers, remedy="use knots=2000, say")

        return fit_accurately(fit_with, order, data.pooled, request.target * (request.rule == "fixed"))
