"""Sites predicted from a few others by ordinary kriging: the terms of a likelihood, or of a cross-validation."""

from typing import NamedTuple

import numpy as np

from strewn._base.native import check, core
from strewn._base.threads import map_ranges
from strewn._base.types import Floats, Ints
from strewn._data.kd_tree import build_tree

from .profile import Profile

_BLOCKS_A_TASK = 512


class Derivatives(NamedTuple):
    """Row 0 is of the sum of the log variances; each other row, of minus a response's sum of squared innovations."""

    by_nugget: Floats  # (k + 1,): by its logarithm
    by_exponent: Floats  # (k + 1,): of a power kernel
    by_map: Floats  # (k + 1, d, d): by E, where the sites move to (I + E) times themselves


class Predictions(NamedTuple):
    deviations: Floats  # (terms,): of each error, in the kernel's units
    innovations: Floats  # (terms, k): each error over its deviation
    derivatives: Derivatives


class Whole(NamedTuple):
    """For the exact likelihood: every site but one, predicted from all those before it."""

    used: Ints

    def predict(
        self, profile: Profile, sites: Floats, values: Floats, nuggets: Floats, workers: int, *, sloped: bool = False
    ) -> Predictions:
        found = core.vecchia_exact(int(profile.family), profile.tables.T, sites, values.T, nuggets)
        check(found[-1], "the likelihood")
        return Predictions(found[0], found[1].T, Derivatives(*(each.T for each in found[2:-1])))


class Blocks(NamedTuple):
    """Lists of sites, in each of which the last is predicted from the others."""

    used: Ints  # the rows that any block has
    members: Ints  # (blocks, width): places in ``used``, from 1; or 0

    @property
    def targets(self) -> Ints:
        return self.used[self.members[:, -1] - 1]

    def predict(
        self, profile: Profile, sites: Floats, values: Floats, nuggets: Floats, workers: int, *, sloped: bool = False
    ) -> Predictions:
        """The arrays are those of the ``used`` rows. Without ``sloped``, the derivatives are left at zero."""
        count = len(self.members)
        deviations, innovations = np.empty(count), np.empty((count, values.shape[1]))
        data = int(profile.family), profile.tables.T, *(np.ascontiguousarray(each).T for each in (sites, values))

        def work(part: slice) -> list[Floats]:
            *derivatives, status = core.vecchia_predict(
                *data, nuggets, self.members[part].T, sloped, deviations[part], innovations[part].T
            )
            check(status, "the likelihood")
            return derivatives

        parts = map_ranges(work, count, _BLOCKS_A_TASK, workers)
        derivatives = Derivatives(*(np.sum(each, axis=0).T for each in zip(*parts, strict=True)))
        return Predictions(deviations, innovations, derivatives)


class Neighbours:
    """Finds blocks among rows in a random order. Nearness is among ``points``, and holes are cut among ``places``."""

    def __init__(self, points: Floats, places: Floats, workers: int) -> None:
        self._points, self._places, self._workers = points, np.ascontiguousarray(places), workers
        self._tree = build_tree(np.array(points, order="F"), workers)

    def earlier(self, targets: Ints, count: int) -> Blocks:
        """Vecchia's: each target after its nearest among the rows before it."""
        return self._find(targets, self._places[targets], np.full(len(targets), -1.0), targets[:, None], [count])

    def outside(self, targets: Ints, centres: Floats, radii: Floats, counts: list[int]) -> Blocks:
        """Each target after its nearest outside a hole: among all the rows, and then among ever fewer of them."""
        limits = np.geomspace(len(self._points), min(2 * counts[-1], len(self._points)), len(counts)).round()
        return self._find(targets, centres, radii**2, np.tile(limits.astype(int), (len(targets), 1)), counts)

    def _find(self, targets: Ints, centres: Floats, holes: Floats, limits: Ints, counts: list[int]) -> Blocks:
        members = np.empty((len(targets), sum(counts) + 1), np.int32)

        def work(part: slice) -> None:
            asked = self._points[targets[part]].T, targets[part] + 1, centres[part].T, holes[part]
            core.vecchia_blocks(*self._tree, self._places.T, *asked, limits[part].T + 1, counts, members[part].T)

        map_ranges(work, len(targets), _BLOCKS_A_TASK, self._workers)
        is_used = np.bincount(members.ravel(), minlength=1) > 0
        is_used[0] = False
        return Blocks(np.flatnonzero(is_used) - 1, np.cumsum(is_used, dtype=np.int32)[members])
