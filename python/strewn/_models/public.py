"""Every model. Importing them gives each tagged class its tag."""

from strewn._base.native import vector_variant

from .anova import AnovaSpline
from .finite_window import FiniteWindowSpline
from .histospline import Histospline
from .kernel_spline import AutoSpline, KernelSpline
from .natural import NaturalNeighborSpline
from .saving import load
from .shepard import Shepard
from .sphere import SphericalSpline, SphericalVectorSpline
from .thin_plate import ThinPlateSpline
from .tiled import Tiled
from .validation import validate

__all__ = [
    "AnovaSpline",
    "AutoSpline",
    "FiniteWindowSpline",
    "Histospline",
    "KernelSpline",
    "NaturalNeighborSpline",
    "Shepard",
    "SphericalSpline",
    "SphericalVectorSpline",
    "ThinPlateSpline",
    "Tiled",
    "load",
    "validate",
    "vector_variant",
]
