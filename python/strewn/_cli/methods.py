"""The models that the command line offers."""

import argparse
import re
from typing import Any

import numpy as np

from strewn._base.errors import InputError
from strewn._models.base import MODELS

from .inputs import Measurements
from .tables.columns import is_longitude_latitude

METHODS = {
    "thin-plate": "ThinPlateSpline",
    "auto": "AutoSpline",
    "natural-neighbor": "NaturalNeighborSpline",
    "finite-window": "FiniteWindowSpline",
    "shepard": "Shepard",
    "sphere": "SphericalSpline",
}
_ALIASES = {"tps": "thin-plate", "natural": "natural-neighbor", "spherical": "sphere"}
_WIDEST_PLANE = 20.0  # degrees, within which anisotropy makes up for the narrowing of longitudes
SETTINGS = ("smoothing", "df", "scale", "knots", "workers")


def method_name(text: str) -> str:
    """Takes the class's name too, in any case. Raises KeyError."""
    known = {name.replace("-", ""): name for name in METHODS} | _ALIASES
    return known[re.sub(r"[-_ ]|spline$", "", text.lower()).replace("neighbour", "neighbor")]


def new_model(method: str, options: argparse.Namespace, *, strict: bool) -> Any:
    """With ``strict``, an option that the method lacks is an error; without, it is not passed."""
    model = MODELS[METHODS[method]]()
    given = {name: value for name in SETTINGS if (value := getattr(options, name)) is not None}
    if method == "shepard" and given.get("smoothing") == 0:
        del given["smoothing"]  # it interpolates anyway
    if strict and (unknown := given.keys() - model.get_params().keys()):
        raise InputError(f"--{min(unknown)} does not apply to --method {method}")
    return model.set_params(**{name: value for name, value in given.items() if name in model.get_params()})


def fit_to_globe(model: Any, data: Measurements, crs: Any = None) -> Any:
    """A method that can be on the sphere is put there, for longitudes and latitudes that span much of it."""
    in_degrees = is_longitude_latitude(data.coordinates) or (crs and crs.is_geographic and len(data.coordinates) == 2)
    if "sphere" in model.get_params() and in_degrees and np.ptp(data.sites, axis=0).max() > _WIDEST_PLANE:
        model.set_params(sphere=bool(np.abs(data.sites[:, 1]).max() <= 90))
    return model
