"""The public model."""

from typing import Any

import numpy as np

from strewn._base.checks import one_of, real_number
from strewn._base.errors import InputError, SolverError
from strewn._base.threads import count_workers
from strewn._base.types import Floats
from strewn._data.frame import frame_for, require_dimension, require_spread
from strewn._data.observations import observe
from strewn._data.polygons import read_region
from strewn._data.tessellation import box_around
from strewn._fitting.surface import SmoothingModel, read_request
from strewn._solvers.sparse import PRECONDITIONERS

from .choice import choose
from .interpolant import with_ghosts
from .smoother import Smoother, Solution
from .solvers import interpolate, smooth_by_iteration
from .surface import NaturalSurface, lay_out

_FEWEST_ITERATED_SITES = 2_000  # with fewer, "auto" factorises even to interpolate
_PATIENCE = 300  # iterations, after which "auto" does so too
_THINNEST = 1e-9  # the shorter extent over the longer
_SHORTEST, _LONGEST = 1e-100, 1e100  # extents whose squares, the unit of smoothing, are in range


class NaturalNeighborSpline(SmoothingModel[NaturalSurface]):
    """A smoothing spline for up to millions of sites in the plane (Stone 1988, chapters 4 and 5).

    It finds a value zᵢ and a gradient gᵢ at each site tᵢ that minimise Σ wᵢ(yᵢ − zᵢ)² + ``smoothing``·J, where

        J = Σ vᵢⱼ { |gⱼ − gᵢ|² + 4 [(gᵢ + gⱼ)·(tⱼ − tᵢ) − 2(zⱼ − zᵢ)]² / |tⱼ − tᵢ|² }

    over the pairs of sites whose Dirichlet tiles meet within the window, and vᵢⱼ is the length of their common
    boundary over their distance. J approximates the thin-plate roughness ∬ f_xx² + 2f_xy² + f_yy² over the window,
    but its equations are sparse. Between the sites the same penalty, weighted by the areas that a new tile would take
    from its neighbours, gives a continuously differentiable surface. Outside the window the result is NaN.

    Parameters
    ----------
    smoothing : "gcv", "gml", a positive number, or 0 to interpolate.
    df : the effective degrees of freedom wanted, instead of ``smoothing``.
    window : a convex polygon that holds every site, as its corners or anything with ``__geo_interface__``.
        By default the sites' bounding box, widened on each side by a tenth of its extent.
    solver : "cholesky" (sparse, direct), "cg" (conjugate gradients), or "auto", which iterates only for large
        interpolations. The search for the smoothing, leverages and standard errors always use the direct solver.
    preconditioner : for conjugate gradients: "diagonal", "block-diagonal", "ssor", "block-ssor" or "ic" (incomplete
        Cholesky), which is the only one to converge in good time when smoothing thousands of sites.
    tol : the relative residual at which conjugate gradients stop.
    missing : "raise", or "drop" to leave out rows with NaN, inf or masked entries.
    workers : threads; by default every core that this process may use.

    Attributes
    ----------
    window_ : the corners of the window used, (m, 2).
    smoothing_, df_, gcv_, sigma_, roughness_, fitted_, leverage_, solver_, n_iter_, gcv_curve_ : as for every spline.

    Notes
    -----
    Three distinct sites off a line make the solution unique. Interpolation takes time and memory in proportion to the
    number of sites n. Smoothing takes n^1.5 time for each smoothing tried and n log n memory, some 4 GB for a
    million sites. Evaluation takes the same time for each point whatever n is.

    Standard errors are exact at the sites. Between them they use the covariances of neighbouring sites only.
    """

    def __init__(
        self,
        *,
        smoothing: float | str = "gcv",
        df: float | None = None,
        window: Any = None,
        solver: str = "auto",
        preconditioner: str = "ic",
        tol: float = 1e-9,
        missing: str = "raise",
        workers: int | None = None,
    ) -> None:
        self.smoothing = smoothing
        self.df = df
        self.window = window
        self.solver = solver
        self.preconditioner = preconditioner
        self.tol = tol
        self.missing = missing
        self.workers = workers

    @property
    def window_(self) -> Floats:
        """The corners of the window, outside which the surface is NaN."""
        return self._fit.window.copy()

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> "NaturalNeighborSpline":
        """Fit to values y, (n,) or (n, k), at the sites X, (n, 2), and return the model."""
        request, workers = read_request(self.smoothing, self.df), count_workers(self.workers)
        one_of(self.solver, "solver", ("auto", "cholesky", "cg"))
        one_of(self.preconditioner, "preconditioner", PRECONDITIONERS)
        real_number(self.tol, "tol", below=1)
        data = observe(X, y, sample_weight, self.missing)
        require_dimension(data, 2, type(self).__name__)
        pooled = data.pooled
        require_spread(pooled.sites, 3)
        request.require_df_within(3, len(pooled.sites))
        _require_workable(np.ptp(data.bounds, axis=0))
        frame = frame_for(data, remedy="rescaled columns of X")
        corners = box_around(data.bounds) if self.window is None else _read_window(self.window)
        layout = lay_out(data, frame, corners)
        smoother = Smoother(layout.mesh, pooled.weights[layout.order], workers)
        values = pooled.values.take(layout.order, axis=0)
        (n, k), unit = values.shape, frame.size**2

        search, known_df = None, None
        if request.interpolates or request == ("df", n):
            smoothing, known_df = np.zeros(k), np.full(k, float(n))
        elif request.rule == "fixed":
            smoothing = np.full(k, request.target)
        else:
            choice = choose(smoother, values, pooled.scatter, pooled.count, request)
            smoothing, search = choice.smoothing * unit, choice.search.in_units(unit)

        jets, roughness, iterations, posteriors = np.empty((n, 3, k)), np.empty(k), 0, {}
        for amount in set(smoothing.tolist()):
            alike = slice(None) if np.ptp(smoothing) == 0 else smoothing == amount
            if amount == 0:
                solver, solution = self._interpolate(smoother, values[:, alike])
            elif self.solver == "cg":
                settings = amount / unit, self.preconditioner, float(self.tol)
                solver, solution = "cg", smooth_by_iteration(smoother, values[:, alike], *settings)
            else:
                factored = smoother.at(amount / unit)
                solver, solution = "cholesky", factored.fit(values[:, alike])
                if search is not None:
                    posteriors[amount] = factored.leverage, factored.covariance
                del factored
            jets[..., alike], roughness[alike] = solution.jets, solution.roughness / unit
            iterations = max(iterations, solution.iterations)

        rss = pooled.scatter + np.einsum("n,nk->k", smoother.weights, (values - jets[:, 0]) ** 2)
        at_rows = jets.take(layout.site_of, axis=0)
        fitted, slopes = at_rows[:, 0].copy(), at_rows[:, 1:] / frame.size
        surface = NaturalSurface(
            data, solver, iterations, smoothing, roughness, fitted, rss, known_df, search, frame, corners, slopes
        )
        surface.remember(layout=layout, jets=with_ghosts(jets), workers=workers)
        if posteriors:
            surface.remember(posteriors=posteriors)
        self._adopt(surface)
        return self

    def _interpolate(self, smoother: Smoother, values: Floats) -> tuple[str, Solution]:
        settings = smoother, values, self.preconditioner, float(self.tol)
        if self.solver == "cg":
            return "cg", interpolate(*settings)
        if self.solver == "auto" and len(values) >= _FEWEST_ITERATED_SITES:
            try:
                return "cg", interpolate(*settings, _PATIENCE)
            except SolverError:
                pass  # long thin tiles, as between survey lines, slow the iteration
        return "cholesky", interpolate(smoother, values, None, 0.0)

    def _default_region(self) -> Floats:
        if self.window is None:
            return super()._default_region()
        return np.array([self._fit.window.min(axis=0), self._fit.window.max(axis=0)])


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
