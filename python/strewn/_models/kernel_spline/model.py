"""The kernel spline's public face."""

import copy
import dataclasses
from typing import Any

import numpy as np

from strewn._base.checks import one_of, whole_number
from strewn._base.errors import InputError, SolverError, TooLargeError
from strewn._base.memory import require_memory
from strewn._base.threads import count_workers
from strewn._base.types import Floats
from strewn._bases.monomials import HIGHEST_DEGREE, MOST_POLYNOMIALS, count_monomials
from strewn._bases.stationary import Stationary
from strewn._data.frame import frame_for, require_spread
from strewn._data.observations import Observations, observe
from strewn._fitting.request import Request, read_request
from strewn._models.smoothing import SmoothingModel
from strewn._solvers.dense.engine import NotDefiniteError
from strewn._solvers.dense.exact import BYTES_AN_ENTRY
from strewn._solvers.dense.surface import fit_kernel_surface
from strewn._solvers.independence import require_independent
from strewn.kernels import Gaussian, Matern, Multiquadric

from .basis import MOST_DIMENSIONS, GeneralBasis, GeneralSurface, is_supplied
from .definite import INDEFINITE, check_everywhere, check_on_sample

NAMED = {"gaussian": Gaussian, "multiquadric": Multiquadric, "matern": Matern}
REMEDY = "use ThinPlateSpline with knots= to smooth, or strewn.Shepard to interpolate"


class KernelSpline(SmoothingModel[GeneralSurface]):
    """A smoothing spline of any conditionally positive definite kernel, in any dimension.

    The surface is f(x) = Σ cᵢ k(x, xᵢ) + Σ bⱼ pⱼ(x), with c orthogonal to the unpenalised functions p at the sites.
    It minimises Σ wᵢ(yᵢ − f(xᵢ))² + smoothing·c'Kc, which is also universal kriging with a nugget of ``smoothing``
    times the kernel's scale. The solution is unique if the p are independent at the sites. It needs 8n² bytes
    and O(n³) time.

    Parameters
    ----------
    kernel : "matern", "gaussian", "multiquadric", an object from ``strewn.kernels``, or callable
        A callable ``k(A, B)`` takes points of shapes (a, d) and (b, d) and gives the (a, b) matrix. It must be
        symmetric, with c'Kc ≥ 0 for every such c. A supplied kernel without a length gets one from the sites.
    null_basis : None, int or callable
        The unpenalised functions: polynomials up to this degree (None is 1, and -1 is no function), or a callable
        that takes points (a, d) and gives (a, h).
    smoothing : "gcv", "gml" or float
        Chosen by generalised cross-validation or maximum likelihood, or given; 0 interpolates.
    df : float, optional
        The degrees of freedom wanted, in place of ``smoothing``.
    missing : "raise" or "drop"
        What to do with rows that have NaN, inf or masked entries.
    workers : int, optional
        Threads; by default, the cores that this process may use. Callables run on one.

    Notes
    -----
    The gradient of a callable is found by differences. A model that holds one can be pickled, but not saved.
    """

    def __init__(
        self,
        kernel: Any = "matern",
        *,
        null_basis: Any = None,
        smoothing: str | float = "gcv",
        df: float | None = None,
        missing: str = "raise",
        workers: int | None = None,
    ) -> None:
        self.kernel = kernel
        self.null_basis = null_basis
        self.smoothing = smoothing
        self.df = df
        self.missing = missing
        self.workers = workers

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> "KernelSpline":
        """Fit sites X, (n, d) or (n,), to values y, (n,) or (n, k).

        Weights are inverse variances, up to a common factor; a row of weight zero is left out.
        """
        request, workers = read_request(self.smoothing, self.df), count_workers(self.workers)
        kernel = _read_kernel(self.kernel)
        data = observe(X, y, sample_weight, self.missing)
        sites = data.pooled.sites
        require_memory(BYTES_AN_ENTRY * len(sites) ** 2, f"the dense solver on {len(sites):,} sites", REMEDY)
        null_space = _read_null_space(self.null_basis, sites)
        if isinstance(kernel, Stationary) and np.ndim(kernel.length) == 0:
            frame_for(data, remedy=f"strewn.kernels.{type(kernel).__name__}(length=[...]), with a length for each")
            if kernel.length is None:
                kernel = dataclasses.replace(kernel, length=_default_length(kernel, sites, request))
        basis = GeneralBasis(frame_for(data, "range"), kernel, null_space)
        self._adopt(_fit(basis, data, request, basis.threads(workers)))
        return self

    @property
    def kernel_(self) -> Any:
        """The kernel used, with its length."""
        return self._fit.basis.function

    def _with_inner(self, name: str, setting: Any, inner: str, value: Any) -> Any:
        kernel = _read_kernel(setting) if name == "kernel" else None
        if isinstance(kernel, Stationary) and inner in kernel.fields():
            return dataclasses.replace(kernel, **{inner: value})
        if kernel is not None and hasattr(kernel, "set_params"):  # such as a kernel of scikit-learn's
            return copy.deepcopy(kernel).set_params(**{inner: value})
        return super()._with_inner(name, setting, inner, value)

    def _summary_rows(self) -> dict[str, str]:
        return ({"kernel": repr(self.kernel_)} if is_supplied(self.kernel_) else {}) | super()._summary_rows()


def _read_kernel(kernel: Any) -> Any:
    if isinstance(kernel, str):
        return NAMED[one_of(kernel, "a kernel's name", NAMED)]()
    if isinstance(kernel, type):
        raise InputError(f"kernel is the class {kernel.__name__}; pass an instance, such as {kernel.__name__}()")
    if not callable(kernel):
        raise InputError(f"kernel must be one of {', '.join(map(repr, NAMED))}, or a callable k(A, B), not {kernel!r}")
    return kernel


def _read_null_space(null_basis: Any, sites: Floats) -> Any:
    d = sites.shape[1]
    if d > MOST_DIMENSIONS:
        raise InputError(f"X has {d:,} columns and the limit is {MOST_DIMENSIONS:,}; is it transposed?")
    if callable(null_basis):
        return null_basis
    degree = 1 if null_basis is None else whole_number(null_basis, "null_basis, as a degree,", -1, HIGHEST_DEGREE)
    if (count := count_monomials(degree, d)) > MOST_POLYNOMIALS:
        raise TooLargeError(
            f"degree {degree} in {d} dimensions has {count:,} unpenalised terms and the limit is {MOST_POLYNOMIALS:,}; "
            "lower null_basis"
        )
    if degree > 0:
        try:
            require_spread(sites, count)
        except InputError as failure:
            raise InputError(f"{failure}. With null_basis=0 any sites will do") from None
    return degree


def _default_length(kernel: Stationary, sites: Floats, request: Request) -> float:
    """Rough kernels do well with a length like the sites' extent. Smooth ones would be singular with that."""
    from scipy.spatial import cKDTree

    n, d = sites.shape
    if n == 1:
        return 1.0
    centred = sites - sites.mean(axis=0)
    extent = np.abs(centred).max()
    centred /= extent
    radius = np.sqrt(np.square(centred).sum(axis=1).mean())
    smoothness = kernel.smoothness if isinstance(kernel, Matern) else np.inf
    if request.interpolates and smoothness >= 2:
        # On a grid, this neighbour is one step away; among random sites, about as far.
        spacing = cKDTree(centred).query(centred, [min(2 * d + 1, n)])[0].mean()
        return float(extent * spacing * (1.25 + 40 / smoothness**2))
    return float(extent * radius * (1.0 if smoothness <= 4 else 2.5 * n ** (-0.5 / d)))


def _fit(basis: GeneralBasis, data: Observations, request: Request, workers: int) -> GeneralSurface:
    kernel, sites = basis.function, data.pooled.sites
    sound = is_supplied(kernel) and kernel._least_degree <= (-1 if callable(basis.null_space) else basis.null_space)
    try:
        if not sound:
            require_independent(basis, basis.null(sites))
            check_on_sample(basis, sites)
            if request.rule == "fixed" and request.target:
                check_everywhere(basis, sites)
        return fit_kernel_surface(GeneralSurface, basis, data, request, None, workers, remedy=REMEDY)
    except SolverError as failure:
        if isinstance(failure, NotDefiniteError) and not sound and not request.interpolates:
            raise InputError(INDEFINITE) from None
        if request.rule == "df":
            raise
        raise SolverError(
            f"{repr(kernel) if is_supplied(kernel) else 'the kernel'} is too nearly singular on these sites to pass so "
            'close to the data. Use a shorter length, a rougher kernel, or smoothing="gcv" or more smoothing'
        ) from failure
