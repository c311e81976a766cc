"""Picks the solver for a thin-plate spline, and runs it."""

from typing import Any

from .._engine.surface import fit_kernel_surface
from .._errors import InputError
from .._observations import Observations
from .._smoothing import Request
from .basis import ThinPlateBasis, ThinPlateSurface


def fit_thin_plate(
    data: Observations, basis: ThinPlateBasis, request: Request, solver: str, knots: Any, tol: float, workers: int
) -> Any:
    if knots is not None and solver not in ("auto", "dense"):
        raise InputError(f'knots= works with solver="auto" or "dense", not {solver!r}')
    if solver == "banded" and basis.dimension != 1:
        raise InputError(f'solver="banded" is for one dimension, and X has {basis.dimension}')
    if solver == "iterative" and (basis.dimension, basis.order) != (2, 2):
        raise InputError('solver="iterative" is for order 2 in two dimensions; knots= works for any')
    if solver == "banded":
        from .banded import fit_banded

        return fit_banded(data, basis, request, workers)
    if solver == "iterative":
        from .iterative import fit_iterative

        return fit_iterative(data, basis, request, tol, workers)
    remedy = "use knots= (2000, say) to smooth, or strewn.Shepard to interpolate"
    return fit_kernel_surface(ThinPlateSurface, basis, data, request, knots, workers, remedy=remedy)
