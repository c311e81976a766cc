"""The kernels supplied for ``KernelSpline``.

Each is a function of r, the distance between two points divided by ``length``. That is one number, or one for each
axis; None leaves it to ``KernelSpline``, which picks it from the sites. A kernel that has a length can be called:
``kernel(A, B)`` is the (len(A), len(B)) matrix.
"""

import dataclasses as _dataclasses
import typing as _typing

from ._base.checks import real_number as _real_number
from ._base.errors import InputError as _InputError
from ._bases.stationary import Profile as _Profile
from ._bases.stationary import Stationary as _Stationary
from ._bases.stationary import matern_profile as _matern_profile

__all__ = ["Gaussian", "Matern", "Multiquadric"]


@_dataclasses.dataclass(frozen=True)
class Gaussian(_Stationary, tag="gaussian-kernel"):
    """exp(−r²/2), for very smooth surfaces. Interpolation needs a length near the sites' spacing."""

    def _profile(self, derivative: int) -> _Profile:
        return _Profile(family=1)


@_dataclasses.dataclass(frozen=True)
class Multiquadric(_Stationary, tag="multiquadric-kernel"):
    """−√(1 + r²), Hardy's kernel with the sign that makes it a penalty. It needs a constant in the null space."""

    _least_degree: _typing.ClassVar[int] = 0

    def _profile(self, derivative: int) -> _Profile:
        return _Profile(family=2)


@_dataclasses.dataclass(frozen=True)
class Matern(_Stationary, tag="matern-kernel"):
    """2¹⁻ᵛ xᵛ Kᵥ(x)/Γ(ν), with x = √(2ν) r and ν the ``smoothness``, from 0.1 to 20.

    0.5 is exp(−r), which has a kink at every site; 1.5 and 2.5 are smooth to the eye, and a large value is nearly
    Gaussian. Those three are the quickest.
    """

    smoothness: float = 1.5

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "smoothness", _real_number(self.smoothness, "smoothness"))
        if not 0.1 <= self.smoothness <= 20:
            raise _InputError(f"smoothness must be from 0.1 to 20, not {self.smoothness:g}; beyond that use Gaussian")

    def _profile(self, derivative: int) -> _Profile:
        return _matern_profile(self.smoothness, derivative)
