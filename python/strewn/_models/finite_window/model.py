"""The finite-window spline's public face."""

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np

from strewn._base.caching import reused
from strewn._base.checks import whole_number
from strewn._base.errors import InputError, TooLargeError
from strewn._base.threads import count_workers
from strewn._base.types import Data, Floats, Polygon
from strewn._data.covariates import covariate_centre
from strewn._data.frame import Frame, frame_for, require_dimension, require_spread
from strewn._data.labels import in_crs
from strewn._data.observations import Observations, observe
from strewn._data.polygons import Region, even_spacing, read_region, require_inside_window, widened_hull
from strewn._data.quadrature import panels_between
from strewn._fitting.request import read_request
from strewn._models.covariates import CovariateModel
from strewn._solvers.dense.surface import fit_kernel_surface

from .basis import WindowBasis, WindowSurface
from .polynomials import MOST_EXTRA
from .rim import correction, roughness

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_CORNERS = 10_000
WIDEST_WINDOW = 1000  # in units of the sites' extent


class FiniteWindowSpline(CovariateModel[WindowSurface]):
    """A smoothing spline in the plane whose roughness counts only inside a window.

    It approximates the minimiser of Σ wᵢ(yᵢ − f(xᵢ))² + smoothing·J(f), where J integrates
    f_xx² + 2f_xy² + f_yy² over the window. A thin-plate spline integrates over the whole plane, and bends near
    the edge of the data in order to flatten outside it; this one does not. The surface is a thin-plate spline plus
    biharmonic polynomials, and ``roughness_`` is its exact J. It needs 8n² bytes and O(n³) time.

    Parameters
    ----------
    smoothing : "gcv", "gml" or float
        Chosen by generalised cross-validation or maximum likelihood, or given; 0 interpolates.
    df : float, optional
        The degrees of freedom wanted, in place of ``smoothing``.
    window : polygon, optional
        A simple polygon that holds every site: its corners, or anything with ``__geo_interface__``. The default is
        the sites' convex hull, widened by half their spacing. The surface continues outside it, but nothing
        keeps it smooth there.
    n_extra : int
        The number of polynomials, up to 63. More come closer to the minimiser, and 0 gives the thin-plate spline.
        3, 7, 11, 15, ... are all those up to degree 2, 3, 4, 5, ... An even number depends on the axes' direction.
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
    window_ : ndarray (corners, 2)
        The window used.
    smoothing_, df_, sigma_ : float or ndarray (k,)
        The smoothing used, the effective degrees of freedom, and the standard deviation of the noise.
    fitted_, loo_residuals_, leverage_ : ndarray (n,) or (n, k)
        For each row used: its fitted value, its error when left out, and its weight in its own fitted value.

    Examples
    --------
    >>> import numpy as np, strewn
    >>> X = np.random.default_rng(0).random((200, 2))
    >>> y = np.sin(4 * X[:, 0]) * X[:, 1] + np.random.default_rng(1).normal(0, 0.02, 200)
    >>> model = strewn.FiniteWindowSpline(window=[[0, 0], [1, 0], [1, 1], [0, 1]]).fit(X, y)
    >>> model.predict([[0.4, 0.5]]).round(1)
    array([0.5])
    """

    def __init__(
        self,
        *,
        smoothing: str | float = "gcv",
        df: float | None = None,
        window: "Polygon | None" = None,
        n_extra: int = 15,
        robust: str | None = None,
        transform: str | None = None,
        missing: str = "raise",
        workers: int | None = None,
    ) -> None:
        self.smoothing = smoothing
        self.df = df
        self.window = window
        self.n_extra = n_extra
        self.robust = robust
        self.transform = transform
        self.missing = missing
        self.workers = workers

    def fit(
        self, X: "Data", y: "Data", sample_weight: "Data | None" = None, *, covariates: "Data | None" = None
    ) -> "FiniteWindowSpline":
        """Fit sites X, (n, 2), to values y, (n,) or (n, k), with optional covariates, (n,) or (n, c).

        Weights are inverse variances, up to a common factor; a row of weight zero is left out.

        Returns
        -------
        FiniteWindowSpline
            The model itself, fitted.

        Examples
        --------
        >>> import numpy as np, strewn
        >>> X = np.random.default_rng(0).random((200, 2))
        >>> y = np.sin(4 * X[:, 0]) * X[:, 1] + np.random.default_rng(1).normal(0, 0.02, 200)
        >>> model = strewn.FiniteWindowSpline().fit(X, y)
        >>> round(model.sigma_, 2)  # the noise
        0.02
        """
        self._fit_to(observe(X, y, sample_weight, self.missing, covariates))
        return self

    def _solve(self, data: Observations) -> WindowSurface:
        request, workers = read_request(self.smoothing, self.df), count_workers(self.workers)
        count = whole_number(self.n_extra, "n_extra", 0, MOST_EXTRA)
        require_dimension(data, 2, "FiniteWindowSpline")
        require_spread(data.pooled.sites, 3)
        own = frame_for(data, remedy='columns divided by their ranges, or ThinPlateSpline(scale="range")')
        if own.size < 1e-140:
            raise InputError(f"the sites span {own.size:.0e}, where roughness cannot be represented; change the units")
        window = _default_window(data) if self.window is None else _read_window(self.window, data)
        frame = Frame(window.centroid, own.scale, float(np.ldexp(1.0, np.frexp(window.size)[1])))
        rim = panels_between(frame.inward(window.vertices), frame.inward(window.ends))
        mixture = reused("rim", (window.vertices,), lambda: correction(rim, count, workers))
        basis = WindowBasis(frame, window, mixture, covariate_centre(data))
        remedy = "use NaturalNeighborSpline, ThinPlateSpline with knots=, or Shepard"
        surface = fit_kernel_surface(WindowSurface, basis, data, request, None, workers, remedy=remedy)
        centres, coefficients = surface.centres, surface.kernel_coefficients
        at_sites = basis.sums(centres, coefficients, centres, workers)
        extra = basis.extra_part(centres, coefficients)
        within = roughness(rim, frame.inward(centres), coefficients, extra, at_sites, workers)
        return dataclasses.replace(surface, roughness=within / basis.unit)

    @property
    def window_(self) -> Floats:
        """The corners of the window used, anticlockwise, (corners, 2). As a grid's ``mask`` it hides the outside."""
        return self._fit.by_response(lambda surface: surface.basis.window.vertices.copy())

    def plot(self, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw contours, as for any model; by default only inside the window.

        Returns
        -------
        matplotlib.axes.Axes
            Those drawn on.

        Examples
        --------
        >>> import numpy as np, strewn
        >>> X = np.random.default_rng(0).random((200, 2))
        >>> y = np.sin(4 * X[:, 0]) * X[:, 1] + np.random.default_rng(1).normal(0, 0.02, 200)
        >>> strewn.FiniteWindowSpline().fit(X, y).plot().get_xlabel()
        'x'
        """
        response = whole_number(options.get("response", 0), "response", 0, len(self._fit.rss) - 1)
        return super().plot(ax, **{"mask": self._fit.holding(response)[0].basis.window.vertices, **options})

    def _default_region(self) -> Floats:
        return self._box_around(lambda surface: surface.basis.window.vertices)


def _default_window(data: Observations) -> Region:
    sites = np.unique(data.pooled.sites, axis=0) if data.covariates.size else data.pooled.sites
    return widened_hull(data.sites, even_spacing(sites) / 2)


def _read_window(outline: Any, data: Observations) -> Region:
    window = read_region(in_crs(outline, data.labels.crs), "window")
    if len(window.rings) > 1:
        raise InputError("window must be one simple polygon, with no holes or further parts; give its outline alone")
    if (corners := len(window.vertices)) > MOST_CORNERS:
        raise TooLargeError(f"window has {corners:,} corners and the limit is {MOST_CORNERS:,}; simplify it")
    require_inside_window(window.contains(data.sites), data.left_out)
    if window.size > WIDEST_WINDOW * np.hypot(*np.ptp(data.bounds, axis=0)):
        raise InputError(f"window is over {WIDEST_WINDOW:,} times as wide as the sites; are they in the same units?")
    return window
