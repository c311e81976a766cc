"""Biharmonic polynomials Re(z̄ P(z) + Q(z)): the extra functions of Dyn and Levin (1982)."""

from typing import NamedTuple

import numpy as np

from strewn._base.native import core
from strewn._base.types import Floats

MOST_EXTRA = 63


def degree_of(count: int) -> int:
    """The highest degree among the first ``count`` extra functions."""
    return (count + 8) // 4


class Polynomials(NamedTuple):
    coefficients: Floats  # (functions, rising power, 4): Re P, Im P, Re Q, Im Q

    @classmethod
    def combining(cls, mixture: Floats) -> "Polynomials":
        """Each column's combination of Re z̄z; then Im zʲ, Re zʲ, Im z̄zʲ, Re z̄zʲ for j = 2, 3, ..."""
        count, functions = mixture.shape
        coefficients = np.zeros((functions, degree_of(count) + 1, 4))
        for number, row in enumerate(mixture):
            power, kind = divmod(number + 7, 4)
            coefficients[:, power, 3 - kind] = row if kind % 2 else -row
        return cls(coefficients)

    def values(self, points: Floats) -> Floats:
        """(m, functions)"""
        return self._jets(points, 1)[:, 0]

    def jets(self, points: Floats) -> Floats:
        """The value and the gradient, (m, 3, functions)."""
        return self._jets(points, 3)

    def loads(self, points: Floats, normals: Floats) -> Floats:
        """The force and the moment that hold the rim, (m, 3, functions).

        By Green's formula, these times another function's jets integrate round the rim to the two functions'
        inner product of second derivatives over the window.
        """
        xx, xy, yy, laplacian_x, laplacian_y = self._jets(points, 8)[:, 3:].transpose(1, 0, 2)
        nx, ny = normals.T[:, :, None]
        return np.stack([-laplacian_x * nx - laplacian_y * ny, xx * nx + xy * ny, xy * nx + yy * ny], axis=1)

    def _jets(self, points: Floats, wanted: int) -> Floats:
        if not len(self.coefficients):
            return np.zeros((len(points), wanted, 0))
        return core.window_jets(self.coefficients.T, points.T, wanted).T
