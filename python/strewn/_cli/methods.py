"""The models that the command line offers."""

import argparse
import importlib
import re
from typing import Any

from strewn._base.errors import InputError

METHODS = {
    "thin-plate": "ThinPlateSpline",
    "auto": "AutoSpline",
    "natural-neighbor": "NaturalNeighborSpline",
    "finite-window": "FiniteWindowSpline",
    "shepard": "Shepard",
    "sphere": "SphericalSpline",
}
_ALIASES = {"tps": "thin-plate", "natural": "natural-neighbor", "spherical": "sphere"}
SETTINGS = ("smoothing", "df", "scale", "knots", "robust", "transform", "workers")


def method_name(text: str) -> str:
    """Takes the class's name too, in any case. Raises KeyError."""
    known = {name.replace("-", ""): name for name in METHODS} | _ALIASES
    return known[re.sub(r"[-_ ]|spline$", "", text.lower()).replace("neighbour", "neighbor")]


def new_model(method: str, options: argparse.Namespace, *, strict: bool) -> Any:
    """With ``strict``, an option that the method lacks is an error; without, it is not passed."""
    model = getattr(importlib.import_module("strewn._models.public"), METHODS[method])()  # not before --help answers
    given = {name: value for name in SETTINGS if (value := getattr(options, name)) is not None}
    if method == "shepard" and given.get("smoothing") == 0:
        del given["smoothing"]  # it interpolates anyway
    if strict and (unknown := given.keys() - model.get_params().keys()):
        raise InputError(f"--{min(unknown)} does not apply to --method {method}")
    if method == "shepard" and options.covariate:
        raise InputError("--covariate does not apply to --method shepard")
    return model.set_params(**{name: value for name, value in given.items() if name in model.get_params()})
