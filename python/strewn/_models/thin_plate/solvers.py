"""Picks the solver for a thin-plate spline, and runs it."""

from typing import Any

from strewn._base.errors import InputError
from strewn._base.memory import available_bytes
from strewn._bases.thin_plate import ThinPlateBasis
from strewn._data.observations import Observations
from strewn._fitting.request import Request
from strewn._solvers.dense.surface import fit_kernel_surface

from .banded import BandedSurface, fit_banded
from .iterative import fit_iterative
from .surface import ThinPlateSurface

AnySurface = ThinPlateSurface | BandedSurface

# Up to here the dense solver takes seconds at most, and its df and standard errors are exact.
ALWAYS_DENSE = 4000


def fastest_solver(data: Observations, basis: ThinPlateBasis, request: Request) -> str:
    n, k = data.pooled.values.shape
    if basis.dimension == 1:
        return "banded"
    if (basis.dimension, basis.order) != (2, 2) or n <= ALWAYS_DENSE:
        return "dense"
    # Rough seconds. Responses share the dense factorisation, but each adds to the iterative solver's work.
    if request.rule == "fixed":
        dense, iterative = 2e-11 * n**3 + 1e-9 * k * n**2, 1e-5 * n * (1 + k)
    else:
        dense, iterative = 6e-11 * n**3 + 2e-9 * k * n**2, 8e-5 * n * (1 + k)
    return "dense" if dense < iterative and 9.0 * n**2 < available_bytes() else "iterative"


def fit_thin_plate(
    data: Observations, basis: ThinPlateBasis, request: Request, solver: str, knots: Any, tol: float, workers: int
) -> AnySurface:
    if knots is not None and solver not in ("auto", "dense"):
        raise InputError(f'knots= works with solver="auto" or "dense", not {solver!r}')
    if solver == "banded" and basis.dimension != 1:
        raise InputError(f'solver="banded" is for one dimension, and X has {basis.dimension}')
    if solver == "iterative" and (basis.dimension, basis.order) != (2, 2):
        raise InputError('solver="iterative" is for order 2 in two dimensions; knots= works for any')
    if solver == "auto" and knots is None:
        solver = fastest_solver(data, basis, request)
    if solver == "banded":
        return fit_banded(data, basis, request, workers)
    if solver == "iterative":
        return fit_iterative(data, basis, request, tol, workers)
    remedy = "use knots= (2000, say) to smooth, or strewn.Shepard to interpolate"
    return fit_kernel_surface(ThinPlateSurface, basis, data, request, knots, workers, remedy=remedy)
