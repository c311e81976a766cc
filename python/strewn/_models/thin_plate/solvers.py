"""Picks the solver for a thin-plate spline, and runs it."""

from typing import Any, NamedTuple

from strewn._base.errors import InputError, SolverError
from strewn._bases.thin_plate import ThinPlateBasis
from strewn._data.observations import Observations
from strewn._fitting.request import Request
from strewn._solvers.dense.surface import fit_kernel_surface
from strewn._solvers.fastest import dense_fits_in_memory, iteration_is_quicker
from strewn._solvers.iterative.sibson_stone import SibsonStoneBasis
from strewn._solvers.iterative.surface import fit_iteratively

from .banded import BandedSurface, fit_banded
from .surface import IterativeSurface, ThinPlateSurface

AnySurface = ThinPlateSurface | BandedSurface

PRECONDITIONERS = {"auto": None, "sibson-stone": SibsonStoneBasis}
_EFFORT = {2: 1.0, 3: 5.0}  # of iterating, by the dimension


class Method(NamedTuple):
    """The model's settings of these names."""

    solver: str
    knots: Any
    preconditioner: str
    tol: float


def fit_thin_plate(
    data: Observations, basis: ThinPlateBasis, request: Request, method: Method, workers: int
) -> AnySurface:
    _require_suitable(method, basis)
    solver = (
        _fastest_solver(data, basis, request) if method.solver == "auto" and method.knots is None else method.solver
    )
    if solver == "banded":
        return fit_banded(data, basis, request, workers)
    if solver == "iterative":
        try:
            inverse = PRECONDITIONERS[method.preconditioner]
            return fit_iteratively(IterativeSurface, basis, data, request, method.tol, workers, inverse)
        except SolverError:
            if method.solver != "auto" or basis.dimension == 2 or not dense_fits_in_memory(data.pooled):
                raise
    remedy = "use knots= (2000, say) to smooth, or strewn.Shepard to interpolate"
    return fit_kernel_surface(ThinPlateSurface, basis, data, request, method.knots, workers, remedy=remedy)


def _fastest_solver(data: Observations, basis: ThinPlateBasis, request: Request) -> str:
    if basis.dimension == 1:
        return "banded"
    iterate = basis.suits_iteration and iteration_is_quicker(data.pooled, request, _EFFORT[basis.dimension])
    return "iterative" if iterate else "dense"


def _require_suitable(method: Method, basis: ThinPlateBasis) -> None:
    solver = method.solver
    if method.knots is not None and solver not in ("auto", "dense"):
        raise InputError(f'knots= works with solver="auto" or "dense", not {solver!r}')
    if solver == "banded" and basis.dimension != 1:
        raise InputError(f'solver="banded" is for one dimension, and X has {basis.dimension}')
    if solver == "iterative" and not basis.suits_iteration:
        raise InputError('solver="iterative" is for order 2 in two dimensions or three; knots= works for any')
    if method.preconditioner != "auto" and (basis.dimension, basis.order) != (2, 2):
        raise InputError(f"preconditioner={method.preconditioner!r} is for order 2 in the plane")
