"""What the smoothing splines show of their fits."""

from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from strewn._base.checks import real_number, whole_number
from strewn._base.errors import InputError
from strewn._base.extras import need
from strewn._base.tags import tagged_value
from strewn._base.threads import count_workers
from strewn._base.types import Data, Floats, Numbers
from strewn._data.copies import without_copies
from strewn._data.observations import Kind
from strewn._fitting.criteria import CRITERIA
from strewn._fitting.forecast import Forecast
from strewn._fitting.surface import SmoothSurface
from strewn._output.describe import listed
from strewn._output.plot import plot_search

from .base import NO_CURVE, Model

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_SITES_FOR_DF = 5000  # beyond it, a summary does not start a computation that may outlast the fit

Fitted = TypeVar("Fitted", bound=SmoothSurface)


@tagged_value("gcv-curve", tuple)
class GcvCurve(NamedTuple):
    """The smoothings tried, rising, with the GCV score and degrees of freedom of each."""

    smoothing: Floats
    gcv: Floats
    df: Floats


class SmoothingModel(Model[Fitted]):
    """Base of the smoothing splines. With k responses each learned value has a trailing axis of length k."""

    smoothing: Any
    df: float | None
    _drops_copies = False  # even at a given smoothing

    @property
    def smoothing_(self) -> Numbers:
        """The multiplier of the roughness in the weighted sum of squares."""
        return self._learned(self._fit.smoothing)

    @property
    def df_(self) -> Numbers:
        """The effective degrees of freedom, the trace of the hat matrix."""
        return self._learned(self._fit.df(count_workers(self.workers)))

    @property
    def gcv_(self) -> Numbers:
        """The GCV score, n·rss/(n − df)²."""
        return self._learned(self._fit.gcv(count_workers(self.workers)))

    @property
    def sigma_(self) -> Numbers:
        """The standard deviation of the noise at unit weight, √(rss/(n − df))."""
        return self._learned(self._fit.sigma(count_workers(self.workers)))

    @property
    def roughness_(self) -> Numbers:
        """The roughness integral of the surface."""
        return self._learned(self._fit.roughness)

    @property
    def fitted_(self) -> Floats:
        """The fitted values of the rows used, in the caller's order."""
        return self._by_row(self._fit.fitted)

    @property
    def leverage_(self) -> Floats:
        """The diagonal of the hat matrix for the rows used."""
        return self._by_row(self._fit.leverage(count_workers(self.workers)))

    @property
    def solver_(self) -> str:
        """The solver that ran."""
        return self._fit.solver

    @property
    def n_iter_(self) -> int:
        """The iterations of the final solve; 1 for a direct solver."""
        return self._fit.iterations

    @property
    def gcv_curve_(self) -> GcvCurve | None:
        """The searched curve, as arrays ``smoothing``, ``gcv`` and ``df``; None if the smoothing was given."""
        if (search := self._fit.search) is None:
            return None
        return GcvCurve(*map(self._learned, (search.smoothing, search.gcv, search.df)))

    @property
    def loo_residuals_(self) -> Floats:
        """Each row used, less its prediction from the other rows at this smoothing. NaN where those cannot fix it."""
        return self._by_row(self._fit.left_out_residuals(count_workers(self.workers)))

    def interval(self, X: "Data", level: float = 0.95, noise: bool = True) -> "tuple[Floats, Floats]":
        """(low, high) at the points X, for a new measurement of weight 1; without ``noise``, for the surface.

        Parameters
        ----------
        X : array or table (m, d)
            The points.
        level : float
            The probability that the interval holds the truth.
        noise : bool
            Whether that is a new measurement, or the surface beneath it.

        Returns
        -------
        low, high : ndarray (m,) or (m, k)
            The ends, in y's units.

        Examples
        --------
        >>> import numpy as np, strewn
        >>> X = np.random.default_rng(0).random((200, 2))
        >>> y = np.sin(4 * X[:, 0]) * X[:, 1] + np.random.default_rng(1).normal(0, 0.02, 200)
        >>> low, high = strewn.ThinPlateSpline().fit(X, y).interval([[0.4, 0.5]])
        >>> (high - low).round(1)
        array([0.1])
        """
        return self._forecast(X, 1.0 if noise else np.inf).interval(real_number(level, "level", below=1))

    def _forecast(self, X: Any, weights: Floats | float, **others: Any) -> Forecast:
        values, errors = self.predict(X, return_std=True, **others)
        return Forecast(values, np.hypot(errors, self.sigma_ / np.sqrt(weights)))

    def plot_gcv(self, ax: "Axes | None" = None, *, response: int = 0) -> "Axes":
        """Draw the GCV score against the degrees of freedom, mark the choice, and return the Matplotlib axes.

        Where there are several smoothings, the curve is that of scaling them all by one factor.

        Returns
        -------
        matplotlib.axes.Axes
            Those drawn on.

        Examples
        --------
        >>> import numpy as np, strewn
        >>> X = np.random.default_rng(0).random((200, 2))
        >>> y = np.sin(4 * X[:, 0]) * X[:, 1] + np.random.default_rng(1).normal(0, 0.02, 200)
        >>> strewn.ThinPlateSpline().fit(X, y).plot_gcv().get_xlabel()
        'degrees of freedom'
        """
        need("matplotlib", "plotting")
        surface, workers = self._fit, count_workers(self.workers)
        j = whole_number(response, "response", 0, len(surface.rss) - 1)
        if (search := surface.search) is None:
            raise InputError(NO_CURVE)
        df, gcv = surface.df(workers)[j], surface.gcv(workers)[j]
        label = f"chosen: df {df:.4g}" + (
            f", smoothing {surface.smoothing[j]:.3g}" if surface.smoothing.ndim == 1 else ""
        )
        return plot_search(ax, search.df[:, j], search.gcv[:, j], df, gcv, label)

    def _learned(self, array: Floats) -> Any:
        return self._per_response(array.copy())

    def _by_row(self, array: Any) -> Any:
        """Of the rows fitted, to those that the user gave."""
        places = self._fit.data.treatment.places
        return self._learned(array if places is None else array[places])

    def _solve(self, data: Any) -> Fitted:
        """Fit the data as they are, by this model's settings."""
        raise NotImplementedError

    def _fit_complete(self, data: Any) -> Fitted:
        return self._solve(self._screened(data))

    def _screened(self, data: Kind) -> Kind:
        return without_copies(data) if self._drops_copies or self._searches else data

    @property
    def _searches(self) -> bool:
        return isinstance(self.smoothing, str) and self.df is None

    def _sharing(self) -> Any:
        """An unfitted copy that repeats this fit's choices on other sites of the same field."""
        model = self._unfitted().set_params(smoothing=self.smoothing_)
        model._drops_copies = self._searches
        return model

    def _summary_rows(self) -> dict[str, str]:
        surface = self._fit
        solver = surface.solver + (f", {surface.iterations} iterations" if surface.iterations > 1 else "")
        estimated = {"estimated": surface.approximations} if surface.approximations else {}
        return super()._summary_rows() | {"solver": solver} | estimated | self._result_rows()

    def _result_rows(self) -> dict[str, str]:
        surface = self._fit
        rows = {"smoothing": f"{listed(surface.smoothing)} ({_how_chosen(surface)})"} | self._df_rows()
        return rows | {"roughness": listed(surface.roughness)} | self._residual_rows()

    def _df_rows(self) -> dict[str, str]:
        surface = self._fit
        if not (surface.df_is_known or len(surface.data.pooled.sites) <= MOST_SITES_FOR_DF):
            return {}
        if surface.known_scale or not np.any(self.sigma_):
            return {"df": listed(self.df_)}
        if not surface.is_gaussian:
            return {"df": listed(self.df_), "dispersion": listed(self.sigma_**2)}
        return {"df": listed(self.df_), "sigma": listed(self.sigma_), "GCV score": listed(self.gcv_)}

    def _residual_rows(self) -> dict[str, str]:
        surface = self._fit
        if not surface.is_gaussian:
            return {"deviance": listed(surface.rss)}
        if surface.interpolates.all():
            return {}
        return {"rms residual": listed(np.sqrt(surface.rss / (surface.data.weights @ surface.data.present)))}


def _how_chosen(surface: SmoothSurface) -> str:
    if surface.interpolates.all():
        return "interpolation"
    if surface.search is None:
        return "given"
    rule = surface.search.rule
    return f"chosen by {CRITERIA[rule].label}" if rule in CRITERIA else f"set by {rule}"


class KnotModel(SmoothingModel[Fitted]):
    """A spline that can be fitted as a regression on knots."""

    @property
    def knots_(self) -> Floats | None:
        """The knots used, or None for an exact spline."""
        return self._fit.by_response(lambda surface: None if surface.knots is None else surface.knots.copy())
