"""The BFGS method with bounded steps, for a few parameters on a logarithmic scale.

SciPy's takes first steps long enough to overflow, and changes the warning filters, which threads must not do.
"""

import math
from collections.abc import Callable

import numpy as np

from strewn._base.types import Floats

_LONGEST_STEP, _MOST_STEPS = 1.5, 60


def minimise(objective: Callable[[Floats], tuple[float, Floats]], point: Floats, enough: float) -> Floats:
    """``objective`` gives a value and its gradient. The search ends when two steps each gain less than ``enough``."""
    value, slope = objective(point)
    inverse, slight = np.eye(len(point)) / max(math.hypot(*slope), 1), 0
    for step in range(_MOST_STEPS):
        move = -inverse @ slope
        move *= min(1, _LONGEST_STEP / max(math.hypot(*move), 1e-300))
        for _ in range(8):
            new_value, new_slope = objective(point + move)
            if new_value <= value + 1e-4 * (slope @ move):
                break
            move *= np.clip(np.nan_to_num(-(slope @ move) / (2 * (new_value - value - slope @ move))), 0.1, 0.5)
        else:
            break
        change = new_slope - slope
        if (curvature := change @ move) > 1e-10:
            if not step:
                inverse = np.eye(len(point)) * (move @ move) / curvature
            left = np.eye(len(point)) - np.outer(move, change) / curvature
            inverse = left @ inverse @ left.T + np.outer(move, move) / curvature
        else:
            inverse *= 4
        slight = slight + 1 if value - new_value < enough else 0
        point, value, slope = point + move, new_value, new_slope
        if slight == 2:
            break
    return point
