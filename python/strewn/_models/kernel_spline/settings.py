"""Turns the kernel spline's settings into a basis for its data."""

import dataclasses
from typing import Any

import numpy as np

from strewn._base.checks import one_of, whole_number
from strewn._base.errors import InputError, TooLargeError, warn
from strewn._base.types import Floats
from strewn._bases.monomials import HIGHEST_DEGREE, MOST_POLYNOMIALS, count_monomials
from strewn._bases.stationary import Stationary
from strewn._data.covariates import covariate_centre
from strewn._data.frame import frame_for, require_spread
from strewn._data.gaps import nearest_distances, points_among
from strewn._data.globe import GlobeObservations, unit_vectors
from strewn._data.observations import Observations, bounding_box
from strewn._fitting.request import Request
from strewn.kernels import Gaussian, Matern, Power, Tension

from .basis import MOST_DIMENSIONS, SUPPLIED, GeneralBasis

_FEWEST_FOR_GAPS, _GAPS_SAMPLED, _MOST_PROBES = 40, 100, 1000
_WIDEST_GAP, _UNEVEN = 2.0, 5.0  # in lengths, and in spacings of the sites


def basis_for(
    data: Observations, kernel: Any, null_basis: Any, request: Request, *, units_known: bool = False
) -> GeneralBasis:
    """Unless the ``units_known`` are allowed for, axes of very unlike extents are warned of."""
    sphere, sites = isinstance(data, GlobeObservations), data.pooled.sites
    if sphere:
        sites = unit_vectors(sites)
    null_space = _read_null_space(null_basis, sites, sphere)
    if isinstance(kernel, Stationary):
        if sphere and np.shape(kernel.length)[:1] not in ((), (3,)):
            raise InputError("on the sphere, length must be one number, or be for the three axes of space")
        if not (sphere or units_known or np.ndim(kernel.length)):
            frame_for(data, remedy=f"strewn.kernels.{type(kernel).__name__}(length=[...]), with a length for each")
        if kernel.length is None:
            length = _default_length(kernel, sites, request, data.sites.shape[1])
            kernel = kernel._replace(length=length)
            _warn_if_short(kernel, sites, sphere)
    frame = frame_for(dataclasses.replace(data, sites=sites) if sphere else data, "range")
    return GeneralBasis(frame, kernel, null_space, sphere, covariate_centre(data))


def _warn_if_short(kernel: Stationary, sites: Floats, sphere: bool) -> None:
    """Of a default length, which the spacing along survey lines may have set."""
    (n, d), length = sites.shape, float(kernel.length)
    if not (isinstance(kernel, Gaussian | Matern) and 2 <= d <= 3 and n >= _FEWEST_FOR_GAPS):
        return
    sites = (sites if sphere else sites - sites[0]) / length
    if _fill_their_box(sites):
        return
    points = points_among(sites, _GAPS_SAMPLED, np.random.default_rng(0), np.zeros(3) if sphere else None)
    gap = 2 * np.quantile(nearest_distances(sites, points), 0.9)
    if gap > _WIDEST_GAP and gap > _UNEVEN * np.median(nearest_distances(sites, sites[:: 1 + n // _GAPS_SAMPLED], 3)):
        warn(
            f"the kernel's default length, {length:.3g}, is short beside the gaps between the sites, about "
            f"{gap * length:.3g}, where the surface falls back to its trend; give a length=, or use strewn.AutoSpline",
            "layout",
        )


def _fill_their_box(sites: Floats) -> bool:
    """A quick sign that no gap is too wide, for sites in units of the length."""
    low, high = bounding_box(sites)
    if (counts := np.ceil(2 * (high - low)) + 1).prod() > _MOST_PROBES:
        return False
    probes = np.stack(np.meshgrid(*map(np.linspace, low, high, counts.astype(int))), axis=-1).reshape(-1, len(low))
    return bool(nearest_distances(sites, probes).max() + np.sqrt(len(low)) / 4 < _WIDEST_GAP / 2)


def read_kernel(kernel: Any) -> Any:
    if isinstance(kernel, str):
        return SUPPLIED[one_of(kernel, "a kernel's name", SUPPLIED)]()
    if isinstance(kernel, type):
        raise InputError(f"kernel is the class {kernel.__name__}; pass an instance, such as {kernel.__name__}()")
    if not callable(kernel):
        raise InputError(
            f"kernel must be one of {', '.join(map(repr, SUPPLIED))}, or a callable k(A, B), not {kernel!r}"
        )
    return kernel


def _read_null_space(null_basis: Any, sites: Floats, sphere: bool) -> Any:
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
            require_spread(sites, (degree + 1) ** 2 if sphere else count)
        except InputError as failure:
            raise InputError(f"{failure}. With null_basis=0 any sites will do") from None
    return degree


def _default_length(kernel: Stationary, sites: Floats, request: Request, d: int) -> float:
    """Rough kernels do well with a length like the sites' extent. Smooth ones would be singular with that."""
    n = len(sites)
    if n == 1:
        return 1.0
    centred = sites - sites.mean(axis=0)
    extent = np.abs(centred).max()
    centred /= extent
    radius = np.sqrt(np.square(centred).sum(axis=1).mean())
    if isinstance(kernel, Power | Tension):
        return float(extent * radius * (0.1 if isinstance(kernel, Tension) else 1))
    smoothness = kernel.smoothness if isinstance(kernel, Matern) else np.inf
    if request.interpolates and smoothness >= 2:
        # On a grid, this neighbour is one step away; among random sites, about as far.
        spacing = nearest_distances(centred, centred, min(2 * d + 1, n)).mean()
        return float(extent * spacing * (1.25 + 40 / smoothness**2))
    return float(extent * radius * (1.0 if smoothness <= 4 else 2.5 * n ** (-0.5 / d)))
