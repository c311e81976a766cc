"""Fits that resist gross errors, by reweighting; and the warning for a fit that does not."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from strewn._base.checks import name_rows
from strewn._base.errors import InputError, warn
from strewn._base.types import Bools, Floats, Ints
from strewn._data.frame import frame_for
from strewn._data.gaps import site_tree
from strewn._data.observations import Observations

from .surface import SmoothSurface

LOSSES = (None, "huber", "bisquare")
_HUBER, _BISQUARE = 1.345, 4.685  # in standard deviations; each is 95% efficient on normal errors
_MEDIAN_SIZE = 0.6745  # of a normal error
_MOST_ROUNDS, _REWEIGHTINGS = 6, 2  # each round ends with a search for the smoothing
_SETTLED = 0.05  # the change in the weights, over all that they take away
_MOST_SITES_FOR_LEVERAGES, _FEW_DF = 4000, 0.1  # beyond the first, they matter only above this share
_GROSS, _NEIGHBOURS = 8, 9  # the first is how many times a usual difference, or the span of most values
_FARTHEST = 1e5  # usual differences from its neighbours, to which a value is drawn in

Fitted = TypeVar("Fitted", bound=SmoothSurface)


def fit_robustly(
    data: Observations, loss: str, solve: Callable[[Observations, Fitted | None], Fitted], workers: int
) -> Fitted:
    """``solve`` fits: with the smoothing of an earlier fit, if it is given one."""

    def search(factors: Floats, outliers: Bools) -> tuple[Fitted, Floats]:
        surface = solve(replace(data, weights=data.weights * factors).treated(outliers=outliers), None)
        if surface.interpolates.any():
            raise InputError("an interpolant passes through every value, so robust= needs some smoothing")
        return surface, _standardised(surface, data.weights, workers)

    # A first fit at full weights could chase the worst rows, and so hide them.
    near = data.values[_neighbours(data, slice(None)), 0]
    expected = np.median(near[:, near.shape[1] > 1 :], axis=1, keepdims=True)
    usual = _usual(np.abs(data.values - expected), data)
    # A no-data code such as 3e38 would drown the other values in its rounding.
    data = replace(data, values=data.values.clip(expected - _FARTHEST * usual, expected + _FARTHEST * usual))
    sizes = np.abs(data.values - expected)[:, 0] / usual
    factors = 1 / np.where(sizes > _GROSS, sizes, 1) ** 2
    surface, sizes = search(factors, sizes > _GROSS)
    for round_ in range(_MOST_ROUNDS):
        if np.abs(_final_factors(loss, sizes) - factors).sum() <= _SETTLED * (1 - factors).sum():
            break
        for step in range(_REWEIGHTINGS):
            # Huber's loss has one minimum, and so leads the way for the other.
            trial = _huber(sizes) if loss == "huber" or not (round_ or step) else _bisquare(sizes)
            sizes = _standardised(solve(replace(data, weights=data.weights * trial), surface), data.weights, workers)
        factors = _final_factors(loss, sizes)
        surface, sizes = search(factors, sizes > _BISQUARE)
    return surface


def _huber(sizes: Floats) -> Floats:
    return _HUBER / np.maximum(sizes, _HUBER)


def _bisquare(sizes: Floats) -> Floats:
    return np.maximum((1 - np.minimum(sizes / _BISQUARE, 1) ** 2) ** 2, 1 / np.maximum(sizes, 1) ** 2)


def _final_factors(loss: str, sizes: Floats) -> Floats:
    """A row that the bisquare rejects keeps just the weight that makes its error ordinary. With none, it would look
    free of noise, and draw the search to interpolation. The others get all of theirs back."""
    return _huber(sizes) if loss == "huber" else 1 / np.where(sizes > _BISQUARE, sizes, 1) ** 2


def _standardised(surface: SmoothSurface, weights: Floats, workers: int) -> Floats:
    """The size of each row's error of prediction from the others, over the usual size. ``weights`` are the user's."""
    data, n = surface.data, len(weights)
    errors = (data.values - surface.fitted)[:, 0]
    variances = weights.max() / weights
    if n <= _MOST_SITES_FOR_LEVERAGES or (surface.known_df is not None and surface.known_df[0] > _FEW_DF * n):
        leverage = np.clip(surface.leverage(workers)[:, 0], 0, 1 - 1e-12)
        errors = np.nan_to_num(surface.left_out_residuals(workers)[:, 0])
        variances = variances + leverage / (1 - leverage) * weights.max() / data.weights
    sizes = np.abs(errors) / np.sqrt(variances)
    return sizes / _usual(sizes, data)


def _neighbours(data: Observations, rows: Ints | slice) -> Ints:
    """Each of some rows, and its nearest."""
    sites = frame_for(data, "range").inward(data.sites)
    return site_tree(sites).query(sites[rows], range(1, min(_NEIGHBOURS, len(sites)) + 1))[1]


def _usual(sizes: Floats, data: Observations) -> float:
    """Their standard deviation, if they are normal. Most may be zero, as where no rain fell."""
    median, high = np.quantile(sizes, [0.5, 0.75])
    rounding = 1e-10 * np.median(np.abs(data.values))
    return float(max(median / _MEDIAN_SIZE, high / 10, rounding) or 1e-3 * sizes.max() or 1)


def warn_of_gross_errors(data: Observations) -> None:
    """Of values far from the bulk and from their neighbours too. Residuals would not do: a surface may chase them."""
    if (n := len(data.values)) < 20:
        return
    ranks = [n // 20, n // 2, n - 1 - n // 20]
    low, middle, high = np.partition(data.values, ranks, axis=0)[ranks]
    sizes = np.abs(data.values - middle)
    rows, responses = np.nonzero((sizes > _GROSS * (high - low)) & (low < middle) & (middle < high))
    if not len(rows):
        return
    around = np.sort(sizes[_neighbours(data, rows), responses[:, None]])[:, -3]  # past itself, and one more as bad
    gross = np.isin(np.arange(len(sizes)), rows[sizes[rows, responses] > _GROSS * around])
    if gross.any():
        listed = name_rows(gross if data.treatment.places is None else gross[data.treatment.places], data.left_out)
        singly = ' and missing="per-response"' * (len(middle) > 1)
        warn(
            f"y is far from all its other values in {listed}, which drags the surface. For broken readings use "
            f'robust="bisquare"{singly}; for skewed data, transform="log" or "sqrt"'
        )
