"""The checked data of a fit, and the same with repeated sites pooled."""

from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, TypeVar

import numpy as np

from strewn._base.caching import lazy, reused
from strewn._base.checks import all_finite, as_columns, as_floats, name_rows, one_of
from strewn._base.errors import InputError, TooLargeError, warn
from strewn._base.native import check, core
from strewn._base.records import Record
from strewn._base.types import Bools, Floats, Ints

from .labels import UNLABELLED, Labels, read_sites
from .treatment import UNTREATED, Treatment

MISSING = ("raise", "drop", "per-response")
MOST_SITES = 100_000_000
LARGEST_VALUE = 1e150  # squares must not overflow
REPLICATE_DISTANCE = 1.5e-7  # of the bounding diagonal
_MOST_LOST = 0.1  # of the rows, dropped for the sake of some of their responses

Kind = TypeVar("Kind", bound="Observations")


def bounding_box(points: Floats) -> Floats:
    """The two corners, (2, d). A column at a time is several times as fast as along an axis."""
    return np.array([[column.min(), column.max()] for column in points.T]).T


@dataclass(frozen=True, eq=False)
class Observations(Record, tag="observations"):
    """The rows that a fit uses, in the caller's order. The arrays are the model's own."""

    sites: Floats  # (n, d)
    values: Floats  # (n, k)
    weights: Floats  # (n,), positive
    covariates: Floats  # (n, c)
    left_out: Ints  # the caller's rows that were missing or had no weight
    single: bool  # y was given as (n,)
    treatment: Treatment = field(default=UNTREATED, kw_only=True)
    labels: Labels = field(default=UNLABELLED, kw_only=True)

    by_row: ClassVar[tuple[str, ...]] = ("sites", "values", "weights", "covariates")

    def check(self) -> None:
        self.expect(sites=(None, None), left_out=(None,))
        n = len(self.sites)
        self.expect(values=(n, None), weights=(n,), covariates=(n, None))
        self.require(self.sites.size and self.values.size and self.weights.min() > 0, "weights")
        self.require(self.treatment.suits(*self.values.shape), "treatment")
        self.require(self.labels.suits(self.sites.shape[1], self.covariates.shape[1]), "labels")

    def only(self: Kind, rows: Ints) -> Kind:
        own = {name: getattr(self, name)[rows] for name in self.by_row}
        return replace(self, **own)

    def of_responses(self: Kind, responses: Ints) -> Kind:
        """As if only these had been given. They have the same rows."""
        rows = np.flatnonzero(self.present[:, responses[0]])
        kept = np.zeros(len(self.sites) + len(self.left_out), bool)
        kept[self.used_rows[rows]] = True
        some = replace(self, values=self.values[:, responses], left_out=np.flatnonzero(~kept), treatment=UNTREATED)
        return some.only(rows)

    @property
    def present(self) -> Bools:
        """(n, k)"""
        return np.broadcast_to(True if self.treatment.present is None else self.treatment.present, self.values.shape)

    @property
    def response_shape(self) -> tuple[int, ...]:
        """() if y had one dimension, else (k,)."""
        return () if self.single else self.values.shape[1:]

    @property
    def covariate_means(self) -> Floats:
        return self.weights @ self.covariates / self.weights.sum()

    def treated(self: Kind, **changes: Any) -> Kind:
        return replace(self, treatment=replace(self.treatment, **changes))

    @lazy
    def bounds(self) -> Floats:
        return bounding_box(self.sites)

    @property
    def used_rows(self) -> Ints:
        """The caller's number for each."""
        return np.delete(np.arange(len(self.sites) + len(self.left_out)), self.left_out)

    @lazy
    def pooled(self) -> "Pooled":
        return _pool(self)


@dataclass(frozen=True, eq=False)
class Pooled:
    """One row for each distinct site, in an order that does not depend on the caller's.

    A site stands more than once only where its replicates differ in their covariates.

    The groups and their order are part of the saved format, though they are not stored: a saved model's
    coefficients are matched to them. So REPLICATE_DISTANCE and the direction of the sweep must not change.
    """

    sites: Floats  # (u, d)
    values: Floats  # (u, k) weighted means
    weights: Floats  # (u,) sums
    covariates: Floats  # (u, c)
    group: Ints  # (n,) the row here of each observation
    scatter: Floats  # (k,) weighted sum of squares within groups

    @property
    def count(self) -> int:
        """The number of observations."""
        return len(self.group)

    @property
    def rows(self) -> Floats:
        """The sites, followed by any covariates."""
        return np.hstack([self.sites, self.covariates]) if self.covariates.size else self.sites

    @lazy
    def heaviest(self) -> float:
        return float(self.weights.max())

    @lazy
    def relative_weights(self) -> Floats:
        """Over the heaviest, as solvers take them."""
        return self.weights / self.heaviest

    def reordered(self, order: Ints) -> "Pooled":
        """With the rows ``order``, a permutation."""
        place = np.empty_like(order)
        place[order] = np.arange(len(order), dtype=order.dtype)
        sites, values, covariates = (array.take(order, axis=0) for array in (self.sites, self.values, self.covariates))
        return Pooled(sites, values, self.weights[order], covariates, place[self.group], self.scatter)

    def rss(self, fitted: Floats) -> Floats:
        """The weighted sum of squares over all observations, (k,), given fitted values (u, k)."""
        return self.scatter + self.weights @ (self.values - fitted) ** 2


def observe(X: Any, y: Any, sample_weight: Any, missing: object, covariates: Any = None) -> Observations:
    """Check and copy a fit's data."""
    one_of(missing, "missing", MISSING)
    sites, covariates, labels = read_sites(X, covariates)
    n = len(sites)
    if not sites.size:
        counted = f"0 feature(s) (shape={sites.shape})" if n else "0 samples"
        raise InputError(f"X is empty: found {counted} while a minimum of 1 is required.")
    if n > MOST_SITES:
        raise TooLargeError(f"X has {n:,} rows and the limit is {MOST_SITES:,}; fit the region in parts")
    if y is None:
        raise InputError("fit requires y to be passed, but the target y is None")
    y = as_floats(y, "y")
    if sample_weight is not None:
        sample_weight = as_floats(sample_weight, "sample_weight")
        sample_weight = np.full(n, sample_weight) if sample_weight.ndim == 0 else sample_weight
    arrays = {
        "X": sites,
        "y": as_columns(y, "y", n),
        "sample_weight": np.ones((n, 1)) if sample_weight is None else as_columns(sample_weight, "sample_weight", n),
        "covariates": np.empty((n, 0)) if covariates is None else as_columns(covariates, "covariates", n),
    }
    if not arrays["y"].size:
        raise InputError("y has no columns")
    if arrays["sample_weight"].shape[1] != 1:
        raise InputError(f"sample_weight must have shape ({n},), not {arrays['sample_weight'].shape}")
    present = np.isfinite(arrays["y"]) if missing != "raise" and not all_finite(arrays["y"]) else None
    if present is not None and missing == "per-response":
        arrays["y"] = _filled(arrays["y"], present)
    keep = _usable_rows(arrays, drop=missing != "raise")
    whole = keep.all()
    kept = {name: array.copy() if whole else array[keep] for name, array in arrays.items()}
    for name, array in kept.items():
        if array.size and max(array.max(), -array.min()) > LARGEST_VALUE:
            raise InputError(f"{name} has values beyond {LARGEST_VALUE:g}: a no-data code, or units to be changed")
    weights = kept["sample_weight"][:, 0]
    left_out = np.flatnonzero(~keep)
    data = Observations(kept["X"], kept["y"], weights, kept["covariates"], left_out, y.ndim == 1, labels=labels)
    if present is None:
        return data
    if missing == "drop":
        _warn_of_lost_rows(present)
    return data if present[keep].all() else data.treated(present=present[keep])


def _filled(values: Floats, present: Bools) -> Floats:
    """Each gap gets its response's median, but in a row that has no value at all."""
    if (empty := ~present.any(axis=0)).any() and present.any():
        raise InputError(f"response {empty.argmax()} of y (counting from 0) has no values; leave it out")
    ranked = np.sort(np.where(present, values, np.nan), axis=0)
    medians = ranked[present.sum(axis=0) // 2, np.arange(values.shape[1])]
    return np.where(present | ~present.any(axis=1, keepdims=True), values, medians)


def _warn_of_lost_rows(present: Bools) -> None:
    if (lost := np.sum(present.any(axis=1) & ~present.all(axis=1))) > _MOST_LOST * len(present):
        warn(
            f'missing="drop" left out {lost:,} of the {len(present):,} rows for a gap in only some of their '
            'responses; missing="per-response" keeps every value'
        )


def _usable_rows(arrays: dict[str, Floats], *, drop: bool) -> Any:
    weights = arrays["sample_weight"][:, 0]
    keep = weights != 0
    for name, array in arrays.items():
        if not all_finite(array):
            bad = ~np.isfinite(array).all(axis=1)
            if not drop:
                raise InputError(
                    f'{name} has NaN, inf or masked entries in {name_rows(bad)}; missing="drop" leaves them out'
                )
            keep &= ~bad
    if (negative := keep & (weights < 0)).any():
        raise InputError(f"sample_weight is negative in {name_rows(negative)}")
    if not keep.any():
        remedy = '; missing="per-response" keeps the values that there are' * int(drop and arrays["y"].shape[1] > 1)
        raise InputError(f"no rows are left: every one is missing or has a sample_weight of zero{remedy}")
    return keep


def group_sites(sites: Floats, bounds: Floats, nearness: float) -> tuple[Ints, int]:
    """The group of each, and their number. ``nearness`` is a share of the bounding diagonal."""
    low, high = bounds
    # No grid or survey line is square to this direction.
    direction = np.sqrt(np.arange(1, len(low) + 1) * np.pi + np.e)
    direction /= np.linalg.norm(direction)
    position = np.zeros(len(sites))
    for column, start, cosine in zip(sites.T, low, direction, strict=True):
        position += (column - start) * cosine
    tolerance = nearness * np.hypot.reduce(high - low)
    order = np.argsort(position).astype(np.int32)
    group, groups, status = core.replicates_group(sites.T, position, order, tolerance)
    check(status, "the search for repeated sites")
    return group, groups


def group_means(columns: Floats, weights: Floats, group: Ints, groups: int) -> Floats:
    """Weighted means, exact where a group's rows are equal."""
    member = np.empty(groups, np.int32)
    member[group] = np.arange(len(group), dtype=np.int32)
    means = columns.take(member, axis=0)
    if groups < len(group):
        shared = np.flatnonzero(np.bincount(group)[group] > 1)
        repeated, among = np.unique(group[shared], return_inverse=True)
        totals = np.bincount(among, weights[shared])
        offsets = weights[shared, None] * (columns[shared] - means[group[shared]])
        for mean, offset in zip(means.T, offsets.T, strict=True):
            mean[repeated] += np.bincount(among, offset) / totals
    return means


def _pool(data: Observations) -> Pooled:
    group, groups = reused("groups", (data.sites,), lambda: group_sites(data.sites, data.bounds, REPLICATE_DISTANCE))
    sites = group_means(data.sites, data.weights, group, groups)
    if data.covariates.size and groups < len(group):
        keys, group = np.unique(np.column_stack([group, data.covariates]), axis=0, return_inverse=True)
        group, groups, sites = group.ravel(), len(keys), sites[keys[:, 0].astype(np.intp)]
    values = group_means(data.values, data.weights, group, groups)
    scatter = np.zeros(values.shape[1])
    if groups < len(group):
        scatter = np.einsum("i,ij->j", data.weights, (data.values - values[group]) ** 2)
    covariates = group_means(data.covariates, data.weights, group, groups)
    weights = np.asarray(np.bincount(group, data.weights), float)
    return Pooled(sites, values, weights, covariates, group, scatter)
