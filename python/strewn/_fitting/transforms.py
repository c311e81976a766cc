"""Transforms a response, and fits Box and Cox's power by likelihood."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np
from scipy.interpolate import CubicSpline

from strewn._base.checks import name_rows
from strewn._base.errors import InputError
from strewn._base.types import Floats
from strewn._data.observations import Observations
from strewn._data.treatment import Transform

from .surface import SmoothSurface

TRANSFORMS = (None, "log", "sqrt", "box-cox")
_POWERS = np.linspace(0, 2, 9)  # a negative one would put some quantiles at infinity

Fitted = TypeVar("Fitted", bound=SmoothSurface)


def require_domain(data: Observations, name: str) -> None:
    if (outside := (data.values < 0 if name == "sqrt" else data.values <= 0).any(axis=1)).any():
        remedy = '; "sqrt" takes zeros' * bool(data.values.min() == 0)
        sign = "negative" if name == "sqrt" else "zero or negative"
        raise InputError(
            f'y is {sign} in {name_rows(outside, data.left_out)}, so transform="{name}" cannot take it{remedy}'
        )


def transformed(data: Observations, transform: Transform) -> Observations:
    return replace(data, values=transform.forward(data.values)).treated(transform=transform)


def first_guess(data: Observations, name: str) -> Transform:
    """For "box-cox", the power that makes the values most nearly normal, regardless of where they lie."""
    if name != "box-cox":
        return Transform("sqrt", 0.5) if name == "sqrt" else Transform("log", 0.0)
    return _likeliest(data, lambda columns: np.average(columns, 0, data.weights))


def refined(data: Observations, surface: Fitted, solve: Callable[[Observations, Fitted | None], Fitted]) -> Transform:
    """The power of greatest likelihood under a fit's own kernel, smoothing and weights."""
    guess, outliers = surface.data.treatment.transform, surface.data.treatment.outliers
    assert guess is not None
    if surface.interpolates.any() or not surface.rss.any():
        return guess
    data = replace(data, weights=surface.data.weights)
    if outliers is not None:  # their weights suit only the first power
        mended = guess.back(surface.fitted).clip(data.values.min(), data.values.max())
        data = replace(data, values=np.where(outliers[:, None], mended, data.values))
    return _likeliest(data, lambda columns: solve(replace(data, values=columns, single=False), surface).fitted)


def _likeliest(data: Observations, smooth: Callable[[Floats], Floats]) -> Transform:
    """In units of the geometric mean the Jacobian is 1, so the least penalised sum of squares is the likeliest."""
    unit = float(np.exp(np.log(data.values).mean()))
    ratios = np.clip(data.values / unit, 1e-60, 1e60)
    columns = np.hstack([Transform("box-cox", power).forward(ratios) for power in _POWERS])
    columns -= columns.mean(axis=0)
    squares = np.einsum("i,ip,ip->p", data.weights / data.weights.max(), columns, columns - smooth(columns))
    fine = np.arange(201) / 100
    power = fine[CubicSpline(_POWERS, np.log(squares))(fine).argmin()] if (squares > 1e-25).all() else 1
    return Transform("box-cox", float(power), unit)
