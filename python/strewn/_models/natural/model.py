"""The public model."""

from typing import Any

import numpy as np

from strewn._base.caching import remember, reused
from strewn._base.checks import one_of, real_number
from strewn._base.errors import InputError, warn
from strewn._base.threads import count_workers
from strewn._base.types import Data, Floats, Polygon
from strewn._bases.thin_plate import ThinPlateBasis
from strewn._data.cautions import lie_in_far_groups
from strewn._data.covariates import covariate_centre
from strewn._data.frame import frame_for, require_dimension, require_spread
from strewn._data.labels import in_crs
from strewn._data.observations import Observations, observe
from strewn._data.polygons import read_region
from strewn._data.tessellation import box_around
from strewn._fitting import road
from strewn._fitting.request import Request, read_request
from strewn._models.covariates import CovariateModel
from strewn._solvers.independence import require_independent
from strewn._solvers.sparse import PRECONDITIONERS

from .covariates import Rows
from .interpolant import with_ghosts
from .layout import lay_out
from .solver import Method, NaturalSolver
from .surface import NaturalSurface

_THINNEST = 1e-9  # the shorter extent over the longer
_SHORTEST, _LONGEST = 1e-100, 1e100  # extents whose squares, the unit of smoothing, are in range


class NaturalNeighborSpline(CovariateModel[NaturalSurface]):
    """A smoothing spline for up to millions of sites in the plane (Stone 1988, chapters 4 and 5).

    It finds a value zᵢ and a gradient gᵢ at each site tᵢ that minimise Σ wᵢ(yᵢ − zᵢ)² + ``smoothing``·J, where::

        J = Σ vᵢⱼ { |gⱼ − gᵢ|² + 4 [(gᵢ + gⱼ)·(tⱼ − tᵢ) − 2(zⱼ − zᵢ)]² / |tⱼ − tᵢ|² }

    over the pairs of sites whose Dirichlet tiles meet within the window, and vᵢⱼ is the length of their common
    boundary over their distance. J approximates the thin-plate roughness ∬ f_xx² + 2f_xy² + f_yy² over the window,
    but its equations are sparse. Between the sites the same penalty, weighted by the areas that a new tile would take
    from its neighbours, gives a continuously differentiable surface. Outside the window the result is NaN.

    Parameters
    ----------
    smoothing : "gcv", "gml" or float
        Chosen by generalised cross-validation or maximum likelihood, or given; 0 interpolates.
    df : float, optional
        The degrees of freedom wanted, in place of ``smoothing``.
    window : polygon, optional
        A convex polygon that holds every site, as its corners or anything with ``__geo_interface__``. By default
        the sites' bounding box, widened on each side by a tenth of its extent.
    solver : "auto", "cholesky" or "cg"
        Sparse and direct, or conjugate gradients. "auto" iterates only for large interpolations. The search for the
        smoothing, leverages and standard errors always use the direct solver.
    preconditioner : "ic", "diagonal", "block-diagonal", "ssor" or "block-ssor"
        For conjugate gradients. Only the first, incomplete Cholesky, converges in good time when smoothing
        thousands of sites.
    tol : float
        The relative residual at which conjugate gradients stop.
    robust : None, "huber" or "bisquare"
        Lower the weights of gross errors, and mark them in ``outliers_``.
    transform : None, "log", "sqrt" or "box-cox"
        Fit skewed values on this scale. Predictions are medians, in y's units.
    missing : "raise", "drop" or "per-response"
        What to do with rows that have NaN, inf or masked entries.
    workers : int, optional
        Threads; by default, the cores that this process may use.

    Attributes
    ----------
    window_ : ndarray (corners, 2)
        The window used.
    smoothing_, df_, sigma_ : float or ndarray (k,)
        The smoothing used, the effective degrees of freedom, and the standard deviation of the noise.
    fitted_, loo_residuals_, leverage_ : ndarray (n,) or (n, k)
        For each row used: its fitted value, its error when left out, and its weight in its own fitted value.

    Notes
    -----
    Three distinct sites off a line make the solution unique. Interpolation takes time and memory in proportion to the
    number of sites n. Smoothing takes n^1.5 time for each smoothing tried and n log n memory, some 4 GB for a
    million sites. Evaluation takes the same time for each point whatever n is.

    Standard errors are exact at the sites. Between them they use the covariances of neighbouring sites only.

    Examples
    --------
    >>> import numpy as np, strewn
    >>> X = np.random.default_rng(0).random((200, 2))
    >>> y = np.sin(4 * X[:, 0]) * X[:, 1] + np.random.default_rng(1).normal(0, 0.02, 200)
    >>> model = strewn.NaturalNeighborSpline().fit(X, y)
    >>> model.predict([[0.4, 0.5]]).round(1)
    array([0.5])
    """

    def __init__(
        self,
        *,
        smoothing: float | str = "gcv",
        df: float | None = None,
        window: "Polygon | None" = None,
        solver: str = "auto",
        preconditioner: str = "ic",
        tol: float = 1e-9,
        robust: str | None = None,
        transform: str | None = None,
        missing: str = "raise",
        workers: int | None = None,
    ) -> None:
        self.smoothing = smoothing
        self.df = df
        self.window = window
        self.solver = solver
        self.preconditioner = preconditioner
        self.tol = tol
        self.robust = robust
        self.transform = transform
        self.missing = missing
        self.workers = workers

    @property
    def window_(self) -> Floats:
        """The corners of the window, outside which the surface is NaN."""
        return self._fit.by_response(lambda surface: surface.window.copy())

    def fit(
        self, X: "Data", y: "Data", sample_weight: "Data | None" = None, *, covariates: "Data | None" = None
    ) -> "NaturalNeighborSpline":
        """Fit sites X, (n, 2), to values y, (n,) or (n, k), with optional covariates, (n,) or (n, c).

        Returns
        -------
        NaturalNeighborSpline
            The model itself, fitted.

        Examples
        --------
        >>> import numpy as np, strewn
        >>> X = np.random.default_rng(0).random((200, 2))
        >>> y = np.sin(4 * X[:, 0]) * X[:, 1] + np.random.default_rng(1).normal(0, 0.02, 200)
        >>> model = strewn.NaturalNeighborSpline().fit(X, y)
        >>> round(model.sigma_, 2)  # the noise
        0.02
        """
        self._fit_to(observe(X, y, sample_weight, self.missing, covariates))
        return self

    def _solve(self, data: Observations) -> NaturalSurface:
        request, workers = read_request(self.smoothing, self.df), count_workers(self.workers)
        method = Method(
            one_of(self.solver, "solver", ("auto", "cholesky", "cg")),
            one_of(self.preconditioner, "preconditioner", PRECONDITIONERS),
            real_number(self.tol, "tol", below=1),
        )
        require_dimension(data, 2, type(self).__name__)
        require_spread(data.pooled.sites, 3)
        _require_workable(np.ptp(data.bounds, axis=0))
        corners = box_around(data.bounds) if self.window is None else _read_window(in_crs(self.window, data.labels.crs))
        if not request.interpolates and lie_in_far_groups(data):
            warn(
                "the sites lie in groups far apart, and this spline's links across the gaps are too stiff; fit each "
                "group by itself, or use ThinPlateSpline",
                "layout",
            )
        return _fit_surface(data, corners, request, method, workers)

    def _covering(self, box: Floats) -> Any:
        return self._unfitted().set_params(window=box_around(box) if self.window is None else self.window)

    def _default_region(self) -> Floats:
        if self.window is None:
            return super()._default_region()
        return self._box_around(lambda surface: surface.window)


def _fit_surface(data: Observations, corners: Floats, request: Request, method: Method, workers: int) -> NaturalSurface:
    frame = frame_for(data, remedy="rescaled columns of X")
    layout = reused("mesh", (data.pooled.sites, corners), lambda: lay_out(data, frame, corners))
    pooled = data.pooled.reordered(layout.order)
    covariates = pooled.covariates - covariate_centre(data)
    if covariates.size:
        plate = ThinPlateBasis(frame, 2, covariate_centre(data))  # which has the same unpenalised functions
        require_independent(plate, plate.null(pooled.rows))
    rows = Rows(layout, pooled.relative_weights, covariates, workers)
    fit = road.fit(NaturalSolver(rows, pooled, frame.size**2, method), request)
    jets, effects = with_ghosts(fit.coefficients), fit.null[3:] if covariates.size else None
    heights = fit.at_sites if effects is None else fit.at_sites - np.einsum("ic,ck->ik", covariates, effects)
    jets[:-3, 0] = heights[layout.firsts]
    jets[:-3, 1:] += fit.null[1:3]
    slopes = jets[layout.site].take(pooled.group, axis=0)[:, 1:] / frame.size
    surface = NaturalSurface.from_fit(data, fit, frame=frame, window=corners, slopes=slopes, effects=effects)
    remember(surface, layout=layout, jets=jets)
    if fit.equations.uncertainties is not None and np.isfinite(fit.smoothing).all():
        remember(surface.posterior, uncertainties=fit.equations.uncertainties)
    return surface


def _require_workable(extents: Floats) -> None:
    if not _SHORTEST < extents.max() < _LONGEST:
        raise InputError(f"the sites span {extents.max():.3g}; use units that bring that nearer to 1")
    if extents.min() < _THINNEST * extents.max():
        raise InputError(
            f"the sites span {extents[0]:.3g} by {extents[1]:.3g}, so in these units they lie on a line; "
            "rescale the columns of X"
        )


def _read_window(window: Any) -> Floats:
    region = read_region(window, "window")
    region.require_convex("window", "use its convex hull, or FiniteWindowSpline for any polygon")
    return region.vertices
