"""The kernel R_m on a patch so small that rounding would lose it.

Near u = 0, R_m is a polynomial in u plus a rough part of size u^(m−1). On a small patch the polynomial dwarfs the
rough part, which is what shapes the surface. It stands for a few tilts and bends that are all but unpenalised, so
their prior variance is lowered to a cap: as good as free still at the smoothing in use, and the sum keeps its digits.
The kernel is then rough(u) + F(p)' C F(q) for a few features F, with no cancellation between the two.
"""

import math
from dataclasses import dataclass

import numpy as np

from strewn._base.caching import lazy
from strewn._base.records import Record
from strewn._base.square import solve_square
from strewn._base.types import Floats, Ints

from .sphere_profile import Profile, profile_of

LEAST_CAP = 100.0  # times the rough part's variance
WIDEST = 0.5  # chord from the middle to the farthest site
HIGHEST_KERNEL = 8


def _unit(order: int, radius: float) -> float:
    """The size of the rough part."""
    return float(abs(profile_of(order).tail[0, 1]) * radius ** (2 * order - 2))


def _count_grades(order: int, radius: float, cap: float) -> int:
    """How many of the degrees 0, 1, ... have a variance above the cap on a patch of this radius."""
    head, tail = profile_of(order)
    grades = 1
    while grades < order - 1 and abs(head[grades] / tail[0, 1]) > cap * radius ** (2 * (order - 1 - grades)):
        grades += 1
    return grades


def patch_for(order: int, sites: Floats, variance: float, derivative: int) -> "Patch | None":
    """None if the plain kernel is accurate at these unit vectors.

    The capped terms give the data, which are values or first derivatives, at least this prior variance.
    """
    middle = sites.mean(axis=0)
    if np.linalg.norm(middle) < 0.5:
        return None
    middle /= np.linalg.norm(middle)
    distances = np.linalg.norm(sites - middle, axis=1)
    radius = float(distances.max())
    cap = variance * radius ** (2 * derivative) / _unit(order, radius)
    # Data cannot say which of a wind's potentials holds a uniform flow, so there the cap is felt, and is put off.
    if radius > WIDEST or _count_grades(order, radius, max(LEAST_CAP, cap * 100**derivative)) == 1:
        return None
    cap = max(LEAST_CAP, cap)
    across = np.cross(middle, sites[distances.argmax()] - middle)
    across /= np.linalg.norm(across)
    return Patch(
        order, np.array([np.cross(across, middle), across, middle]), radius, _count_grades(order, radius, cap), cap
    )


@dataclass(frozen=True, eq=False)
class Patch(Record, tag="sphere-patch"):
    """Features are harmonics, then the rough kernel at some anchors. The kernel is R_m over ``unit``.

    With ζ = x + iy and w = 1 − z on the patch's axes, the harmonics are w^k Re ζ^j and w^k Im ζ^j for
    j + k ≤ m − 2. Their grade j + 2k is their degree on a flat map.
    """

    order: int
    axes: Floats  # (3, 3): two tangents and the middle
    radius: float
    grades: int  # those below this are capped
    cap: float

    def check(self) -> None:
        self.expect(axes=(3, 3))
        self.require(np.allclose(self.axes @ self.axes.T, np.eye(3)), "axes")
        self.require(1 < self.grades < self.order <= HIGHEST_KERNEL and 1e-13 < self.radius <= WIDEST, "grades")
        self.require(LEAST_CAP <= self.cap < 1e200, "cap")

    @property
    def unit(self) -> float:
        return _unit(self.order, self.radius)

    @lazy
    def rough(self) -> Profile:
        return Profile(np.zeros(self.order), profile_of(self.order).tail / self.unit)

    @lazy
    def _exponents(self) -> Ints:
        """j, k and whether the part is imaginary, (3, harmonics)."""
        top = self.order - 1
        return np.array([(j, k, part) for j in range(top) for k in range(top - j) for part in range(1 + (j > 0))]).T

    @lazy
    def _anchors(self) -> Floats:
        """A sunflower over the patch."""
        turns = np.arange(self.grades * (self.grades + 1))
        flat = self.radius * np.sqrt((turns + 0.5) / len(turns)) * np.exp(1j * np.pi * (3 - np.sqrt(5)) * turns)
        return np.column_stack([flat.real, flat.imag, np.sqrt(1 - np.abs(flat) ** 2)]) @ self.axes

    def _harmonics(self, points: Floats, lower_j: int = 0, lower_k: int = 0, turn: complex = 1) -> Floats:
        """Scaled by the radius, and perhaps with lowered exponents."""
        j, k, imaginary = self._exponents
        offsets = (points - self.axes[2]) / self.radius
        zeta = np.vander((offsets * (self.axes[0] + 1j * self.axes[1])).sum(axis=1), self.order - 1, increasing=True)
        w = np.vander((offsets**2).sum(axis=1) / 2, self.order - 1, increasing=True)
        turned = zeta[:, np.maximum(j - lower_j, 0)] * (turn * np.where(imaginary, -1j, 1))
        return turned.real * w[:, np.maximum(k - lower_k, 0)]

    def values(self, points: Floats) -> Floats:
        """The features at unit vectors, (m, features)."""
        return np.hstack([self._harmonics(points), self.rough.between(self._anchors, points).T])

    def gradients(self, points: Floats) -> Floats:
        """(m, 3, features). Only the tangential parts mean anything."""
        j, k, _ = self._exponents
        offsets = (points - self.axes[2]) / self.radius
        harmonics = offsets[:, :, None] * (k * self._harmonics(points, lower_k=1))[:, None]
        for axis, turn in zip(self.axes[:2], (1, 1j), strict=True):
            harmonics += axis[:, None] * (j * self._harmonics(points, lower_j=1, turn=turn))[:, None]
        slopes = self.rough.derivative().between(self._anchors, points).T
        anchored = slopes[:, None] * (points[:, :, None] - self._anchors.T) / 2
        return np.concatenate([harmonics / self.radius, anchored], axis=2)

    def laplacians(self, points: Floats) -> Floats:
        j, k, _ = self._exponents
        harmonics = 2 * k * (k + j) / self.radius**2 * self._harmonics(points, lower_k=1)
        harmonics -= (k + j) * (k + j + 1) * self._harmonics(points)
        return np.hstack([harmonics, self.rough.laplacian().between(self._anchors, points).T])

    def _polynomial_part(self) -> Floats:
        """The head of the profile as a quadratic form in the harmonics.

        With t = ζ conj(ζ'), u = (w + w' − ww')/2 − (t + conj(t))/4 and |t|² = (2w − w²)(2w' − w'²).
        """
        size = self.order - 1
        by_angle = np.zeros((size, size, size))  # of Re t^j, w^k and w'^k'

        def times(polynomial: Floats, factor: dict[tuple[int, int], float]) -> Floats:
            return sum(np.roll(polynomial, shift, (0, 1)) * value for shift, value in factor.items())  # type: ignore[return-value]

        for degree, coefficient in enumerate(profile_of(self.order).head[:size]):
            for a, b in [(p, q) for p in range(degree + 1) for q in range(min(p, degree - p) + 1)]:
                term = np.zeros((size, size))
                term[0, 0] = coefficient * math.comb(degree, a) * math.comb(degree - a, b) * (-0.25) ** (a + b)
                for _ in range(degree - a - b):
                    term = times(term, {(1, 0): 0.5, (0, 1): 0.5, (1, 1): -0.5})
                for _ in range(b):
                    term = times(term, {(1, 1): 4, (2, 1): -2, (1, 2): -2, (2, 2): 1})
                by_angle[a - b] += term * (1 + (a > b))
        j, k, imaginary = self._exponents
        matching = (j[:, None] == j) & (imaginary[:, None] == imaginary)
        scales = self.radius ** (j + 2.0 * k) / math.sqrt(self.unit)
        return matching * by_angle[j[:, None], k[:, None], k] * np.outer(scales, scales)

    @lazy
    def coupling(self) -> Floats:
        """C: the kernel less its least-squares fit by the capped functions at the anchors, plus their cap."""
        j, k, _ = self._exponents
        count, grade, form = len(j), j + 2 * k, self._polynomial_part()
        capped, others = np.flatnonzero((grade > 0) & (grade < self.grades)), np.flatnonzero(grade >= self.grades)
        # A capped function is a harmonic with the shares of the higher ones that vary along with it.
        scales, cross = form[capped, capped, None] ** -0.5, form[np.ix_(capped, others)]
        shares = scales * solve_square(scales * form[np.ix_(capped, capped)] * scales.T, scales * cross)
        functions = np.eye(count)[:, [0, *capped]]
        functions[others, 1:] = shares.T
        at_anchors = self._harmonics(self._anchors)
        fit = functions @ np.linalg.pinv(at_anchors @ functions)
        rest = (np.eye(count) - fit @ at_anchors)[:, others]
        coupling = np.zeros((count + len(self._anchors),) * 2)
        coupling[:count, :count] = (
            rest @ (form[np.ix_(others, others)] - cross.T @ shares) @ rest.T
            + fit @ self.rough.between(self._anchors, self._anchors) @ fit.T
            + self.cap * functions[:, 1:] @ functions[:, 1:].T
        )
        coupling[:count, count:], coupling[count:, :count] = -fit, -fit.T
        return coupling
