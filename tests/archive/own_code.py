"""A user's own functions and classes. The pickles in tests/data name this module."""

import numpy as np
import strewn
from scipy.spatial.distance import cdist


def cubic(A, B):
    return cdist(A, B) ** 3


def plane(A):
    return np.column_stack([np.ones(len(A)), A])


class OwnMatern(strewn.kernels.Matern):
    pass


class OwnSpline(strewn.ThinPlateSpline):
    pass
