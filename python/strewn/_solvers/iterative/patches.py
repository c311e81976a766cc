"""Local kriging by overlapping boxes, each with one factorisation, blended into a continuous map of variances.

The boxes depend on the sites alone, so a point's variance does not depend on which others are asked for.
"""

from typing import Any

import numpy as np

from strewn._base.native import core
from strewn._base.threads import map_ranges
from strewn._base.types import Floats
from strewn._data.gaps import points_among, site_tree
from strewn._data.observations import bounding_box
from strewn._data.z_order import corner_signs

from .ghosts import Uncertainty
from .local_splines import Hierarchy

# By the dimension. A box is halved until it is smaller than the ball that holds so many sites; and is kriged from so
# many sites nearest to its centre, and so many neighbours of each of its corners.
_CROWD, _NEIGHBOURS = {1: 16, 2: 44, 3: 64}, {1: (32, 16), 2: (76, 56), 3: (128, 48)}
_MOST_NEIGHBOURS = 128, 128  # as many as the search can find
_CHECKED, _SETTLED = 32, 0.02  # points of the map; and the change in a variance, on widening, that is small
_GAIN_OVER_HARM = 1.5  # the largest of each, among those points
_MARGIN, _PROBE = 0.15, 0.9  # in half-widths
_OUTER_PROBES = 2  # times as far out
_ROOT, _DEEPEST = 4.3, 40  # its width over the sites'; a round number would put the sites of a grid on edges
_POINTS_AT_ONCE, _WORK_A_TASK, _WORK_A_PATCH = 1 << 21, 1 << 13, 100  # work is in points


class Patches:
    def __init__(self, hierarchy: Hierarchy, ghosts: Uncertainty | None = None) -> None:
        self._hierarchy, sites = hierarchy, hierarchy.centroids
        self._ghosts = ghosts or Uncertainty(np.zeros(len(sites), np.int32), np.zeros((1, 1)))
        (n, d), (low, high), tree = sites.shape, bounding_box(sites), site_tree(sites)
        corners = corner_signs(d)
        self._counts = _NEIGHBOURS[d]
        self._probes = _PROBE * np.vstack([np.zeros(d), corners])
        centres, half = (low + high)[None] / 2, _ROOT * (high - low).max() / 2
        levels, count = list[tuple[Any, ...]](), 0
        while len(centres):
            reaches = tree.query(centres, [min(_CROWD[d], n)])[0][:, 0]
            halved = (half * np.sqrt(d) > reaches) & (len(levels) < _DEEPEST)
            count += len(centres)
            levels.append((halved * (count + 1 + 2**d * (np.cumsum(halved) - 1)), centres, np.full(len(centres), half)))
            centres, half = (centres[halved, None] + half / 2 * corners).reshape(-1, d), half / 2
        children, self._centres, self._halves = map(np.concatenate, zip(*levels, strict=True))
        self._boxes = children.astype(np.int32), self._centres.T, self._halves, _MARGIN

    def widen_if_unsettled(self) -> bool:
        """Between tracks that are all but interpolated, the slope across them is known only from very many sites.
        A smooth field is screened less by the nearest sites, wherever they lie."""
        widths, points = [(self._counts, self._probes), (_MOST_NEIGHBOURS, self._probes)], self._checked_points()
        if self._hierarchy.field.is_smooth:
            widths.append((_MOST_NEIGHBOURS, np.vstack([self._probes, _OUTER_PROBES * self._probes[1:]])))
            points = np.vstack([points, self._some_centres()])
        found = []
        for self._counts, self._probes in widths:
            found.append(self._blend(points, 1))
        enough = np.argmax([(each <= (1 + _SETTLED) * found[-1]).all() for each in found[:-1]] + [True])
        self._counts, self._probes = widths[enough]
        return bool(enough)

    def improves_on(self, plain: "Patches") -> bool:
        """Leaving sites out can only overstate a variance, so whatever exceeds the plain one is an error too."""
        points = plain._checked_points()
        own, bound = self._blend(points, 1), plain._blend(points, 1)
        changes = (own - bound) / np.maximum(own + bound, np.finfo(float).tiny)
        return bool(-changes.min() > _GAIN_OVER_HARM * changes.max())

    def variances(self, points: Floats, workers: int) -> Floats:
        parts = map_ranges(lambda part: self._blend(points[part], workers), len(points), _POINTS_AT_ONCE, 1)
        return np.concatenate(parts)

    def _checked_points(self) -> Floats:
        return points_among(self._hierarchy.centroids, _CHECKED, np.random.default_rng(0))

    def _some_centres(self) -> Floats:
        """Of boxes among the sites. Unlike points of the map, most of them are close to some."""
        low, high = bounding_box(self._hierarchy.centroids)
        among = ((low <= self._centres) & (self._centres <= high)).all(axis=1)
        return np.random.default_rng(0).permutation(self._centres[among])[:_CHECKED]

    def _blend(self, points: Floats, workers: int) -> Floats:
        points, counts = np.ascontiguousarray(points), np.zeros(len(self._halves), np.int32)
        core.variance_cover(*self._boxes, points.T, False, counts, np.empty(1, np.int32), np.empty(1))
        cursors, used = np.cumsum(counts, dtype=np.int32) - counts, np.flatnonzero(counts)
        starts = np.append(cursors[used], np.int32(pairs := counts.sum()))
        members, weights, variances = np.empty(pairs, np.int32), np.empty(pairs), np.empty(pairs)
        core.variance_cover(*self._boxes, points.T, True, cursors, members, weights)
        work = (starts + _WORK_A_PATCH * np.arange(len(starts))) // _WORK_A_TASK
        cuts = np.unique([0, *np.flatnonzero(np.diff(work)) + 1, len(used)])

        def krige(task: slice) -> None:
            first, last = cuts[task.start], cuts[task.stop]
            probes = self._centres[used[first:last], None] + self._halves[used[first:last], None, None] * self._probes
            lists = starts[first : last + 1], members
            self._hierarchy.krige_patches(self._ghosts, probes, self._counts, points, *lists, variances)

        map_ranges(krige, len(cuts) - 1, 1, workers)
        return np.bincount(members, weights * variances)[1:] / np.bincount(members, weights)[1:]
