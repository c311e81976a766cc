"""Smooth surfaces, with error bars, from scattered measurements."""

from . import gcvpack, kernels, sheppack
from ._archive import old_names as _old_names
from ._base.errors import InputError, SolverError, StrewnWarning, TooLargeError
from ._base.native import vector_variant
from ._base.version import VERSION as _VERSION
from ._models.anova import AnovaSpline
from ._models.base import load
from ._models.finite_window import FiniteWindowSpline
from ._models.histospline import Histospline
from ._models.kernel_spline import AutoSpline, KernelSpline
from ._models.natural import NaturalNeighborSpline
from ._models.shepard import Shepard
from ._models.sphere import SphericalSpline, SphericalVectorSpline
from ._models.thin_plate import ThinPlateSpline
from ._models.validation import validate

__version__ = _VERSION
__all__ = [
    "AnovaSpline",
    "AutoSpline",
    "FiniteWindowSpline",
    "Histospline",
    "InputError",
    "KernelSpline",
    "NaturalNeighborSpline",
    "Shepard",
    "SolverError",
    "SphericalSpline",
    "SphericalVectorSpline",
    "StrewnWarning",
    "ThinPlateSpline",
    "TooLargeError",
    "gcvpack",
    "kernels",
    "load",
    "sheppack",
    "validate",
    "vector_variant",
]

_old_names.install()
