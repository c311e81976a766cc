"""What the smoothing splines share: the request for smoothing, the learned values, and warnings."""

from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from strewn._base.checks import real_number
from strewn._base.errors import InputError, warn
from strewn._base.records import Record, lazy
from strewn._base.types import Floats, Ints
from strewn._data.observations import Observations, warn_if_averaged
from strewn._models.base import Model, Surface

NEAR_INTERPOLATION = 0.9  # df as a share of the observations
SUSPECT_ON_TRACKS = 0.2


class Request(NamedTuple):
    """How the smoothing is to be chosen."""

    rule: str  # "gcv", "gml", "df" or "fixed"
    target: float = 0.0  # the df, or the fixed smoothing

    @property
    def interpolates(self) -> bool:
        return self == ("fixed", 0.0)

    def in_units(self, unit: float) -> "Request":
        """The request for a solver whose smoothing of 1 is the user's ``unit``."""
        return Request("fixed", min(self.target / unit, 1e100)) if self.rule == "fixed" else self

    def require_df_within(self, least: int, most: int) -> None:
        if self.rule == "df" and not least <= self.target <= most:
            raise InputError(
                f"df must lie between {least} (the unpenalised terms) and {most} (one for each distinct site "
                f"or knot), not {self.target:g}"
            )


def read_request(smoothing: object, df: object) -> Request:
    if df is not None:
        if not (isinstance(smoothing, str) and smoothing == "gcv"):
            raise InputError("give either df or smoothing, not both")
        return Request("df", real_number(df, "df"))
    if not isinstance(smoothing, str):
        return Request("fixed", real_number(smoothing, "smoothing", zero=True))
    if smoothing not in ("gcv", "gml"):
        raise InputError(f'smoothing must be "gcv", "gml" or a non-negative number, not {smoothing!r}')
    return Request(smoothing)


class GcvCurve(NamedTuple):
    """The smoothings tried, rising, with the GCV score and degrees of freedom of each."""

    smoothing: Floats
    gcv: Floats
    df: Floats


@dataclass(frozen=True, eq=False)
class Search(Record, tag="search"):
    """The trials of a search for the smoothing, (trials, k) each, in the user's units."""

    rule: str
    smoothing: Floats
    gcv: Floats
    df: Floats
    at_limit: Ints  # (k,): -1 or 1 where the choice is the least or greatest smoothing allowed, else 0

    def check(self) -> None:
        self.expect(smoothing=(None, None))
        self.expect(df=self.smoothing.shape, at_limit=self.smoothing.shape[1:])
        self.require(self.gcv.shape == self.smoothing.shape, "gcv")

    def in_units(self, unit: float) -> "Search":
        """From a solver whose smoothing of 1 is the user's ``unit``."""
        return Search(self.rule, self.smoothing * unit, self.gcv, self.df, self.at_limit)


@dataclass(frozen=True, eq=False)
class SmoothSurface(Surface):
    """A fitted smoothing spline. Subclasses add their coefficients, and ``find_leverage``."""

    solver: str
    iterations: int
    smoothing: Floats  # (k,)
    roughness: Floats  # (k,)
    fitted: Floats  # (n, k), in the order of the observations
    rss: Floats  # (k,)
    known_df: Floats | None  # (k,), if the fit worked it out
    search: Search | None

    def check(self) -> None:
        k = self.data.values.shape[1]
        self.expect(smoothing=(k,), fitted=self.data.values.shape, rss=(k,))
        self.require(self.roughness.shape == (k,), "roughness")
        self.require(self.smoothing.min() >= 0 and self.rss.min() >= 0, "smoothing")
        if self.known_df is not None:
            self.expect(known_df=(k,))
        self.require(self.search is None or self.search.at_limit.shape == (k,), "search")

    def find_leverage(self) -> Floats:
        """The hat matrix's diagonal for the pooled sites, (u, k)."""
        raise NotImplementedError

    def find_df(self) -> Floats:
        return self.leverage.sum(axis=0)

    @lazy
    def leverage(self) -> Floats:
        """(n, k): replicates share their site's leverage by weight."""
        pooled = self.data.pooled
        return self.find_leverage()[pooled.group] * (self.data.weights / pooled.weights[pooled.group])[:, None]

    @lazy
    def df(self) -> Floats:
        if self.known_df is not None:
            return self.known_df
        return self.find_df()

    @lazy
    def variance(self) -> Floats:
        """rss/(n - df); zero for an interpolant without replicates."""
        spare = len(self.fitted) - self.df
        return np.divide(self.rss, spare, out=np.zeros_like(self.rss), where=spare > 0)

    @lazy
    def gcv(self) -> Floats:
        return self.find_gcv()

    def find_gcv(self) -> Floats:
        """n rss/(n - df)²; NaN where that is 0/0."""
        spare = len(self.fitted) - self.df
        return np.divide(len(self.fitted) * self.variance, spare, out=np.full_like(spare, np.nan), where=spare > 0)


Fit = TypeVar("Fit", bound=SmoothSurface)


class SmoothingModel(Model[Fit]):
    """Base of the smoothing splines. With k responses each learned value has a trailing axis of length k."""

    @property
    def smoothing_(self) -> Any:
        """The multiplier of the roughness in the weighted sum of squares."""
        return self._learned(self._fit.smoothing)

    @property
    def df_(self) -> Any:
        """The effective degrees of freedom, the trace of the hat matrix."""
        return self._learned(self._fit.df)

    @property
    def gcv_(self) -> Any:
        """The GCV score, n·rss/(n − df)²."""
        return self._learned(self._fit.gcv)

    @property
    def sigma_(self) -> Any:
        """The standard deviation of the noise at unit weight, √(rss/(n − df))."""
        return self._learned(np.sqrt(self._fit.variance))

    @property
    def roughness_(self) -> Any:
        """The roughness integral of the surface."""
        return self._learned(self._fit.roughness)

    @property
    def fitted_(self) -> Floats:
        """The fitted values of the rows used, in the caller's order."""
        return self._learned(self._fit.fitted)

    @property
    def leverage_(self) -> Floats:
        """The diagonal of the hat matrix for the rows used."""
        return self._learned(self._fit.leverage)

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

    def _learned(self, array: Floats) -> Any:
        return self._per_response(array.copy())

    def _adopt(self, surface: Fit) -> None:
        """End ``fit``: warn if the smoothing looks wrong, and keep the surface."""
        if not surface.smoothing.all():
            warn_if_averaged(surface.data)
        if surface.search is not None and surface.search.rule != "df":
            _warn_about_choice(surface, surface.search)
        self._surface = surface


def _warn_about_choice(surface: SmoothSurface, search: Search) -> None:
    data = surface.data
    if np.ptp(data.values, axis=0).max() == 0:
        return
    for response, (df, limit) in enumerate(zip(surface.df, search.at_limit, strict=True)):
        chooser = search.rule.upper() + ("" if data.single else f", for response {response},")
        warn_if_suspect(chooser, df, len(surface.fitted), data, limit)


def warn_if_suspect(chooser: str, df: float, count: int, data: Observations, at_limit: int = 0) -> None:
    """Warn if a search that took ``df`` of ``count`` may have gone wrong."""
    took = f"{chooser} took {df:.4g} df of {count}"
    remedy = "set df= or smoothing=, chosen by blocked cross-validation"
    if at_limit < 0 or df > NEAR_INTERPOLATION * count:
        where = "at the lower limit of its search" if at_limit < 0 else "close to interpolation"
        warn(f"{took}, {where}. Exact data can use smoothing=0; if the errors are correlated, {remedy}")
    elif at_limit > 0:
        warn(
            f"{took}, at the upper limit of its search: it sees only a trend and noise. "
            "For a more flexible surface set df= or smoothing="
        )
    elif df > SUSPECT_ON_TRACKS * count and _on_tracks(data):
        warn(f"{took} on sites that lie along tracks, and may be fitting noise correlated along them; {remedy}")


def _on_tracks(data: Observations, neighbours: int = 8) -> bool:
    """Whether most sites have their nearest neighbours nearly in line."""
    from scipy.spatial import cKDTree

    sites = data.pooled.sites
    if sites.shape[1] < 2 or len(sites) < 6 * neighbours:
        return False
    sites = (sites - data.bounds[0]) / np.maximum(np.ptp(data.bounds, axis=0), np.finfo(float).tiny)
    tree = cKDTree(sites, balanced_tree=False, compact_nodes=False)
    patches = sites[tree.query(sites[:: 1 + len(sites) // 500], neighbours)[1]]
    lengths = np.linalg.svd(patches - patches.mean(axis=1, keepdims=True), compute_uv=False)
    return bool(np.median(lengths[:, 1] / lengths[:, 0]) < 0.35)
