"""Picks the solver for a kernel spline, runs it, and explains its failures."""

from typing import NamedTuple

import numpy as np

from strewn._base.errors import InputError, SolverError
from strewn._base.memory import require_memory
from strewn._base.types import Floats
from strewn._data.observations import Observations
from strewn._fitting.request import Request
from strewn._fitting.road import UnreachableDfError
from strewn._fitting.trend import Trend
from strewn._solvers.dense.engine import NotDefiniteError
from strewn._solvers.dense.exact import BYTES_AN_ENTRY
from strewn._solvers.dense.surface import fit_kernel_surface
from strewn._solvers.fastest import dense_fits_in_memory, iteration_is_quicker
from strewn._solvers.independence import require_independent
from strewn._solvers.iterative.surface import fit_iteratively
from strewn.kernels import Gaussian, Matern, Multiquadric

from .basis import GeneralBasis, is_supplied
from .definite import INDEFINITE, check_everywhere, check_on_sample
from .surface import GeneralSurface, IterativeGeneralSurface

SOLVERS = ("auto", "dense", "iterative")
REMEDY = "use ThinPlateSpline with knots= to smooth, or strewn.Shepard to interpolate"
_EFFORT = {1: 1.0, 2: 2.5, 3: 6.0}  # of iterating, by the dimension
_SMOOTH_EFFORT = 5.0  # times that, for a kernel smoother than Matérn 5/2
_EXTENTS = 1e-30, 1e30  # of the sites, in the kernel's lengths, that the iteration can represent


class Method(NamedTuple):
    solver: str
    tol: float
    workers: int


def fit_general(basis: GeneralBasis, data: Observations, request: Request, method: Method) -> GeneralSurface:
    solver, tol, workers = method
    obstacle = None if solver == "dense" else _obstacle_to_iteration(basis, data)
    if solver == "iterative" and obstacle:
        raise InputError(f'solver="iterative" needs {obstacle}')
    iterate = solver == "iterative"
    if solver == "auto" and not obstacle:
        iterate = iteration_is_quicker(data.pooled, request, _effort(basis))
    try:
        if iterate:
            try:
                require_independent(basis, basis.null(data.pooled.rows))
                return fit_iteratively(IterativeGeneralSurface, basis, data, request, tol, workers)
            except SolverError:
                if solver != "auto" or not dense_fits_in_memory(data.pooled):
                    raise
        return _fit_densely(basis, data, request, basis.threads(workers))
    except UnreachableDfError:
        raise
    except SolverError as failure:
        name = repr(basis.function) if is_supplied(basis.function) else "the kernel"
        raise SolverError(
            f"{name} is too nearly singular on these sites to pass so close to the data. Use a shorter length, "
            'a rougher kernel, or smoothing="gcv" or more smoothing'
        ) from failure


def _is_definite(basis: GeneralBasis, sites: Floats) -> bool:
    """Whether that is known without looking at the kernel's matrix."""
    if not is_supplied(basis.function):
        return False
    if basis.profile.least_degree < 0 or basis.degree is not None:
        return basis.profile.least_degree <= (-1 if basis.degree is None else basis.degree)
    null = basis.constraints(sites)
    return len(null) >= null.shape[1] and np.abs(Trend(null).split(np.ones((len(null), 1)))[0]).max() < 1e-9


def _obstacle_to_iteration(basis: GeneralBasis, data: Observations) -> str | None:
    if not is_supplied(basis.function):
        return "a kernel from strewn.kernels"
    if len(basis.frame.centre) > 3:
        return f"at most three dimensions, and X has {basis.dimension}"
    if not _is_definite(basis, data.pooled.sites):
        return "a constant in null_basis, for this kernel"
    if not _EXTENTS[0] < np.ptp(basis.embed(data.pooled.sites), axis=0).max() < _EXTENTS[1]:
        return "sites that are apart, and a length nearer to their extent"
    return None


def _effort(basis: GeneralBasis) -> float:
    kernel = basis.function
    smooth = isinstance(kernel, Gaussian | Multiquadric) or (isinstance(kernel, Matern) and kernel.smoothness > 2.5)
    return _EFFORT[len(basis.frame.centre)] * (_SMOOTH_EFFORT if smooth else 1)


def _fit_densely(basis: GeneralBasis, data: Observations, request: Request, workers: int) -> GeneralSurface:
    sites = data.pooled.sites
    require_memory(BYTES_AN_ENTRY * len(sites) ** 2, f"the dense solver on {len(sites):,} sites", REMEDY)
    definite = _is_definite(basis, sites)
    try:
        if not definite:
            require_independent(basis, basis.null(data.pooled.rows))
            check_on_sample(basis, sites)
            if request.rule == "fixed" and request.target:
                check_everywhere(basis, sites)
        return fit_kernel_surface(GeneralSurface, basis, data, request, None, workers, remedy=REMEDY)
    except NotDefiniteError:
        if definite or request.interpolates:
            raise
        raise InputError(INDEFINITE) from None
