"""Pickles made by strewn 0.1 name its private modules. Stand-ins under those names let them load."""

import sys
from functools import partial
from types import ModuleType

from .tags import kind_of

#: Each old module's classes, by their tags.
OLD_NAMES = {
    "_anova.surface": {"AnovaSurface": "anova", "TableObservations": "table-observations"},
    "_anova.variables": {"Variable": "anova-variable"},
    "_checks": {"NotNumbersError": "not-numbers-error"},
    "_describe": {"Summary": "summary"},
    "_errors": {"NotFittedError": "not-fitted-error"},
    "_finite_window.basis": {"WindowBasis": "finite-window-basis", "WindowSurface": "finite-window"},
    "_geometry": {"Frame": "frame"},
    "_histospline.surface": {
        "ArealBasis": "areal-basis",
        "ArealObservations": "areal-observations",
        "ArealSurface": "areal",
    },
    "_kernel_spline.basis": {"GeneralBasis": "kernel-basis", "GeneralSurface": "kernel"},
    "_natural.surface": {"NaturalSurface": "natural"},
    "_observations": {"Observations": "observations"},
    "_polygons": {"Region": "region"},
    "_shepard.model": {"ShepardSurface": "shepard"},
    "_smoothing": {"GcvCurve": "gcv-curve", "Search": "search"},
    "_sphere.basis": {"SphereBasis": "sphere-basis", "SphereSurface": "sphere"},
    "_sphere.globe": {"GlobeObservations": "globe-observations"},
    "_sphere.patch": {"Patch": "sphere-patch"},
    "_sphere.wind": {"WindObservations": "wind-observations", "WindSurface": "wind"},
    "_thin_plate.banded": {"BandedSurface": "banded"},
    "_thin_plate.basis": {"ThinPlateBasis": "thin-plate-basis", "ThinPlateSurface": "thin-plate"},
    "_thin_plate.iterative": {"IterativeSurface": "thin-plate-iterative"},
}


def install() -> None:
    for path, classes in OLD_NAMES.items():
        for name in f"strewn.{path.partition('.')[0]}", f"strewn.{path}":
            module = sys.modules.setdefault(name, ModuleType(name))
            module.__path__ = []  # so that it may have submodules
        vars(module)["__getattr__"] = partial(_find, classes)


def _find(classes: dict[str, str], name: str) -> type:
    if name not in classes:
        raise AttributeError(name)
    return kind_of(classes[name])
