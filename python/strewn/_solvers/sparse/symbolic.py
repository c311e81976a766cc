"""The order of elimination, the tree of fronts, and their division into tasks."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from strewn._base.memory import require_memory
from strewn._base.native import check, core
from strewn._base.threads import map_tasks
from strewn._base.types import Floats, Ints

from .pattern import Pattern

# The columns of the table of fronts, as in fortran/sparse/tree.f90.
DESCENDANTS, PIVOTS, BORDER, _, BORDER_BEFORE, PANELS_BEFORE, FACTOR_STACK, INVERSE_STACK, SOLVE_STACK = range(9)

# A subtree is one task. It must repay a hand-over to another thread, yet end soon after Ctrl-C.
_FEWEST_TASK_SITES, _MOST_TASK_SITES, _TASKS = 2_000, 40_000, 12

_TASK = "ordering the sparse matrix"


class Task(NamedTuple):
    """One front near the root, or a whole subtree. Sizes are in sites or blocks."""

    front: int  # counted from 1
    children: tuple[int, ...]  # their fronts; none for a subtree
    parent: int  # 0 for the root
    pivots: int
    border: int
    factor_stack: int
    inverse_stack: int
    solve_stack: int

    @property
    def whole(self) -> bool:
        return not self.children

    @property
    def rows(self) -> int:
        return self.pivots + self.border


@dataclass(frozen=True, eq=False)
class Symbolic:
    """All that the factors of matrices on one pattern share, whatever their values and block size."""

    pattern: Pattern
    order: Ints  # the sites in the order of elimination
    tree: Ints  # a row for each front, children before parents
    lifts: Ints  # for each border site of each front, its row in the parent
    slots: Ints  # for each entry of the pattern, its row in the front that takes it in
    tasks: dict[int, Task]  # by front
    waves: list[list[Task]]  # from the leaves up; the tasks of one wave are independent

    @property
    def stored_blocks(self) -> int:
        """The size of a factor."""
        return int(self.tree[-1, PANELS_BEFORE] + self.tree[-1, PIVOTS] ** 2)


@dataclass
class _Part:
    """A piece of the graph. Once divided, it holds only its own fronts and their pivots."""

    sites: Ints
    graph: tuple[Ints, Ints, Floats] | None
    halves: list["_Part"] = field(default_factory=list)
    fronts: Ints = field(init=False)  # descendants and pivots

    def divide(self, most_sites: int) -> None:
        assert self.graph is not None
        (starts, neighbours, xy), self.graph = self.graph, None
        if len(self.sites) > most_sites:
            side, rank, counts, entries, status = core.sparse_separate(starts, neighbours, xy.T)
            check(status, _TASK)
            for wanted in (0, 1) if counts[:2].all() else ():
                kept = np.empty(counts[wanted] + 1, np.int32), np.empty(entries[wanted] + 1, np.int32)
                core.sparse_extract(starts, neighbours, side, rank, wanted, *kept)
                members = np.flatnonzero(side == wanted)
                self.halves.append(_Part(self.sites[members], (*kept, xy.take(members, axis=0))))
            if self.halves:
                self.sites = self.sites[side == 2]
                return
        count, pivots, descendants, status = core.sparse_dissect(starts, neighbours, xy.T, self.sites)
        check(status, _TASK)
        self.fronts = np.column_stack([descendants[:count], pivots[:count]])

    def upwards(self) -> Iterator["_Part"]:
        """The parts from here down, children before parents, each with its fronts complete."""
        below = 0
        for half in self.halves:
            for part in half.upwards():
                below += len(part.fronts)
                yield part
        if self.halves:
            self.fronts = np.array([[below, len(self.sites)]])
        yield self


def analyse(pattern: Pattern, coordinates: Floats, workers: int = 1) -> Symbolic:
    """Order the sites by nested dissection and lay out the factor. The coordinates only guide the ordering."""
    n = pattern.sites
    require_memory(200 * n + 24 * len(pattern.indices), _TASK, "use fewer sites")
    most_sites = min(max(n // _TASKS, _FEWEST_TASK_SITES), _MOST_TASK_SITES)
    root = _Part(np.arange(n, dtype=np.int32), (pattern.indptr, pattern.indices, pattern.unit_coordinates(coordinates)))
    level = [root]
    while level:
        map_tasks(lambda part: part.divide(most_sites), level, workers)
        level = [half for part in level for half in part.halves]

    parts = list(root.upwards())
    order = np.concatenate([part.sites for part in parts])
    tops = np.cumsum([len(part.fronts) for part in parts]).tolist()
    tree = np.zeros((tops[-1], SOLVE_STACK + 1), np.int64)
    tree[:, :BORDER] = np.concatenate([part.fronts for part in parts])
    check(core.sparse_measure(pattern.indptr, pattern.indices, order, tree.T), _TASK)
    require_memory(4 * int(tree[-1, BORDER_BEFORE]), _TASK, "use fewer sites")
    lifts, slots = np.empty(tree[-1, BORDER_BEFORE] + 1, np.int32), np.empty_like(pattern.indices)
    check(core.sparse_index(pattern.indptr, pattern.indices, pattern.mirrors, order, tree.T, lifts, slots), _TASK)
    divided = {top for top, part in zip(tops, parts, strict=True) if part.halves}
    return Symbolic(pattern, order, tree, lifts, slots, *_plan(tree, divided))


def _plan(tree: Ints, divided: set[int]) -> tuple[dict[int, Task], list[list[Task]]]:
    tasks: dict[int, Task] = {}
    waves: list[list[Task]] = []

    def place(front: int, parent: int) -> int:
        facts = tree[front - 1].tolist()
        children = (front - 2 - int(tree[front - 2, DESCENDANTS]), front - 1) if front in divided else ()
        stacks = (0, 0, 0) if children else facts[FACTOR_STACK:]
        tasks[front] = Task(front, children, parent, facts[PIVOTS], facts[BORDER], *stacks)
        height = max((1 + place(child, front) for child in children), default=0)
        if height == len(waves):
            waves.append([])
        waves[height].append(tasks[front])
        return height

    place(len(tree), 0)
    # The longest first, so that the threads finish together.
    waves[0].sort(key=lambda task: -tree[task.front - 1, DESCENDANTS])
    for wave in waves[1:]:
        wave.sort(key=lambda task: -task.pivots * task.rows**2)
    return tasks, waves
