"""The kernel spline's public face."""

import copy
from collections.abc import Callable
from typing import Any

from strewn._base.checks import one_of, real_number, true_or_false
from strewn._base.threads import count_workers
from strewn._base.types import Data, Floats, Kernel
from strewn._bases.stationary import Stationary
from strewn._data.globe import GlobeObservations, on_globe
from strewn._data.observations import Observations, observe
from strewn._fitting.request import Request, read_request
from strewn._models.covariates import CovariateModel

from .basis import is_supplied
from .settings import basis_for, read_kernel
from .solvers import SOLVERS, Method, fit_general
from .surface import GeneralSurface


class KernelSpline(CovariateModel[GeneralSurface]):
    """A smoothing spline of any conditionally positive definite kernel, in any dimension.

    The surface is f(x) = Σ cᵢ k(x, xᵢ) + Σ bⱼ pⱼ(x), with c orthogonal to the unpenalised functions p at the sites.
    It minimises Σ wᵢ(yᵢ − f(xᵢ))² + smoothing·c'Kc, which is also universal kriging with a nugget of ``smoothing``
    times the kernel's scale. The solution is unique if the p are independent at the sites.

    Parameters
    ----------
    kernel : "matern", "gaussian", "multiquadric", "power", "tension", an object from ``strewn.kernels``, or callable
        A callable ``k(A, B)`` takes points of shapes (a, d) and (b, d) and gives the (a, b) matrix. It must be
        symmetric, with c'Kc ≥ 0 for every such c. A supplied kernel without a length gets one from the sites.
    null_basis : None, int or callable
        The unpenalised functions: polynomials up to this degree (None is 1, and -1 is no function), or a callable
        that takes points (a, d) and gives (a, h).
    smoothing : "gcv", "gml" or float
        Chosen by generalised cross-validation or maximum likelihood, or given; 0 interpolates.
    df : float, optional
        The degrees of freedom wanted, in place of ``smoothing``.
    solver : "auto", "dense" or "iterative"
        "dense" needs 8n² bytes and O(n³) time. "iterative" is about O(n), for a supplied kernel in up to three
        dimensions or on the sphere. "auto" picks the faster.
    tol : float
        The residual at which the iterative solver stops, relative to the data.
    sphere : bool
        X is (longitude, latitude) in degrees. Distances are then chords of the unit sphere, polynomials are of the
        points' three coordinates in space, and ``gradient`` is per degree.
    robust : None, "huber" or "bisquare"
        Lower the weights of gross errors, and mark them in ``outliers_``.
    transform : None, "log", "sqrt" or "box-cox"
        Fit skewed values on this scale. Predictions are medians, in y's units.
    missing : "raise", "drop" or "per-response"
        What to do with rows that have NaN, inf or masked entries. With the last, each response keeps the rows it has.
    workers : int, optional
        Threads; by default, the cores that this process may use. Callables run on one.

    Attributes
    ----------
    kernel_ : kernel
        The kernel used, with its length.
    smoothing_, df_, sigma_ : float or ndarray (k,)
        The smoothing used, the effective degrees of freedom, and the standard deviation of the noise.
    fitted_, loo_residuals_, leverage_ : ndarray (n,) or (n, k)
        For each row used: its fitted value, its error when left out, and its weight in its own fitted value.

    Notes
    -----
    The gradient of a callable is found by differences. A model that holds one can be pickled, but not saved.

    Examples
    --------
    >>> import numpy as np, strewn
    >>> X = np.random.default_rng(0).random((200, 2))
    >>> y = np.sin(4 * X[:, 0]) * X[:, 1] + np.random.default_rng(1).normal(0, 0.02, 200)
    >>> model = strewn.KernelSpline(strewn.kernels.Matern(length=0.8)).fit(X, y)
    >>> model.predict([[0.4, 0.5]]).round(1)
    array([0.5])
    """

    _criterion = "gcv"  # the default
    solver, tol, sphere = "auto", 1e-8, False  # for a subclass whose constructor is older than these

    def __init__(
        self,
        kernel: "Kernel" = "matern",
        *,
        null_basis: "int | Callable[[Floats], Floats] | None" = None,
        smoothing: str | float = "gcv",
        df: float | None = None,
        solver: str = "auto",
        tol: float = 1e-8,
        sphere: bool = False,
        robust: str | None = None,
        transform: str | None = None,
        missing: str = "raise",
        workers: int | None = None,
    ) -> None:
        self.kernel = kernel
        self.null_basis = null_basis
        self.smoothing = smoothing
        self.df = df
        self.solver = solver
        self.tol = tol
        self.sphere = sphere
        self.robust = robust
        self.transform = transform
        self.missing = missing
        self.workers = workers

    def fit(
        self, X: "Data", y: "Data", sample_weight: "Data | None" = None, *, covariates: "Data | None" = None
    ) -> "KernelSpline":
        """Fit sites X, (n, d) or (n,), to values y, (n,) or (n, k), with optional covariates, (n,) or (n, c).

        Weights are inverse variances, up to a common factor; a row of weight zero is left out.

        Returns
        -------
        KernelSpline
            The model itself, fitted.

        Examples
        --------
        >>> import numpy as np, strewn
        >>> X = np.random.default_rng(0).random((200, 2))
        >>> y = np.sin(4 * X[:, 0]) * X[:, 1] + np.random.default_rng(1).normal(0, 0.02, 200)
        >>> model = strewn.KernelSpline(strewn.kernels.Matern(length=0.8)).fit(X, y)
        >>> round(model.sigma_, 2)  # the noise
        0.02
        """
        data = observe(X, y, sample_weight, self.missing, covariates)
        if true_or_false(self.sphere, "sphere"):
            data = on_globe(GlobeObservations, data, f"{type(self).__name__} with sphere=True")
        self._fit_to(data)
        return self

    def _solve(self, data: Observations) -> GeneralSurface:
        request, solver = read_request(self.smoothing, self.df, self._criterion), one_of(self.solver, "solver", SOLVERS)
        return self._solve_by(
            data, request, Method(solver, real_number(self.tol, "tol", below=1), count_workers(self.workers))
        )

    def _solve_by(self, data: Observations, request: Request, method: Method) -> GeneralSurface:
        return fit_general(basis_for(data, read_kernel(self.kernel), self.null_basis, request), data, request, method)

    def _holding(self, surface: GeneralSurface) -> "KernelSpline":
        held = KernelSpline(surface.basis.function, null_basis=surface.basis.null_space, smoothing=surface.smoothing[0])
        return held.set_params(solver=self.solver, tol=self.tol, workers=self.workers)

    def _sharing(self) -> Any:
        return super()._sharing().set_params(**self._chosen_settings())

    def _chosen_settings(self) -> dict[str, Any]:
        return {"kernel": self.kernel_}

    @property
    def kernel_(self) -> "Kernel | list[Kernel]":
        """The kernel used, with its length."""
        return self._fit.by_response(lambda surface: surface.basis.function)

    def _on_sphere(self) -> bool:
        return isinstance(self._fit.data, GlobeObservations) if self.__sklearn_is_fitted__() else bool(self.sphere)

    def _with_inner(self, name: str, setting: Any, inner: str, value: Any) -> Any:
        kernel = read_kernel(setting) if name == "kernel" else None
        if isinstance(kernel, Stationary) and inner in kernel.fields():
            return kernel._replace(**{inner: value})
        if kernel is not None and hasattr(kernel, "set_params"):  # such as a kernel of scikit-learn's
            return copy.deepcopy(kernel).set_params(**{inner: value})
        return super()._with_inner(name, setting, inner, value)

    def _summary_rows(self) -> dict[str, str]:
        first = self._fit.holding(0)[0]
        whose = "" if first is self._fit else ", for the first response"
        kernel = first.basis.function
        return ({"kernel": f"{kernel!r}{whose}"} if is_supplied(kernel) else {}) | super()._summary_rows()
