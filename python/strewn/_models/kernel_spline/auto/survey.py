"""The data as the choice of a kernel sees them: in one random order, and free of offsets and units."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from strewn._base.caching import lazy
from strewn._base.types import Floats, Ints
from strewn._data.gaps import nearest_distances, sample_gaps, unit_rows
from strewn._solvers.vecchia import Blocks, Neighbours, Whole

MOST_EXACT = 400  # sites, whose likelihood is not approximated
_TERMS, _NEIGHBOURS = 8000, 24  # of Vecchia's likelihood
_HELD_OUT, _HOLES_A_SITE = 4000, 4
_PREDICTORS = [26, 9, 7, 6, 6, 6]  # of a held-out site: the nearest, and more from ever thinner samples
_LARGEST_HOLE = 0.1  # of the sites
_SAMPLE = 500
_SEED = 1993


class Holes(NamedTuple):
    rows: Ints  # of the sites held out, which are the first ones in turn
    centres: Floats
    radii: Floats


@dataclass(frozen=True, eq=False)
class Survey:
    places: Floats  # (n, d), centred, with a root mean square radius of 1
    values: Floats  # (n, k), less any trend, and of about unit size
    weights: Floats  # (n,)
    scatter: Floats  # (k,) among replicates
    replicates: int  # the degrees of freedom of that
    globe: Floats | None  # the centre of the sphere on which the places lie
    workers: int

    def spacing(self, rates: Floats) -> float:
        """The usual distance between neighbours, after a linear map."""
        points = mapped(self.places, rates)
        distances = nearest_distances(points, points[:_SAMPLE], 2)
        return float(np.median(distances[distances > 0])) if distances.any() else 1 / len(points)

    def terms(self, rates: Floats) -> Blocks | Whole:
        """Of the likelihood. Of many sites it takes a sample, in which each scale of distance has a like share."""
        n = len(self.places)
        if n <= MOST_EXACT:
            return Whole(np.arange(n))
        return self._neighbours(rates).earlier(_sampled_ranks(n), _NEIGHBOURS)

    def in_gaps(self, rates: Floats) -> Blocks:
        """Each site that is held out, with those outside its hole."""
        return self._neighbours(rates).outside(*self.holes, _PREDICTORS)

    @lazy
    def holes(self) -> Holes:
        """Each puts a site where a point of the map lies in its gap. None is so large as to take many sites."""
        n, sample = len(self.places), self.places[-_SAMPLE:]
        rows = np.arange(min(_HELD_OUT, _HOLES_A_SITE * n)) % n
        depths, directions, radii = sample_gaps(self.untied, len(rows), np.random.default_rng(_SEED), self.globe)
        places = self.places[rows]
        if self.globe is not None:
            up = unit_rows(places - self.globe)
            directions = unit_rows(directions - up * np.einsum("ia,ia->i", up, directions)[:, None])
        radii = np.minimum(radii, 0.999 * nearest_distances(sample, places, 1 + int(_LARGEST_HOLE * len(sample))))
        return Holes(rows, places + np.maximum(radii - depths, 0)[:, None] * directions, radii)

    def averaged(self, labels: Ints) -> "Survey":
        """With one site for each group."""
        totals = np.asarray(np.bincount(labels, self.weights), float)
        order, shares = shuffled(len(totals)), self.weights / totals[labels]
        places, values = (
            np.column_stack([np.bincount(labels, shares * column)[order] for column in array.T]).astype(float)
            for array in (self.places, self.values)
        )
        return replace(
            self, places=places, values=values, weights=totals[order], scatter=0 * self.scatter, replicates=0
        )

    @lazy
    def usual_weight(self) -> float:
        return float(np.median(self.weights))

    @lazy
    def untied(self) -> Floats:
        """The places shaken, so that on a grid it is not rounding that settles which neighbour is the nearest."""
        spread = self.places.std(axis=0)
        steps = 0.01 * spread * self.spacing(np.diag(1 / np.where(spread > 0, spread, 1)))
        return self.places + steps * np.random.default_rng(_SEED).uniform(-1, 1, self.places.shape)

    def _neighbours(self, rates: Floats) -> Neighbours:
        return Neighbours(mapped(self.untied, rates), self.places, self.workers)


def mapped(points: Floats, rates: Floats) -> Floats:
    return np.einsum("ab,ib->ia", rates, points)


def shuffled(n: int) -> Ints:
    return np.random.default_rng(_SEED).permutation(n)


def _sampled_ranks(n: int) -> Ints:
    """All of the first, and then a geometric series."""
    if n <= _TERMS:
        return np.arange(1, n)
    first = _TERMS / 2
    for _ in range(20):
        first = _TERMS / (1 + np.log(n / first))
    return np.unique(np.append(np.arange(1, first), np.geomspace(first, n - 1, _TERMS - int(first))).astype(int))
