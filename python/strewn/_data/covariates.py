"""Covariates, which follow the coordinates in a row and enter a spline as further unpenalised functions."""

import numpy as np

from strewn._base.types import Floats

from .observations import Observations

CANNOT_INTERPOLATE = 'a repeated site has different covariates, and cannot be interpolated; use smoothing="gcv"'


def covariate_centre(data: Observations) -> Floats:
    return (data.covariates.min(axis=0) + data.covariates.max(axis=0)) / 2


def count_covariates(centre: Floats | None) -> int:
    return 0 if centre is None else len(centre)


def with_covariates(functions: Floats, rows: Floats, centre: Floats | None) -> Floats:
    return functions if centre is None or not centre.size else np.hstack([functions, rows[:, -len(centre) :] - centre])


def redundant_covariate(number: int, trend: str) -> str:
    return f"covariate {number} (counting from 0) is a combination of the other covariates and {trend}; leave it out"
