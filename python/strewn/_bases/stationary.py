"""What the supplied kernels share: their length, which may differ by direction."""

import dataclasses
from typing import Any

import numpy as np

from strewn._base.checks import as_columns, as_floats
from strewn._base.errors import InputError
from strewn._base.records import Record
from strewn._base.square import inverted
from strewn._base.types import Floats
from strewn._solvers.profile import Profile

_MOST_ANISOTROPY = 1e12


class Metric:
    """The linear map, about ``origin``, to coordinates in which a kernel's profile takes plain distances."""

    def __init__(self, origin: Floats, rates: Floats) -> None:
        self._origin, self._rates = origin, rates  # for each axis, or a matrix

    def embed(self, points: Floats) -> Floats:
        offsets = points - self._origin
        return offsets * self._rates if self._rates.ndim == 1 else np.einsum("ab,ib->ia", self._rates, offsets)

    def pull_back(self, gradients: Floats) -> Floats:
        """(m, d, k), to the coordinates of the points."""
        return (
            gradients * self._rates[:, None]
            if self._rates.ndim == 1
            else np.einsum("ab,iak->ibk", self._rates, gradients)
        )


class Stationary(Record):
    """Subclasses are frozen dataclasses with a field ``length``."""

    length: Any

    def __post_init__(self) -> None:
        if self.length is not None:
            object.__setattr__(self, "length", _read_length(self.length))

    def check(self) -> None:
        self.__post_init__()

    def __call__(self, A: Any, B: Any) -> Floats:
        """The kernel between each row of A and each row of B."""
        first, second = as_columns(A, "A"), as_columns(B, "B")
        if first.shape[1] != second.shape[1]:
            raise InputError(f"A has {first.shape[1]} columns, but B has {second.shape[1]}")
        if not (np.isfinite(first).all() and np.isfinite(second).all()):
            raise InputError("A or B has NaN, inf or masked entries")
        if not (first.size and second.size):
            return np.empty((len(first), len(second)))
        embed = self._metric(first[0]).embed
        return self._profile().between(embed(first), embed(second))

    def _replace(self, **changes: Any) -> "Stationary":
        return dataclasses.replace(self, **changes)  # type: ignore[type-var]

    def _profile(self) -> Profile:
        raise NotImplementedError

    def _metric(self, origin: Floats) -> Metric:
        if self.length is None:
            raise InputError(f"{self!r} has no length yet; give one, or take a fitted KernelSpline's kernel_")
        lengths, stretch, d = np.asarray(self.length), self._profile().stretch, len(origin)
        if lengths.ndim and len(lengths) != d:
            what = "entries" if lengths.ndim == 1 else "rows"
            raise InputError(f"length has {len(lengths)} {what}, but the points have {d} coordinates")
        return Metric(origin, stretch * inverted(lengths) if lengths.ndim == 2 else stretch / np.full(d, lengths))


def _read_length(length: Any) -> Any:
    """As a number or as tuples, so that kernels can be compared."""
    lengths = as_floats(length, "length")
    if lengths.ndim < 2 and lengths.size and ((lengths > 1e-300) & (lengths < 1e300)).all():
        return tuple(lengths.tolist()) if lengths.ndim else float(lengths)
    if lengths.ndim != 2 or not lengths.size or lengths.shape != lengths.T.shape or not np.abs(lengths).max() < 1e300:
        raise InputError(f"length must be a positive number, one for each axis, or a square matrix, not {length!r}")
    # With each axis in its own units, as they may be very unlike.
    rows = lengths / np.maximum(np.abs(lengths).max(axis=1, keepdims=True), 1e-300)
    if not (np.linalg.cond(rows) < _MOST_ANISOTROPY and np.linalg.eigvals(lengths).real.min() > 0):
        raise InputError(f"a matrix length must be positive definite, unlike {lengths.tolist()}")
    return tuple(map(tuple, lengths.tolist()))
