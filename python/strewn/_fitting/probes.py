"""Random signs for estimating a trace (Hutchinson 1989)."""

import math

import numpy as np

from strewn._base.types import Floats


def random_signs(seed: int, shape: tuple[int, int]) -> Floats:
    """A saved model's estimates are drawn again when it is loaded, so the stream is part of the saved format.

    NumPy promises to keep its generators' raw bits, but not what ``Generator`` makes of them.
    """
    count = math.prod(shape)
    words = np.random.PCG64(seed).random_raw((count + 1) // 2).astype("<u8").view("<u4")
    return (2.0 * (words[:count] >> 31) - 1).reshape(shape)
