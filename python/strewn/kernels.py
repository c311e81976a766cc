"""The kernels supplied for ``KernelSpline``.

Each is a function of r, the distance between two points divided by ``length``. That is one number, one for each axis,
or a positive definite matrix L, with r = ‖L⁻¹(x − x′)‖. None leaves it to ``KernelSpline``, which picks it from the
sites. A kernel that has a length can be called: ``kernel(A, B)`` is the (len(A), len(B)) matrix.
"""

import dataclasses as _dataclasses
import typing as _typing

from ._base.checks import real_number as _real_number
from ._base.errors import InputError as _InputError
from ._bases import profiles as _profiles
from ._bases.stationary import Stationary as _Stationary
from ._solvers.profile import Profile as _Profile

__all__ = ["Gaussian", "Matern", "Multiquadric", "Power", "Tension"]

if _typing.TYPE_CHECKING:
    from numpy.typing import ArrayLike

    _Length: _typing.TypeAlias = ArrayLike | None
else:
    _Length = _typing.Any  # a saved file is checked against these annotations, and a kernel checks its own length


@_dataclasses.dataclass(frozen=True)
class Gaussian(_Stationary, tag="gaussian-kernel"):
    """exp(−r²/2), for very smooth surfaces. Interpolation needs a length near the sites' spacing.

    Examples
    --------
    >>> from strewn.kernels import Gaussian
    >>> Gaussian(length=1)([[0, 0]], [[1, 0]]).round(3)
    array([[0.607]])
    """

    length: "_Length" = None

    def _profile(self) -> _Profile:
        return _profiles.GAUSSIAN


@_dataclasses.dataclass(frozen=True)
class Multiquadric(_Stationary, tag="multiquadric-kernel"):
    """−√(1 + r²), Hardy's kernel with the sign that makes it a penalty. It needs a constant in the null space.

    Examples
    --------
    >>> from strewn.kernels import Multiquadric
    >>> Multiquadric(length=1)([[0, 0]], [[1, 0]]).round(3)
    array([[-1.414]])
    """

    length: "_Length" = None

    def _profile(self) -> _Profile:
        return _profiles.MULTIQUADRIC


@_dataclasses.dataclass(frozen=True)
class Matern(_Stationary, tag="matern-kernel"):
    """2¹⁻ᵛ xᵛ Kᵥ(x)/Γ(ν), with x = √(2ν) r and ν the ``smoothness``, from 0.1 to 20.

    0.5 is exp(−r), which has a kink at every site; 1.5 and 2.5 are smooth to the eye, and a large value is nearly
    Gaussian. Those three are the quickest.

    Examples
    --------
    >>> from strewn.kernels import Matern
    >>> Matern(length=1, smoothness=0.5)([[0, 0]], [[1, 0]]).round(3)
    array([[0.368]])
    """

    length: "_Length" = None
    smoothness: float = 1.5

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "smoothness", _real_number(self.smoothness, "smoothness"))
        if not 0.1 <= self.smoothness <= 20:
            raise _InputError(f"smoothness must be from 0.1 to 20, not {self.smoothness:g}; beyond that use Gaussian")

    def _profile(self) -> _Profile:
        return _profiles.matern(self.smoothness)


@_dataclasses.dataclass(frozen=True)
class Power(_Stationary, tag="power-kernel"):
    """−r^exponent, for an exponent between 0 and 2: a surface that is equally rough at every scale.

    The smaller the exponent, the rougher. One number as ``length`` only rescales the smoothing. It needs a constant
    in the null space.

    Examples
    --------
    >>> from strewn.kernels import Power
    >>> Power(1.5, length=0.25)([[0, 0]], [[1, 0]]).round(3)
    array([[-8.]])
    """

    exponent: float = 1.0
    length: "_Length" = None

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "exponent", _real_number(self.exponent, "exponent", below=2))

    def _profile(self) -> _Profile:
        return _profiles.power(self.exponent)


@_dataclasses.dataclass(frozen=True)
class Tension(_Stationary, tag="tension-kernel"):
    """−(K₀(r) + log(r/2) + γ), the spline in tension: a thin plate within its length, and a membrane beyond.

    It overshoots far less in gaps than a thin plate does. It needs a constant in the null space.

    Examples
    --------
    >>> from strewn.kernels import Tension
    >>> Tension(length=1)([[0, 0]], [[1, 0]]).round(3)
    array([[-0.305]])
    """

    length: "_Length" = None

    def _profile(self) -> _Profile:
        return _profiles.tension()
