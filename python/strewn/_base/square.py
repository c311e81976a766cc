"""Small square systems. Use these, not SciPy's or NumPy's routines: fortran/base/square.f90 says why."""

import numpy as np

from .native import check, core
from .types import Floats


def solve_square(matrix: Floats, columns: Floats) -> Floats:
    """The X of ``matrix @ X = columns``."""
    solution = np.array(columns, float, order="F")
    if solution.size:
        check(core.square_solve(np.array(matrix, float, order="F"), solution)[1], "a linear solve")
    return np.ascontiguousarray(solution)


def inverted(matrix: Floats) -> Floats:
    return solve_square(matrix, np.eye(len(matrix)))
