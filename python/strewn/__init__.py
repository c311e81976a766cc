"""Smooth surfaces, with error bars, from scattered measurements."""

import importlib
import importlib.util

from ._errors import InputError, SolverError, StrewnWarning, TooLargeError
from ._native import vector_variant

__version__ = "0.1.0"
__all__ = ["InputError", "SolverError", "StrewnWarning", "TooLargeError", "vector_variant"]

for _module, _names in {
    "_thin_plate": ["ThinPlateSpline"],
    "_shepard": ["Shepard"],
    "_natural": ["NaturalNeighborSpline"],
    "_finite_window": ["FiniteWindowSpline"],
    "_histospline": ["Histospline"],
    "_kernel_spline": ["KernelSpline"],
    "_sphere": ["SphericalSpline", "SphericalVectorSpline"],
    "_anova": ["AnovaSpline"],
    "_archive": ["load"],
}.items():
    if importlib.util.find_spec(f"strewn.{_module}"):
        _found = importlib.import_module(f"strewn.{_module}")
        globals().update({_name: getattr(_found, _name) for _name in _names if hasattr(_found, _name)})
