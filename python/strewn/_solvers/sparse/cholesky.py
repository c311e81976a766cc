"""The sparse Cholesky factor: its making, solves, determinant and selected inverse."""

import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from strewn._base.caching import lazy
from strewn._base.errors import TooLargeError
from strewn._base.memory import require_memory
from strewn._base.native import check, core
from strewn._base.progress import Progress
from strewn._base.threads import map_tasks
from strewn._base.types import Floats

from .symbolic import BORDER, PIVOTS, Symbolic, Task

# From this many operations a front goes to LAPACK, alone, since LAPACK's threads and ours would fight for the cores.
LARGE_FRONT = 1e9
MOST_FRONT_ROWS = 46_000  # a front is indexed by 32-bit integers

_PACKED, _STEP = 192**2, 192  # the scratch of fortran/sparse/dense_front.f90
_COLUMNS = 16  # right-hand sides at a time, so that a front's vectors stay in cache
_SERIAL_SOLVE = 500_000  # with fewer numbers in the factor, waking a thread costs more than it saves
_NOTHING = np.zeros(1)
_REMEDY = "use fewer sites, or a solver that iterates"


class _Scratch(threading.local):
    """An array for each thread, kept from task to task: fresh pages cost as much as the arithmetic on small fronts."""

    def __init__(self, size: int) -> None:
        self.array = np.empty(size + 1)


def _is_large(task: Task, b: int) -> bool:
    return not task.whole and b**3 * task.pivots * (task.pivots**2 / 3 + task.rows * task.border) >= LARGE_FRONT


def _run(work: Callable[[Task], None], waves: Iterable[list[Task]], b: int, workers: int, name: str) -> None:
    with Progress(name) as progress:

        def shown(task: Task) -> None:
            work(task)
            done.append(task)
            progress.show(f"part {len(done)}")

        done: list[Task] = []
        for wave in waves:
            map_tasks(shown, [task for task in wave if not _is_large(task, b)], workers)
            map_tasks(shown, [task for task in wave if _is_large(task, b)], 1)


def _most_in_flight(symbolic: Symbolic, handed: Callable[[Task], int], scratch: int, workers: int) -> int:
    """A bound on the blocks held at once between tasks, and within those that are running."""
    held = most = 0
    for wave in symbolic.waves:
        held += sum(map(handed, wave))
        most = max(most, held)
        held -= sum(handed(symbolic.tasks[child]) for task in wave for child in task.children)
    return most + scratch * min(workers, len(symbolic.waves[0]))


@dataclass(frozen=True, eq=False)
class Factor:
    """L, where the matrix with its sites reordered is L L'. Threads may share one."""

    symbolic: Symbolic
    b: int
    panels: Floats

    @lazy
    def log_determinant(self) -> float:
        """Of the matrix, not of L."""
        return float(core.sparse_log_determinant(self.b, self.symbolic.tree.T, self.panels))

    def solve(self, rhs: Floats, workers: int = 1) -> Floats:
        """The matrix's inverse times ``rhs``, of shape (sites, b, k) or (sites, b)."""
        self.symbolic.pattern.check_vectors(rhs, self.b)
        if rhs.ndim == 2 or 0 < rhs.shape[2] <= _COLUMNS:
            return self._substitute(rhs, workers)
        solution = np.empty(rhs.shape)
        for first in range(0, rhs.shape[2], _COLUMNS):
            solution[..., first : first + _COLUMNS] = self._substitute(rhs[..., first : first + _COLUMNS], workers)
        return solution

    def _substitute(self, rhs: Floats, workers: int) -> Floats:
        symbolic, b = self.symbolic, self.b
        solution = np.array(rhs, np.float64, order="C")
        x, k = solution.reshape(-1), solution[0, 0].size
        vectors = {front: np.empty(b * k * task.rows + 1) for front, task in symbolic.tasks.items()}
        factor = symbolic.order, symbolic.lifts, self.panels

        def forward(task: Task) -> None:
            below = [vectors[child] for child in task.children] or [_NOTHING, _NOTHING]
            own = vectors[task.front], np.empty(b * k * task.solve_stack + 1)
            core.sparse_forward(b, k, symbolic.tree.T, task.front, task.whole, *factor, *below, x, *own)

        def backward(task: Task) -> None:
            above = (symbolic.tasks[task.parent].rows, vectors[task.parent]) if task.parent else (0, _NOTHING)
            own = vectors[task.front], np.empty(b * k * task.solve_stack + 1)
            core.sparse_backward(b, k, symbolic.tree.T, task.front, task.whole, *factor, *above, x, *own)

        for work, waves in (forward, symbolic.waves), (backward, symbolic.waves[::-1]):
            for wave in waves:
                brief = not wave[0].whole and k * b * b * sum(task.pivots * task.rows for task in wave) < _SERIAL_SOLVE
                map_tasks(work, wave, 1 if brief else workers)
        return solution

    def selected_inverse(self, workers: int = 1) -> Floats:
        """The blocks of the matrix's inverse that lie on its pattern, for about twice the cost of the factor."""
        symbolic, b, pattern = self.symbolic, self.b, self.symbolic.pattern
        scratch = max(task.rows**2 + task.inverse_stack for task in symbolic.waves[0])
        in_flight = _most_in_flight(symbolic, lambda task: 0 if task.whole else task.rows**2, scratch, workers)
        require_memory(8 * b * b * (len(pattern.indices) + in_flight), "the sparse inverse", "use fewer sites")
        blocks = np.empty((len(pattern.indices), b, b))
        factor = symbolic.order, pattern.indptr, pattern.mirrors, symbolic.slots, symbolic.lifts, self.panels
        widest = b * int(np.max(symbolic.tree[:, PIVOTS] + symbolic.tree[:, BORDER]))
        inherited = {len(symbolic.tree): (0, _NOTHING)}
        work, stacks = _Scratch(_PACKED + _STEP * (widest + 2 * _STEP)), _Scratch(b * b * scratch)

        def invert(task: Task) -> None:
            size = (b * task.rows) ** 2
            inverse, stack = (stacks.array, stacks.array[size:]) if task.whole else (np.empty(size + 1), _NOTHING)
            arrays = blocks.reshape(-1), inverse, work.array, stack
            place = b, symbolic.tree.T, task.front, task.whole, _is_large(task, b)
            core.sparse_invert(*place, *factor, *inherited.pop(task.front), *arrays)
            inherited.update(dict.fromkeys(task.children, (task.rows, inverse)))

        _run(invert, reversed(symbolic.waves), b, workers, "inverting")
        return blocks


def factorise(symbolic: Symbolic, blocks: Floats, workers: int = 1) -> Factor:
    """Factorise a symmetric matrix on the analysed pattern; SolverError if it is not positive definite."""
    blocks = symbolic.pattern.checked_blocks(blocks)
    b, name = blocks.shape[1], "the sparse factorisation"
    scratch = max(task.factor_stack for task in symbolic.waves[0])
    in_flight = _most_in_flight(symbolic, lambda task: task.border**2, scratch, workers)
    require_memory(8 * b * b * (symbolic.stored_blocks + in_flight), name, _REMEDY)
    if b * np.max(symbolic.tree[:, PIVOTS] + symbolic.tree[:, BORDER]) > MOST_FRONT_ROWS:
        raise TooLargeError(f"{name} needs a dense part of more than {MOST_FRONT_ROWS:,} rows; {_REMEDY}")
    panels = np.empty(b * b * symbolic.stored_blocks + 1)
    matrix = symbolic.order, symbolic.pattern.indptr, symbolic.slots, symbolic.lifts, blocks.reshape(-1)
    updates: dict[int, Floats] = {}
    work = _Scratch(_PACKED + b * b * scratch)

    def eliminate(task: Task) -> None:
        below = [updates.pop(child) for child in task.children] or [_NOTHING, _NOTHING]
        update = np.empty((b * task.border) ** 2 + 1)
        place = b, symbolic.tree.T, task.front, task.whole, _is_large(task, b)
        check(core.sparse_factor(*place, *matrix, *below, panels, update, work.array), name)
        updates[task.front] = update

    _run(eliminate, symbolic.waves, b, workers, "factorising")
    return Factor(symbolic, b, panels)
