"""Which pairs of boxes are summed through their skeletons, and which pair by pair.

Two boxes that touch are both halved for as long as that pays, so the boxes follow clusters, tracks and surfaces.
Costs are in evaluations of the kernel.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from strewn._base.types import Floats, Ints
from strewn._data.z_order import Boxes, ZOrder

from .skeleton import RANK_SHARES, separation_of

_PAIRS_A_TASK = 1 << 22
_MOST_MUTUAL_TASKS = 32  # each has its own copy of the sums
_TARGETS_A_TASK = 256  # boxes, enough to repay making the matrix of each offset
_LARGEST_SELF = 128  # sites in a box that meets itself whole; a larger one is halved, so that its pairs can be mutual
_RUN_COST = 100
_HALVING = 0.6  # the work between two children, over a translation, from which halving pays


class Costs(NamedTuple):
    translation: float  # between two skeletons across a face
    point: float  # of taking one to or from a skeleton
    level: float  # of using skeletons at one more level at all


class Side(NamedTuple):
    """The source or the target boxes of a level."""

    runs: Ints  # (boxes, 2): first and last point, from 1
    centres: Floats


class Level(NamedTuple):
    half_width: float
    targets: Side
    sources: Side
    #: Each is a separation and its pairs, (count, 4), as fortran/fast_sum/far_field.f90 takes them. Two of one
    #: separation share no target.
    tasks: list[tuple[int, Ints]]

    def as_runs(self) -> Ints:
        pairs = np.concatenate([pairs for _, pairs in self.tasks])
        return np.hstack([self.targets.runs[pairs[:, 2] - 1], self.sources.runs[pairs[:, 3] - 1]])


class Plan(NamedTuple):
    levels: list[Level]
    direct: list[Ints]  # tasks of runs, (count, 4): first and last point, first and last site


def make_plan(targets: ZOrder, sources: ZOrder, costs: Costs) -> Plan:
    mutual = targets is sources
    levels, runs = [], []
    t: Ints = np.zeros(1, np.intp)  # with s, the pairs of boxes still to be settled
    s = t
    for level in range(targets.depth + 1):
        here, there = targets.boxes(level), sources.boxes(level)
        offsets = here.cells[t] - there.cells[s]
        touching = np.abs(offsets).max(axis=1) <= 1
        work = here.counts[t] * there.counts[s] * (0.6 if mutual else 1.0)
        translation = costs.translation * np.square(RANK_SHARES)[separation_of(np.abs(offsets))]
        far = ~touching & (work + _RUN_COST > translation)
        visited = here.counts[np.unique(t[far])].sum() + there.counts[np.unique(s[far])].sum()
        far &= work[far].sum() > translation[far].sum() + visited * costs.point + costs.level
        if far.any():
            levels.append(_level(targets, sources, level, t[far], s[far], offsets[far]))
        halved = touching & (work > costs.translation) & (level < targets.depth)
        if halved.any():
            t_children, s_children = targets.children(level), sources.children(level)
            halved &= work > _HALVING * costs.translation * np.diff(t_children)[t] * np.diff(s_children)[s]
        if mutual and level < targets.depth:
            halved |= (t == s) & (here.counts[t] > _LARGEST_SELF)
        direct = ~far & ~halved
        runs.append(np.hstack([_runs(here, t[direct]), _runs(there, s[direct])]))
        if not halved.any():
            break
        t, s = _children(t[halved], s[halved], targets.children(level), sources.children(level))
    return Plan(levels, direct_tasks(np.concatenate(runs), mutual))


def _runs(boxes: Boxes, which: Ints) -> Ints:
    return np.column_stack([boxes.starts[which] + 1, boxes.starts[which + 1]]).astype(np.int32)


def _children(t: Ints, s: Ints, t_children: Ints, s_children: Ints) -> tuple[Ints, Ints]:
    """Every pair of a child of each."""
    across = np.diff(s_children)[s]
    counts = np.diff(t_children)[t] * across
    parent = np.repeat(np.arange(len(t)), counts)
    down, along = np.divmod(np.arange(len(parent)) - (np.cumsum(counts) - counts)[parent], across[parent])
    return t_children[t][parent] + down, s_children[s][parent] + along


def _level(targets: ZOrder, sources: ZOrder, level: int, t: Ints, s: Ints, offsets: Ints) -> Level:
    def side(points: ZOrder, used: Ints) -> tuple[Side, Ints]:
        boxes = points.boxes(level)
        in_use = np.bincount(used, minlength=len(boxes.cells)) > 0
        which = np.flatnonzero(in_use)
        numbers = np.cumsum(in_use.astype(np.intp))[used]
        return Side(_runs(boxes, which), points.centres(level, boxes.cells[which])), numbers

    (target_side, t), (source_side, s) = side(targets, t), side(sources, s)
    unsigned = sum(np.abs(along) << 2 * axis for axis, along in enumerate(offsets.T))
    negative = sum((along < 0) << axis for axis, along in enumerate(offsets.T))
    count, separations = 1 + len(target_side.runs) // (_TARGETS_A_TASK + 1), separation_of(np.abs(offsets))
    task = separations * count + (t - 1) * count // len(target_side.runs)
    order = np.argsort(64 * task + unsigned, kind="stable")
    pairs = np.column_stack([unsigned, negative, t, s]).astype(np.int32)[order]
    cuts = [0, *(np.flatnonzero(np.diff(task[order])) + 1), len(order)]
    tasks: list[tuple[int, Ints]] = [(int(separations[order[a]]), pairs[a:b]) for a, b in pairwise(cuts)]
    return Level(targets.cube.half_width(level), target_side, source_side, tasks)


def direct_tasks(runs: Ints, mutual: bool) -> list[Ints]:
    """Of about equal work. Of a mutual pair, only the one whose points come first is kept."""
    if mutual:
        runs = runs[runs[:, 0] <= runs[:, 2]]
    if not len(runs):
        return []
    runs = runs[np.argsort((runs[:, 0].astype(np.int64) << 32) + runs[:, 1], kind="stable")]
    work = np.cumsum((runs[:, 1] - runs[:, 0] + 1.0) * (runs[:, 3] - runs[:, 2] + 1) + _RUN_COST)
    count = int(min(2 + work[-1] // _PAIRS_A_TASK, _MOST_MUTUAL_TASKS if mutual else np.inf))
    cuts = np.unique([0, *np.searchsorted(work, work[-1] * np.arange(1, count) / count), len(runs)])
    return [runs[start:stop] for start, stop in pairwise(cuts)]
