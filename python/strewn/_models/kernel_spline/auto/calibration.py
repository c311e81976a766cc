"""Scales the variance of the surface so that it fits the errors at held-out sites."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from strewn._base.records import Record
from strewn._base.threads import map_ranges
from strewn._base.types import Floats
from strewn._bases import profiles
from strewn._bases.radial_sums import radial_sums
from strewn._data.gaps import nearest_distances

from .survey import Holes

_PRIOR_WIDTH = 0.7  # of the logarithm of the factor
_PROFILE = profiles.matern(1.5)
_PRIOR_WEIGHT = 3.0  # in held-out sites, of a regional factor of 1
_REACHES = 2, 5, 12  # tried, in the spacing of the anchors
_MOST_JUDGED, _FEWEST_ANCHORS, _DOUBT = 1500, 100, 3.0  # the last in standard errors, for the best of several
_MOST_RATIO = 25.0  # that one gross error adds to its region


@dataclass(frozen=True, eq=False)
class Regions(Record, tag="error-regions"):
    """A factor that is the kernel-weighted mean of the ratios at some anchors, and tends to 1 far from them."""

    anchors: Floats  # (a, d), in a basis's positions
    ratios: Floats  # (a,): squared errors over their expected size
    rates: Floats  # (d,): that turn differences into the kernel's distances

    def check(self) -> None:
        self.expect(anchors=(None, None))
        self.expect(ratios=self.anchors.shape[:1], rates=self.anchors.shape[1:])
        self.require(self.anchors.size and self.ratios.min() >= 0 and self.rates.min() > 0, "ratios")

    def at(self, positions: Floats, workers: int) -> Floats:
        columns = np.column_stack([self.ratios, np.ones(len(self.ratios))])
        return _shrunk_mean(radial_sums(_PROFILE, self._embed, self.anchors, columns, positions, 0, workers)[:, 0])

    def _embed(self, positions: Floats) -> Floats:
        return (positions - self.anchors[0]) * self.rates


def _shrunk_mean(sums: Floats) -> Floats:
    return (np.maximum(sums[..., 0], 0) + _PRIOR_WEIGHT) / (np.maximum(sums[..., 1], 0) + _PRIOR_WEIGHT)


class HeldOut(NamedTuple):
    """Each is (held out, k), in units in which the fit's scale is 1."""

    squares: Floats  # of the errors
    surface: Floats  # their expected parts
    noise: Floats

    def losses(self, factors: Floats | float) -> Floats:
        variances = factors * self.surface + self.noise
        return np.mean(np.log(variances) + self.squares / variances, axis=1)


def overall_factor(held: HeldOut, sites: int) -> float:
    """The likeliest. It stays near 1 where noise hides the errors of the surface."""

    def deviance(logarithm: float) -> float:
        return sites * held.losses(math.exp(logarithm)).mean() + (logarithm / _PRIOR_WIDTH) ** 2

    return math.exp(round(minimize_scalar(deviance, bounds=(-4, 6), method="bounded").x, 3))


def regional_factors(held: HeldOut, places: Floats, holes: Holes, frame: Floats, workers: int) -> Regions | None:
    """In the coordinates of the places, if they foretell the size of errors that they did not see."""
    counts = np.bincount(holes.rows)
    if len(counts) < _FEWEST_ANCHORS:
        return None
    ratios = np.minimum(held.squares / (held.surface + held.noise), _MOST_RATIO).mean(axis=1)
    ratios, anchors = np.bincount(holes.rows, ratios) / counts, places[: len(counts)]
    framed, judged = anchors * frame, min(len(counts), _MOST_JUDGED)
    spacing = np.median(nearest_distances(framed, framed[:judged], 3))
    if not spacing:
        return None
    rates = frame / spacing / np.array(_REACHES)[:, None]
    columns = np.column_stack([ratios, np.ones(len(ratios))])

    def foretell(part: slice) -> Floats:
        # An anchor near the hole would share its error.
        seen = -profiles.DISTANCE.between(anchors, holes.centres[part]) > 2 * holes.radii[part]
        seen[holes.rows[part], np.arange(seen.shape[1])] = False
        kernels = (_PROFILE.between(anchors * each, anchors[part] * each) * seen for each in rates)
        return _shrunk_mean(np.array([[np.einsum("aj,a->j", k, c) for c in columns.T] for k in kernels]).swapaxes(1, 2))

    some = HeldOut(*(array[:judged] for array in held))
    factors = np.hstack(map_ranges(foretell, judged, 64, workers))
    gains = np.array([some.losses(1.0) - some.losses(each[:, None]) for each in factors])
    best = gains.mean(axis=1).argmax()
    is_real = gains[best].mean() > _DOUBT * gains[best].std() / math.sqrt(judged)
    return Regions(anchors, ratios, rates[best]) if is_real else None
