"""What the model would choose from the data is chosen once, on patches at full density, so that tiles agree."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from strewn._base.checks import column_norms
from strewn._base.errors import collecting_warnings
from strewn._base.extras import need
from strewn._base.types import Floats
from strewn._fitting.probes import random_signs
from strewn._models.base import Model
from strewn._models.smoothing import SmoothingModel

from .blend import within
from .rows import WEIGHT, Columns, by_lot
from .survey import Survey
from .tiling import are_spread, split

_PATCHES = 8
_USUAL_TILES, _MOST_TILES = 2, 5  # whose worth of sites the patches hold
_USUAL_SITES = 100_000  # more add little, unless the smoothing is heavy
_FEWEST_DF = 500  # in the patches, from which the smoothing is known well enough
_RIM = 0.5  # of a patch, in the sides of a square that holds one degree of freedom
_STEP, _MOST_STEPS, _PROBES = 2.0, 3, 4  # the first is by how much the smoothing is raised
_ANCHORS = 16  # sampled sites from all over, in case the patches lie on one line


class Learned(NamedTuple):
    models: list[Model[Any]]  # one for each response, unfitted, that choose nothing more
    sites_per_df: float = 1.0
    sites: int = 0  # that it was learned from
    warnings: tuple[tuple[object, str], ...] = ()


def fit_response(model: Model[Any], rows: Floats, columns: Columns, response: int) -> Model[Any]:
    rows = rows[np.isfinite(rows[:, columns.first_value + response])]
    covariates = {"covariates": rows[:, WEIGHT + 1 : columns.first_value]} if columns.covariates else {}
    return model.fit(rows[:, :2], rows[:, columns.first_value + response], rows[:, WEIGHT], **covariates)  # type: ignore[attr-defined]


def learn(model: Model[Any], blocks: list[Any], columns: Columns, survey: Survey, tiles: int) -> Learned:
    if tiles == 1 or not isinstance(model, SmoothingModel):
        return Learned([model] * columns.responses)
    per_tile = survey.total / tiles
    count, most = min(_USUAL_TILES * per_tile, _USUAL_SITES, survey.total / 2), min(_MOST_TILES, tiles / 2)
    learned = _on_patches(model, blocks, columns, survey, _patches(survey, count))
    more = min(2 * _FEWEST_DF * learned.sites_per_df, most * per_tile)
    if learned.sites < _FEWEST_DF * learned.sites_per_df and more > 1.5 * count and isinstance(model.smoothing, str):
        return _on_patches(model, blocks, columns, survey, _patches(survey, more))
    return learned


def _patches(survey: Survey, count: float) -> Floats:
    """Small tiles, spread through their tree, that together hold about so many sites.

    Every site is as likely to be in one. Squares about sites would miss the sparse ground, which wants less smoothing.
    """
    tiles = round(_PATCHES * survey.total / count)
    cells = split(survey.sample[:, :2], tiles)[0].cells
    return cells[np.unique(((np.arange(_PATCHES) + 0.5) / _PATCHES * len(cells)).astype(int))]


def _on_patches(model: Model[Any], blocks: list[Any], columns: Columns, survey: Survey, patches: Floats) -> Learned:
    delayed = need("dask", "a tiled fit").delayed
    parts, anchors = [delayed(_among)(block[0], patches) for block in blocks], survey.sample[:_ANCHORS]
    if not are_spread(anchors[:, :2]):
        anchors = np.unique(np.vstack([anchors, survey.extremes]), axis=0)
    anchors = anchors[~_are_among(anchors, patches)]
    return delayed(_choose)(model, columns, patches, anchors, *parts).compute()


def _are_among(rows: Floats, patches: Floats) -> Any:
    return np.logical_or.reduce([within(patch, rows) for patch in patches])


def _among(rows: Floats, patches: Floats) -> Floats:
    return rows[_are_among(rows, patches)]


def _choose(model: SmoothingModel[Any], columns: Columns, patches: Floats, *parts: Floats) -> Learned:
    rows, models, sites_per_df = by_lot(*parts), [], 1.0
    with collecting_warnings() as warnings:
        for response in range(columns.responses):
            fitted: Any = fit_response(model._unfitted(), rows, columns, response)
            models.append(fitted._sharing())
            if not fitted.smoothing_:
                continue
            smoothing, share = fitted.smoothing_, len(fitted.fitted_) / fitted.df_
            if model.smoothing == "gcv":
                smoothing *= _factor_inside(fitted, patches, share)
            models[-1].set_params(smoothing=smoothing)
            sites_per_df = max(sites_per_df, share * math.sqrt(smoothing / fitted.smoothing_))
    return Learned(models, sites_per_df, len(rows), tuple(warnings))


def _factor_inside(fitted: Any, patches: Floats, sites_per_df: float) -> float:
    """By which to raise the smoothing, judged by GCV away from the edges that the patches have and the survey has not.

    A spline errs most at an edge, and so GCV on whole patches smooths too little.
    """
    data, held = fitted._fit.data, fitted._holding(fitted._fit)
    rim = np.ptp(patches.clip(*data.bounds), axis=1) * min(
        _RIM * math.sqrt(sites_per_df * len(patches) / len(data.sites)), 0.25
    )
    inside = _are_among(data.sites, patches + rim[:, None] * [[1], [-1]])
    if not inside.any():
        return 1.0
    # Fitted beside the values, random signs give the trace of the hat matrix there (Hutchinson 1989).
    signs = random_signs(0, (len(inside), _PROBES)) * inside[:, None]
    roots = np.sqrt(data.weights / data.weights.max())[:, None]
    probed = replace(data, values=np.hstack([data.values, signs / roots]), single=False)
    scores: list[float] = []
    while not scores or (len(scores) <= _MOST_STEPS and np.argmin(scores) == len(scores) - 1):
        found = held.set_params(smoothing=fitted.smoothing_ * _STEP ** len(scores))._solve(probed).fitted
        leverage = np.sum(signs * roots * found[:, 1:]) / _PROBES / inside.sum()
        misses = (roots * (data.values - found[:, :1]))[inside]
        scores.append(float(column_norms(misses)[0] / max(1 - leverage, 1e-12)))
    best, further = int(np.argmin(scores)), 0.0
    if 0 < best < len(scores) - 1:
        before, least, after = scores[best - 1 :]
        further = (before - after) / (before - 2 * least + after) / 2
    return float(_STEP ** (best + further))
