"""The spherical vector spline's public face."""

import functools
from typing import Any

import numpy as np

from strewn._base.checks import as_columns, one_of, whole_number
from strewn._base.errors import InputError
from strewn._base.threads import count_workers
from strewn._base.types import Data, Floats
from strewn._bases.sphere import HIGHEST_ORDER, SphereBasis
from strewn._data.globe import compass, on_globe, read_knots
from strewn._data.observations import observe
from strewn._solvers.dense.knots import choose_knots
from strewn._solvers.multi_penalty.fit import PartsRequest, fit_parts, read_smoothings

from .model import GlobeModel
from .surface import fit_accurately
from .wind import PARTS, WindLayout, WindObservations, WindSurface, component_rows


class SphericalVectorSpline(GlobeModel[WindSurface]):
    """A smoothing spline for winds, currents and other tangent fields on the sphere.

    The field is v = k × ∇Ψ + ∇Φ, with vorticity ΔΨ and divergence ΔΦ. It minimises
    Σ wᵢ|yᵢ − v(xᵢ)|² + smoothing[0]·J(vorticity) + smoothing[1]·J(divergence), where J(f) = ∫(Δ^(order/2) f)² on
    the unit sphere. X is (longitude, latitude) in degrees and y is (east, north). ``smoothing_`` and ``roughness_``
    are such pairs; ``df_``, ``gcv_`` and ``sigma_`` are single numbers, for the 2n values together.

    The exact spline takes O(n³) time and, while choosing the smoothing, about 400n² bytes. On q knots it takes
    O(nq²) time and about 1000q² bytes.

    Parameters
    ----------
    smoothing : "gcv", "gml", float or pair
        Both chosen by generalised cross-validation or maximum likelihood; one number for both; or a number for
        the vorticity and one for the divergence. 0 interpolates, with the two weighted alike.
    df : float, optional
        The degrees of freedom wanted. The two smoothings keep the ratio that GCV chooses.
    order : int
        From 2 to 6.
    knots : None, int or array
        Regress on the kernels at a subset of places: an evenly spread one of this size, or the places given.
    missing : "raise" or "drop"
        What to do with rows that have NaN, inf or masked entries.
    workers : int, optional
        Threads; by default, the cores that this process may use.

    Attributes
    ----------
    smoothing_, roughness_ : ndarray (2,)
        For the vorticity and the divergence.
    df_, sigma_ : float
        The effective degrees of freedom, and the standard deviation of the noise.

    Examples
    --------
    >>> import numpy as np, strewn
    >>> X = np.random.default_rng(0).uniform([-180, -80], [180, 80], (150, 2))
    >>> wind = np.column_stack([np.cos(np.radians(X[:, 1])), np.zeros(150)])  # a solid rotation
    >>> strewn.SphericalVectorSpline(smoothing=0).fit(X, wind).vorticity([[0, 30]]).round(1)
    array([1.])
    """

    def fit(self, X: "Data", y: "Data", sample_weight: "Data | None" = None) -> "SphericalVectorSpline":
        """Fit places X, (n, 2), to vectors y, (n, 2). At a pole, east and north are those of the longitude given.

        Returns
        -------
        SphericalVectorSpline
            The model itself, fitted.

        Examples
        --------
        >>> import numpy as np, strewn
        >>> X = np.random.default_rng(0).uniform([-180, -80], [180, 80], (150, 2))
        >>> wind = np.column_stack([np.cos(np.radians(X[:, 1])), np.zeros(150)])  # a solid rotation
        >>> model = strewn.SphericalVectorSpline(smoothing=0).fit(X, wind)
        >>> model.predict([[0, 60]])[:, 0].round(2)  # eastward
        array([0.5])
        """
        if one_of(self.missing, "missing", ("raise", "drop")) == "drop":  # a vector needs both its components
            y = as_columns(y, "y")
            y = np.where(np.isfinite(y).all(axis=1, keepdims=True), y, np.nan)
        data = on_globe(WindObservations, observe(X, y, sample_weight, self.missing), type(self).__name__)
        if data.values.shape[1] != 2:
            raise InputError(f"y must have two columns, east and north, not {data.values.shape[1]}")
        self._fit_to(data)
        return self

    def _solve(self, data: WindObservations) -> WindSurface:
        wanted, workers = read_smoothings(self.smoothing, self.df, PARTS), count_workers(self.workers)
        order = whole_number(self.order, "order", 2, HIGHEST_ORDER) + 2
        if isinstance(knots := read_knots(self.knots), str):
            raise InputError(f"knots must be None, a count or an array of places, not {knots!r}")
        fit_with = functools.partial(_fit_wind, data, wanted, knots, workers)
        return fit_accurately(fit_with, order, data.pooled, 0 if wanted.given is None else float(wanted.given.min()), 1)

    def vorticity(self, X: "Data") -> Floats:
        """ΔΨ at the places X, (m,), on the unit sphere: divide by the radius for physical units.

        Returns
        -------
        ndarray (m,)
            Positive for anticlockwise turning, seen from outside.

        Examples
        --------
        >>> import numpy as np, strewn
        >>> X = np.random.default_rng(0).uniform([-180, -80], [180, 80], (150, 2))
        >>> wind = np.column_stack([np.cos(np.radians(X[:, 1])), np.zeros(150)])  # a solid rotation
        >>> model = strewn.SphericalVectorSpline(smoothing=0).fit(X, wind)
        >>> model.vorticity([[0, 30], [0, -30]]).round(1)
        array([ 1., -1.])
        """
        return self._laplacian(0, X)

    def divergence(self, X: "Data") -> Floats:
        """ΔΦ at the places X, (m,), on the unit sphere: divide by the radius for physical units.

        Returns
        -------
        ndarray (m,)
            Positive where the flow spreads out.

        Examples
        --------
        >>> import numpy as np, strewn
        >>> X = np.random.default_rng(0).uniform([-180, -80], [180, 80], (150, 2))
        >>> wind = np.column_stack([np.cos(np.radians(X[:, 1])), np.zeros(150)])  # a solid rotation
        >>> model = strewn.SphericalVectorSpline(smoothing=0).fit(X, wind)
        >>> abs(model.divergence([[0, 30]])).round(1)
        array([0.])
        """
        return self._laplacian(1, X)

    def _laplacian(self, part: int, X: Any) -> Floats:
        points = self._points(X)
        finite, result = np.isfinite(points).all(axis=1), np.full(len(points), np.nan)
        if finite.any():
            result[finite] = self._fit.laplacian(part, points[finite], count_workers(self.workers))
        return result

    def _learned(self, array: Floats) -> Any:
        """The two components are one response."""
        if array.shape[-1] == 2:
            return array.copy()
        return float(array[0]) if array.ndim == 1 else array[:, 0].copy()


def _fit_wind(
    data: WindObservations, wanted: PartsRequest, knots: Any, workers: int, potential: SphereBasis
) -> WindSurface:
    pooled, rows = data.pooled, data.by_component
    places = None if knots is None else choose_knots(knots, potential, pooled, workers)
    centres = rows.sites if places is None else component_rows(places)
    design = WindLayout(potential).design(rows, None if places is None else [centres] * 2, workers)
    fields, (fit,) = fit_parts(design, rows, "gaussian", wanted, 1.0)
    in_space = np.einsum("ic,ica->ia", fit.linear.reshape(-1, 2), compass(pooled.sites))
    return WindSurface(
        data=data,
        potential=potential,
        centres=(centres, centres),
        fitted=np.einsum("ia,ica->ic", in_space[pooled.group], compass(data.sites)),
        rss=rows.rss(fit.linear[:, None]),
        **fields,
    )
