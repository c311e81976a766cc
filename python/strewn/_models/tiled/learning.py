"""What the model would choose from the data is chosen once, on patches at full density, so that tiles agree."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from strewn._base.errors import collecting_warnings
from strewn._base.extras import need
from strewn._base.threads import count_workers
from strewn._base.types import Floats
from strewn._models.base import Model
from strewn._models.smoothing import SmoothingModel

from .blend import within
from .rows import WEIGHT, Columns, by_lot
from .survey import Survey

_PATCHES = 8
_USUAL_TILES, _MOST_TILES = 2, 5  # whose worth of sites the patches hold
_USUAL_SITES = 100_000  # more add little, unless the smoothing is heavy
_FEWEST_DF = 500  # in the patches, from which the smoothing is known well enough
_RIM = 0.5  # of a patch, in the sides of a square that holds one degree of freedom
_STEP, _MOST_STEPS = 1.6, 5  # by which the smoothing is raised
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


def learn(model: Model[Any], blocks: list[Any], columns: Columns, survey: Survey, members: list[Floats]) -> Learned:
    """``members`` are the sampled sites of each tile."""
    if len(members) == 1 or not isinstance(model, SmoothingModel):
        return Learned([model] * columns.responses)
    per_tile = survey.total / len(members)
    count, most = min(_USUAL_TILES * per_tile, _USUAL_SITES, survey.total / 2), min(_MOST_TILES, len(members) / 2)
    learned = _on_patches(model, blocks, columns, survey, _patches(survey, members, count))
    more = min(2 * _FEWEST_DF * learned.sites_per_df, most * per_tile)
    if learned.sites < _FEWEST_DF * learned.sites_per_df and more > 1.5 * count and isinstance(model.smoothing, str):
        return _on_patches(model, blocks, columns, survey, _patches(survey, members, more))
    return learned


def _patches(survey: Survey, members: list[Floats], count: float) -> Floats:
    """Squares about sampled sites spread through the tree, which together hold about so many sites."""
    places = ((np.arange(_PATCHES) + 0.5) / _PATCHES * len(members)).astype(int)
    centres = np.array([members[tile][0] for tile in np.unique(places)])
    each = math.ceil(count / len(centres) * len(survey.sample) / survey.total)
    radii = cKDTree(survey.sample[:, :2]).query(centres, [each], p=np.inf)[0]
    return np.stack([centres - radii, centres + radii], axis=1)


def _on_patches(model: Model[Any], blocks: list[Any], columns: Columns, survey: Survey, patches: Floats) -> Learned:
    delayed = need("dask", "a tiled fit").delayed
    parts, anchors = [delayed(_among)(block[0], patches) for block in blocks], survey.sample[:_ANCHORS]
    anchors = anchors[~_are_among(anchors, patches)]
    return delayed(_choose)(model, [anchors, *parts], columns, patches).compute()


def _are_among(rows: Floats, patches: Floats) -> Any:
    return np.logical_or.reduce([within(patch, rows) for patch in patches])


def _among(rows: Floats, patches: Floats) -> Floats:
    return rows[_are_among(rows, patches)]


def _choose(model: SmoothingModel[Any], parts: list[Floats], columns: Columns, patches: Floats) -> Learned:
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
    """By which to raise the smoothing, judged by leave-one-out errors away from the patches' edges.

    A spline errs most at an edge, and so GCV on patches smooths too little.
    """
    surface, workers = fitted._fit, count_workers(fitted.workers)
    sites, held = surface.data.sites, fitted._holding(surface)
    rim = np.ptp(patches, axis=1) * min(_RIM * math.sqrt(sites_per_df * len(patches) / len(sites)), 0.25)
    inside = _are_among(sites, patches + rim[:, None] * [[1], [-1]])

    def score(trial: Any) -> float:
        errors = np.nan_to_num(trial.left_out_residuals(workers)[inside, 0])
        return float(surface.data.weights[inside] @ errors**2)

    scores = [score(surface)]
    while len(scores) <= _MOST_STEPS and np.argmin(scores) == len(scores) - 1:
        scores.append(score(held.set_params(smoothing=fitted.smoothing_ * _STEP ** len(scores))._solve(surface.data)))
    if not 0 < (best := int(np.argmin(scores))) < len(scores) - 1:
        return _STEP**best
    before, least, after = scores[best - 1 :]
    return float(_STEP ** (best + (before - after) / (before - 2 * least + after) / 2))
