"""The automatic spline's public face."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from strewn._base.checks import column_norms, true_or_false, whole_number
from strewn._base.extras import need
from strewn._base.threads import count_workers
from strewn._base.types import Data, Kernel
from strewn._data.frame import frame_for
from strewn._data.globe import GlobeObservations
from strewn._data.observations import Observations
from strewn._fitting.request import Request
from strewn._fitting.trend import Trend
from strewn._models.kernel_spline.basis import GeneralBasis
from strewn._models.kernel_spline.model import KernelSpline
from strewn._models.kernel_spline.settings import basis_for
from strewn._models.kernel_spline.solvers import Method, fit_general
from strewn._output.plot import plot_variograms
from strewn._solvers.independence import dependent_column, require_independent
from strewn.kernels import Power

from .candidates import read_candidates
from .choice import Chooser
from .surface import AutoSurface, Candidate
from .variogram import in_words, variograms

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEFT_BY_A_PLANE = 0.03


class AutoSpline(KernelSpline):
    """A ``KernelSpline`` that chooses its kernel, anisotropy and smoothing from the data.

    Each candidate's parameters are fitted by likelihood. Those that predict badly across gaps like the map's are ruled
    out, and the likeliest of the rest is solved exactly. Its standard errors are scaled to fit the same held-out
    errors. The choice does not depend on the order of the rows, on offsets or on units.

    Parameters
    ----------
    sphere : bool
        X is (longitude, latitude) in degrees.
    anisotropy : bool
        Whether the kernel's length may differ by direction. That also allows for axes in unlike units.
    candidates : list, optional
        Kernels from ``strewn.kernels``, or their names. A length that is given is kept. The name "power" has its
        exponent fitted, and "matern" stands for three smoothnesses. By default: tension, power, linear and Matérn.
    null_basis : int, optional
        The degree of the unpenalised polynomials. By default 0, or 1 if a plane leaves under 3% of the variance.
    smoothing : "gml", "gcv" or float
        For the kernel chosen: by maximum likelihood or generalised cross-validation, or given; 0 interpolates.
    df, solver, tol, robust, transform, missing, workers
        As for ``KernelSpline``.

    Attributes
    ----------
    kernel_ : kernel
        The kernel chosen, with its length.
    candidates_ : list
        Every kernel tried, with its scores.
    smoothing_, df_, sigma_ : float or ndarray (k,)
        The smoothing used, the effective degrees of freedom, and the standard deviation of the noise.
    fitted_, loo_residuals_, leverage_ : ndarray (n,) or (n, k)
        For each row used: its fitted value, its error when left out, and its weight in its own fitted value.

    Notes
    -----
    Several responses share one kernel, chosen on up to four of them, and each has its own smoothing. With
    ``missing="per-response"`` each has its own kernel too.

    Examples
    --------
    >>> import numpy as np, strewn
    >>> X = np.random.default_rng(0).random((200, 2))
    >>> y = np.sin(4 * X[:, 0]) * X[:, 1] + np.random.default_rng(1).normal(0, 0.02, 200)
    >>> model = strewn.AutoSpline().fit(X, y)
    >>> model.predict([[0.4, 0.5]]).round(1)
    array([0.5])
    """

    _surface: AutoSurface
    _criterion = "gml"

    def __init__(
        self,
        *,
        sphere: bool = False,
        anisotropy: bool = True,
        candidates: "Sequence[Kernel] | None" = None,
        null_basis: int | None = None,
        smoothing: str | float = "gml",
        df: float | None = None,
        solver: str = "auto",
        tol: float = 1e-8,
        robust: str | None = None,
        transform: str | None = None,
        missing: str = "raise",
        workers: int | None = None,
    ) -> None:
        self.sphere = sphere
        self.anisotropy = anisotropy
        self.candidates = candidates
        self.null_basis = null_basis
        self.smoothing = smoothing
        self.df = df
        self.solver = solver
        self.tol = tol
        self.robust = robust
        self.transform = transform
        self.missing = missing
        self.workers = workers

    def fit(
        self, X: "Data", y: "Data", sample_weight: "Data | None" = None, *, covariates: "Data | None" = None
    ) -> "AutoSpline":
        """Fit sites X, (n, d) or (n,), to values y, (n,) or (n, k), with optional covariates, (n,) or (n, c).

        Weights are inverse variances, up to a common factor; a row of weight zero is left out.

        Returns
        -------
        AutoSpline
            The model itself, fitted.

        Examples
        --------
        >>> import numpy as np, strewn
        >>> X = np.random.default_rng(0).random((200, 2))
        >>> y = np.sin(4 * X[:, 0]) * X[:, 1] + np.random.default_rng(1).normal(0, 0.02, 200)
        >>> round(strewn.AutoSpline().fit(X, y).sigma_, 2)  # the noise
        0.02
        """
        super().fit(X, y, sample_weight, covariates=covariates)
        return self

    def _fits_responses_singly(self) -> bool:
        return True

    def _chosen_settings(self) -> dict[str, Any]:
        return {"candidates": [self.kernel_], "null_basis": self.null_basis_}

    def _solve_by(self, data: Observations, request: Request, method: Method) -> AutoSurface:
        families, anisotropy = read_candidates(self.candidates), true_or_false(self.anisotropy, "anisotropy")
        degree = _least_degree(data) if self.null_basis is None else whole_number(self.null_basis, "null_basis", 0)
        if not (anisotropy or isinstance(data, GlobeObservations)):
            frame_for(data, remedy="anisotropy=True")

        def basis(kernel: Any) -> GeneralBasis:
            return basis_for(data, kernel, degree, request, units_known=True)

        trend = basis(Power(length=1))
        require_independent(trend, null := trend.null(data.pooled.rows))
        interpolates = request.settle(*null.shape[::-1]).interpolates
        chooser = Chooser(data, null, method.workers)
        return chooser.fit(
            families, anisotropy, interpolates, lambda each: fit_general(basis(each), data, request, method)
        )

    @property
    def candidates_(self) -> list[Candidate]:
        """Each kernel tried, the choice first: its ``kernel``, ``smoothing``, held-out ``score`` and ``deviance``."""
        return self._fit.by_response(lambda surface: list(surface.candidates))

    @property
    def null_basis_(self) -> int:
        """The degree of the unpenalised polynomials that was used."""
        return self._fit.by_response(lambda surface: surface.basis.null_space)

    def plot_variogram(self, ax: "Axes | None" = None, *, response: int = 0) -> "Axes":
        """Draw the data's variogram by direction, with the kernel's as lines, and return the Matplotlib axes.

        Returns
        -------
        matplotlib.axes.Axes
            Those drawn on.

        Examples
        --------
        >>> import numpy as np, strewn
        >>> X = np.random.default_rng(0).random((200, 2))
        >>> y = np.sin(4 * X[:, 0]) * X[:, 1] + np.random.default_rng(1).normal(0, 0.02, 200)
        >>> strewn.AutoSpline().fit(X, y).plot_variogram().get_ylabel()
        'semivariance'
        """
        need("matplotlib", "plotting")
        chosen = whole_number(response, "response", 0, len(self._fit.rss) - 1)
        return plot_variograms(
            ax, variograms(*self._fit.holding(chosen), count_workers(self.workers)), self._on_sphere()
        )

    def _summary_rows(self) -> dict[str, str]:
        rows, surface = super()._summary_rows(), self._surface
        if surface.holding(0)[0] is not surface:
            return rows | {"kernel": "chosen for each response; see kernel_"}
        rows["kernel"] = in_words(self.kernel_, len(surface.basis.frame.centre))
        rows["trend"] = f"of degree {self.null_basis_}" if self.null_basis_ else "a constant"
        if not surface.candidates:
            return rows | {"chosen": "by default: the data leave nothing to choose by"}
        scores = [each.score for each in surface.candidates]
        among = f"among {len(scores)} kernels, whose held-out errors run from {min(scores):.4g} to {max(scores):.4g}"
        scaled = f"scaled by {np.sqrt(surface.inflation):.3g}" + ", and by region" * (surface.regions is not None)
        return rows | {"chosen": among, "held-out error": f"{scores[0]:.4g}", "standard errors": scaled}


def _least_degree(data: Observations) -> int:
    """A constant trend, which is the steadier, unless the data lie so near a plane that its tilt would rule."""
    pooled = data.pooled
    n, d = pooled.sites.shape
    if isinstance(data, GlobeObservations) or n <= d + 1 or not np.ptp(pooled.values, axis=0).any():
        return 0
    plane = np.column_stack([np.ones(n), frame_for(data, "range").inward(pooled.sites)])
    if dependent_column(plane) is not None:
        return 0
    tilted, level = (column_norms(Trend(null).split(pooled.values)[0]) for null in (plane, plane[:, :1]))
    return int((tilted <= level * np.sqrt(_LEFT_BY_A_PLANE * (n - d - 1) / (n - 1))).all())
