"""The Shepard model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from strewn._base.caching import lazy
from strewn._base.checks import one_of, whole_number
from strewn._base.errors import InputError, TooLargeError, warn
from strewn._base.memory import require_memory
from strewn._base.native import check, core
from strewn._base.threads import count_workers
from strewn._base.types import Data, Floats
from strewn._bases.shepard_blend import AS_MODEL, Blend, term_count
from strewn._data.frame import Frame, frame_for, require_spread
from strewn._data.kd_tree import Tree, bound_tree, build_tree, map_sites
from strewn._data.observations import LARGEST_VALUE, Observations, observe
from strewn._fitting.surface import Surface
from strewn._models.base import Model

MOST_TERMS = 500
MOST_NEIGHBOURS = 10_000
THINNEST_AXIS = 1e-30  # cubes of lengths along it must not underflow
EVERYWHERE = 1e100  # a radius that makes the weights global
METHODS = (None, "huber", "ripple")  # in the order of fortran/shepard/model_fits.f90


@dataclass(frozen=True, eq=False)
class ShepardSurface(Surface, tag="shepard"):
    """Lengths are in the frame. The k responses form g groups that share radii: one, or k if the fit was robust."""

    frame: Frame
    degree: int
    nodes: Floats  # (d, u) the distinct sites, neighbours mostly side by side
    heights: Floats  # (g, u, k / g) their values
    radii: Floats  # (g, u)
    coefficients: Floats  # (g, u, k / g, terms), in the order of fortran/shepard/terms.f90
    widened: int
    lowered: int

    def check(self) -> None:
        d, k = self.data.sites.shape[1], self.data.values.shape[1]
        self.require(isinstance(self.frame, Frame) and self.frame.centre.shape == (d,), "frame")
        self.require(isinstance(self.degree, int) and 0 <= self.degree <= 3, "degree")
        self.require(max(d, term_count(d, self.degree)) <= MOST_TERMS, "degree")
        self.require(isinstance(self.widened, int) and isinstance(self.lowered, int), "widened")
        self.expect(nodes=(d, None), radii=(None, None))
        groups, u = len(self.radii), self.nodes.shape[1]
        self.require(groups in (1, k), "radii")
        shape = (groups, u, k // groups)
        self.expect(radii=shape[:2], heights=shape, coefficients=(*shape, term_count(d, self.degree)))
        for name, largest in ("nodes", 2), ("heights", LARGEST_VALUE), ("radii", EVERYWHERE), ("coefficients", 1e200):
            array = getattr(self, name)
            self.require(
                array.dtype == float and -largest <= array.min(initial=0) <= array.max(initial=0) <= largest, name
            )
        self.require(u and self.radii.min() > 1e-100, "radii")

    @lazy
    def blends(self) -> list[Blend]:
        tree = bound_tree(self.nodes.T)
        groups = zip(self.radii, self.heights, self.coefficients, strict=True)
        return [Blend(tree, AS_MODEL, self.degree, *group) for group in groups]

    def values(self, points: Floats, workers: int) -> Floats:
        return self._jets(points, 1, workers)[:, 0]

    def gradients(self, points: Floats, workers: int) -> Floats:
        return self._jets(points, 1 + points.shape[1], workers)[:, 1:] / self.frame.lengths[:, None]

    def _jets(self, points: Floats, width: int, workers: int) -> Floats:
        def inward(part: slice) -> Floats:
            return _inward(self.frame, points[part], "C")

        parts = [np.empty((len(points), width, self.heights.shape[2])) for _ in self.blends]
        for blend, part in zip(self.blends, parts, strict=True):
            blend.evaluate(inward, part, None, workers)
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=2)


def _inward(frame: Frame, points: Floats, order: Any) -> Floats:
    """Points too far to measure stay finite."""
    moved = frame.inward(points, order)
    return np.clip(moved, -1e50, 1e50, out=moved)


class Shepard(Model[ShepardSurface]):
    """Local interpolation by the modified Shepard method, for millions of sites in any dimension.

    Each site k gets a polynomial P_k through its own value, fitted by weighted least squares to its ``n_fit``
    nearest neighbours, and a radius R_k that holds ``n_blend`` of them. The surface is::

        f(p) = Σ W_k P_k(p) / Σ W_k,    W_k = max(0, 1/|p − x_k| − 1/R_k)^e

    with e = 2, or 3 for cubics. It passes through the data and reproduces polynomials of the chosen degree.

    Where the neighbours cannot fix a polynomial (track lines, rings, the edge of a grid), the neighbourhood is
    widened, and if that is not enough the degree is lowered there. Beyond the radii the surface passes continuously
    over to a weighted mean of the nearest values, which lies within the range of the data; very far away it tends
    to their overall mean.

    Fitting takes time n log n, and memory for n polynomials; a point costs about the same whatever n is.

    Parameters
    ----------
    degree : int
        From 0 to 3. Degree 0 with the default ``n_blend`` has global weights 1/distance²: Shepard's original
        inverse-distance method, which costs n operations a point.
    robust : None, "huber" or "ripple"
        To resist outliers, or to follow the facets of piecewise smooth data. The surface still passes through an
        outlier, but only close to it.
    n_fit : int, optional
        Neighbours in each fit. By default twice the number of terms, or 8 more than it if that is larger (4 more in
        one dimension); twice that for a robust fit.
    n_blend : int, optional
        Neighbours inside each radius. By default 10 for each dimension, or 15 for cubics.
    scale : None, "range" or array of d lengths
        Divides each coordinate.
    missing : "raise", "drop" or "per-response"
        What to do with rows that have NaN, inf or masked entries.
    workers : int, optional
        Threads; by default, the cores that this process may use.

    Attributes
    ----------
    n_widened_, n_lowered_ : int
        How many sites needed more than ``n_fit`` neighbours, and how many have a polynomial of lower degree.

    Examples
    --------
    >>> import numpy as np, strewn
    >>> X = np.random.default_rng(0).random((200, 2))
    >>> strewn.Shepard().fit(X, X[:, 0] * X[:, 1]).predict([[0.4, 0.5]])
    array([0.2])
    """

    def __init__(
        self,
        *,
        degree: int = 2,
        robust: str | None = None,
        n_fit: int | None = None,
        n_blend: int | None = None,
        scale: "ArrayLike | None" = None,
        missing: str = "raise",
        workers: int | None = None,
    ) -> None:
        self.degree = degree
        self.robust = robust
        self.n_fit = n_fit
        self.n_blend = n_blend
        self.scale = scale
        self.missing = missing
        self.workers = workers

    def fit(self, X: "Data", y: "Data", sample_weight: "Data | None" = None) -> "Shepard":
        """Interpolate y, (n,) or (n, k), at the sites X, (n, d) or (n,), and return the model.

        Repeated sites are averaged. ``sample_weight`` weights those averages, and a weight of zero leaves a row out.

        Returns
        -------
        Shepard
            The model itself, fitted.

        Examples
        --------
        >>> import numpy as np, strewn
        >>> X = np.random.default_rng(0).random((200, 2))
        >>> model = strewn.Shepard().fit(X, y := np.sin(9 * X[:, 0]))
        >>> np.allclose(model.predict(X), y)
        True
        """
        self._fit_to(observe(X, y, sample_weight, self.missing))
        return self

    def _is_planar(self) -> bool:
        return True

    def _fit_complete(self, data: Observations) -> ShepardSurface:
        degree = whole_number(self.degree, "degree", 0, 3)
        method = METHODS.index(one_of(self.robust, "robust", METHODS))
        if method and not degree:
            raise InputError(f"robust={self.robust!r} needs a degree of 1 or more: degree 0 fits nothing locally")
        workers = count_workers(self.workers)
        _require_room(data, degree)
        n_fit, n_blend = self._neighbour_counts(data.sites.shape[1], degree)
        pooled = data.pooled
        u, d = pooled.sites.shape
        require_spread(pooled.sites, d + 1)
        frame = frame_for(data, self.scale)
        if u <= term_count(d, degree):
            warn(
                f"too few sites for degree {degree} in {d} dimension{'s' * (d > 1)}: it needs "
                f"{term_count(d, degree) + 1} and there are {u}, so the degree was lowered; add sites or set degree="
            )

        spans = np.ptp(data.bounds, axis=0) / frame.lengths
        if not spans.min() > THINNEST_AXIS:
            raise InputError(f"one axis is {spans.min():.1g} times as long as another, too thin to measure; set scale=")

        tree = build_tree(_inward(frame, pooled.sites, "F"), workers)
        heights = tree.arrange(pooled.values)
        heights = np.ascontiguousarray(heights.T)[:, :, None] if method else heights[None]
        radii = np.full(heights.shape[:2], EVERYWHERE)
        coefficients = np.empty((*heights.shape, term_count(d, degree)))
        counts = np.zeros(2, int)
        if degree or (self.n_blend is not None and n_blend < u - 1):
            settings = (degree, method, min(n_fit, u - 1), min(n_blend, u - 1))
            for group in zip(heights, radii, coefficients, strict=True):
                counts = _fit_group(tree, settings, *group, workers=workers)
        return ShepardSurface(data, frame, degree, tree.sites.T, heights, radii, coefficients, *counts.tolist())

    @property
    def n_widened_(self) -> int:
        """How many sites needed more than ``n_fit`` neighbours."""
        return self._fit.by_response(lambda surface: surface.widened)

    @property
    def n_lowered_(self) -> int:
        """How many sites have a polynomial of lower degree than was asked for."""
        return self._fit.by_response(lambda surface: surface.lowered)

    def _neighbour_counts(self, d: int, degree: int) -> tuple[int, int]:
        terms = term_count(d, degree)
        n_fit = max(2 * terms, terms + 4 * min(d, 2)) * (2 if self.robust else 1)
        if self.n_fit is not None:
            n_fit = whole_number(self.n_fit, "n_fit", terms + 3 if self.robust else max(terms, 1), MOST_NEIGHBOURS)
        n_blend = 5 * max(degree, 2) * d
        if self.n_blend is not None:
            n_blend = whole_number(self.n_blend, "n_blend", 1, MOST_NEIGHBOURS if degree else np.inf)
        return n_fit if degree else 1, n_blend

    def _summary_rows(self) -> dict[str, str]:
        local = f"{np.max(self.n_widened_):,} widened, {np.max(self.n_lowered_):,} of lower degree"
        return super()._summary_rows() | {"local fits": local}


def _require_room(data: Observations, degree: int) -> None:
    (n, d), k = data.sites.shape, data.values.shape[1]
    terms = term_count(d, degree)
    if d > MOST_TERMS:
        raise TooLargeError(f"X has {d:,} columns and the limit is {MOST_TERMS}; is it transposed?")
    if terms > MOST_TERMS:
        raise TooLargeError(
            f"degree {degree} in {d} dimensions has {terms:,} terms and the limit is {MOST_TERMS}; use a lower degree"
        )
    needed = 8 * n * (k * (terms + 4) + 4 * d + 4)
    require_memory(needed, f"a Shepard fit to {n:,} sites", "use a lower degree, or fit the region in parts")


def _fit_group(
    tree: Tree, settings: tuple[int, int, int, int], heights: Floats, radii: Floats, coefficients: Floats, workers: int
) -> Any:
    """Fill the radii and coefficients, and count the sites widened and lowered."""
    degree, method, n_fit, n_blend = settings
    if not degree:
        coefficients = heights[:, :, None]  # never written, but f2py takes no empty array
    n, k, terms = coefficients.shape

    def fit(first: int, last: int) -> Any:
        counts, status = core.shepard_fit(*tree, heights.T, *settings, first, last, radii, coefficients.T)
        check(status, "the Shepard fit")
        return counts

    cost = 2 * n_fit * terms * (terms + k) * (1, 20, 20 + 4 * n_fit)[method] + 100 * n_blend
    return np.sum(map_sites(fit, n, cost, workers, "fitting"), axis=0)
