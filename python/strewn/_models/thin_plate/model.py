"""The thin-plate spline's public face."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from strewn._base.checks import one_of, real_number, whole_number
from strewn._base.errors import InputError, TooLargeError
from strewn._base.threads import count_workers
from strewn._base.types import Data, Floats
from strewn._bases.monomials import MOST_POLYNOMIALS, count_monomials
from strewn._bases.thin_plate import HIGHEST_ORDER, MOST_DIMENSIONS, ThinPlateBasis
from strewn._data.covariates import covariate_centre
from strewn._data.frame import frame_for, require_spread
from strewn._data.observations import Observations, observe
from strewn._fitting.request import read_request
from strewn._models.covariates import CovariateModel
from strewn._models.smoothing import KnotModel
from strewn._models.treated import TreatedModel
from strewn._solvers.independence import require_independent

from .solvers import PRECONDITIONERS, AnySurface, Method, fit_thin_plate


class ThinPlateSpline(CovariateModel[AnySurface], KnotModel[AnySurface]):
    """A thin-plate smoothing spline in any dimension, which chooses its own smoothing.

    It minimises Σ wᵢ(yᵢ − f(xᵢ) − α·sᵢ)² + smoothing·J(f), where J integrates the squared derivatives of the
    given order over all space and s are optional covariates. The solution is unique if no polynomial of lower
    degree vanishes at every site: for order 2 in the plane, if the sites are not on a line.

    Parameters
    ----------
    smoothing : "gcv", "gml" or float
        Chosen by generalised cross-validation or maximum likelihood, or given; 0 interpolates.
    df : float, optional
        The degrees of freedom wanted, in place of ``smoothing``.
    order : int, optional
        Of the penalised derivatives. The default is the least m ≥ 2 with 2m > d.
    scale : None, "range" or array of d lengths
        Divides each coordinate. Use it when the axes have different units.
    solver : "auto", "dense", "banded" or "iterative"
        "dense" needs 8n² bytes and O(n³) time. "banded" is O(n), in one dimension. "iterative" is about O(n),
        for order 2 in two or three dimensions. "auto" picks the fastest.
    knots : None, int, array or "adaptive"
        Regress on the kernel at a subset of points: a space-filling one of this size, the points given, or a
        forward selection. Memory is O(knots²).
    preconditioner : "auto" or "sibson-stone"
        For the iterative solver's final solve in the plane. The second is that of Sibson and Stone (1991), and slower.
    tol : float
        The residual at which the iterative solver stops, relative to the data.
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
    >>> X = np.random.default_rng(0).random((200, 2))
    >>> y = np.sin(4 * X[:, 0]) * X[:, 1] + np.random.default_rng(1).normal(0, 0.02, 200)
    >>> model = strewn.ThinPlateSpline().fit(X, y)
    >>> model.predict([[0.4, 0.5]]).round(1)
    array([0.5])
    """

    preconditioner = "auto"  # for a subclass whose constructor is older than this

    def __init__(
        self,
        *,
        smoothing: str | float = "gcv",
        df: float | None = None,
        order: int | None = None,
        scale: "ArrayLike | None" = None,
        solver: str = "auto",
        knots: "Data | None" = None,
        preconditioner: str = "auto",
        tol: float = 1e-8,
        robust: str | None = None,
        transform: str | None = None,
        missing: str = "raise",
        workers: int | None = None,
    ) -> None:
        self.smoothing = smoothing
        self.df = df
        self.order = order
        self.scale = scale
        self.solver = solver
        self.knots = knots
        self.preconditioner = preconditioner
        self.tol = tol
        self.robust = robust
        self.transform = transform
        self.missing = missing
        self.workers = workers

    def fit(
        self, X: "Data", y: "Data", sample_weight: "Data | None" = None, *, covariates: "Data | None" = None
    ) -> "ThinPlateSpline":
        """Fit sites X, (n, d) or (n,), to values y, (n,) or (n, k), with optional covariates, (n,) or (n, c).

        Weights are inverse variances, up to a common factor; a row of weight zero is left out.

        Returns
        -------
        ThinPlateSpline
            The model itself, fitted.

        Examples
        --------
        >>> import numpy as np, strewn
        >>> X = np.random.default_rng(0).random((200, 2))
        >>> y = np.sin(4 * X[:, 0]) * X[:, 1] + np.random.default_rng(1).normal(0, 0.02, 200)
        >>> model = strewn.ThinPlateSpline().fit(X, y)
        >>> round(model.sigma_, 2)  # the noise
        0.02
        """
        self._fit_to(observe(X, y, sample_weight, self.missing, covariates))
        return self

    def _solve(self, data: Observations) -> AnySurface:
        request = read_request(self.smoothing, self.df)
        solver = one_of(self.solver, "solver", ("auto", "dense", "banded", "iterative"))
        tol, workers = real_number(self.tol, "tol", below=1), count_workers(self.workers)
        method = Method(solver, self.knots, one_of(self.preconditioner, "preconditioner", PRECONDITIONERS), tol)
        return fit_thin_plate(data, self._basis_for(data), request, method, workers)

    def _holding(self, surface: AnySurface) -> TreatedModel[Any]:
        return super()._holding(surface).set_params(knots=surface.knots)

    def _basis_for(self, data: Observations) -> ThinPlateBasis:
        d = data.sites.shape[1]
        least = d // 2 + 1
        if d > MOST_DIMENSIONS:
            raise InputError(f"X has {d} columns and the limit is {MOST_DIMENSIONS}; is it transposed?")
        order = max(2, least) if self.order is None else self.order
        order = whole_number(order, f"order, in {d} dimension{'s' * (d > 1)},", least, HIGHEST_ORDER)
        polynomials = count_monomials(order - 1, d)
        if polynomials > MOST_POLYNOMIALS:
            raise TooLargeError(
                f"order {order} in {d} dimensions has {polynomials:,} unpenalised terms and the limit is "
                f"{MOST_POLYNOMIALS:,}; use a lower order, AnovaSpline, KernelSpline or Shepard"
            )
        require_spread(data.pooled.sites, max(polynomials, 2))
        frame = frame_for(data, self.scale)
        if abs(math.log10(frame.size)) * (2 * order - d) >= 300:
            raise InputError(
                f'the sites span {frame.size:.0e}, where roughness cannot be represented; use scale="range"'
            )
        basis = ThinPlateBasis(frame, order, covariate_centre(data))
        if order > 2 or data.covariates.size:
            require_independent(basis, basis.null(data.pooled.rows))
        return basis

    def hessian(self, X: "Data") -> Floats:
        """The second derivatives at the points X: (m, d, d), or (m, d, d, k).

        They are continuous if 2·order − d > 2. Otherwise they exist only away from the sites, and are NaN at one.

        Returns
        -------
        ndarray (m, d, d) or (m, d, d, k)
            Symmetric in the two axes of coordinates.

        Examples
        --------
        >>> import numpy as np, strewn
        >>> X = np.random.default_rng(0).random((200, 2))
        >>> model = strewn.ThinPlateSpline(order=3, smoothing=1).fit(X, X[:, 0] * X[:, 1])
        >>> model.hessian([[0.4, 0.5]])[:, 0, 1].round(6)
        array([1.])
        """
        points, surface = self._points(X), self._fit
        hessians = self._evaluate(surface.hessians, points, derivative=2)
        if self._transform is not None:
            first, second = self._chain(self._at_mean_covariates(points))
            slopes = self._evaluate(surface.gradients, points, derivative=1)
            hessians = first[:, None, None] * hessians + second[:, None, None] * slopes[:, None] * slopes[:, :, None]
        if 2 * surface.order - points.shape[1] <= 2:
            at_sites = np.atleast_2d(surface.by_response(lambda part: _among(points, part.centres))).T
            np.copyto(
                hessians.reshape(len(points), points.shape[1] ** 2, len(surface.rss)), np.nan, where=at_sites[:, None]
            )
        return hessians


def _among(points: Floats, sites: Floats) -> np.ndarray:
    def as_keys(rows: Floats) -> np.ndarray:
        return np.ascontiguousarray(rows + 0.0).view(f"V{8 * rows.shape[1]}").ravel()

    return np.isin(as_keys(points), as_keys(sites))
