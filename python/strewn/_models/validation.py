"""Cross-validation of any model."""

from typing import Any, NamedTuple

import numpy as np

from strewn._base.checks import one_of, real_number, whole_number
from strewn._base.errors import InputError, SolverError, each_warning_once
from strewn._base.progress import Progress
from strewn._base.tags import tagged_value
from strewn._base.types import Data, Floats, Ints, Numbers
from strewn._data.folds import deal, in_blocks, like_gaps, usual_blocks
from strewn._data.globe import GlobeObservations
from strewn._data.labels import in_crs
from strewn._data.observations import Observations
from strewn._data.polygons import even_spacing, widened_hull
from strewn._output.describe import listed

from .base import Model, Sample
from .covariates import TakesCovariates
from .smoothing import SmoothingModel


@tagged_value("validation", tuple)
class Validation(NamedTuple):
    """Scores on held-out rows, in y's units: a number each, or one for each response."""

    rmse: Numbers
    mae: Numbers
    crps: Numbers  # NaN, as is the coverage, for Shepard and Tiled
    coverage: Numbers
    residuals: Floats  # y less its prediction, in the shape of y; NaN in rows that were left out
    fold: Ints  # of each row; −1 for those

    def __repr__(self) -> str:
        return f"Validation({', '.join(f'{name}={listed(getattr(self, name))}' for name in self._fields[:4])})"


def validate(
    model: "Model[Any]",
    X: "Data",
    y: "Data",
    sample_weight: "Data | None" = None,
    *,
    holdout: "Data" = "gaps",
    folds: int = 5,
    seed: int = 0,
    level: float = 0.95,
    covariates: "Data | None" = None,
) -> Validation:
    """Score a model's settings on held-out rows. Copies are fitted, and the model is left as it was.

    Parameters
    ----------
    holdout : "gaps", "blocks", "random" or a label for each row
        What is held out together: patches like the gaps that a map of these sites must fill; the cells of a coarse
        grid; single sites; or the rows that share a label, such as a borehole or a flight line.
    folds : int
        The number of fits. With fewer labels than this, each is held out alone.
    seed : int
        For dealing the rows into folds.
    level : float
        Of the intervals for a new measurement, whose coverage is reported.

    Returns
    -------
    Validation
        ``rmse``, ``mae``, ``crps`` and ``coverage``, which are weighted means; each row's ``residuals`` and ``fold``.

    Examples
    --------
    >>> import numpy as np, strewn
    >>> X = np.random.default_rng(0).random((200, 2))
    >>> y = np.sin(4 * X[:, 0]) * X[:, 1] + np.random.default_rng(1).normal(0, 0.02, 200)
    >>> round(float(strewn.validate(strewn.ThinPlateSpline(), X, y, holdout="random").rmse), 2)
    0.02
    """
    if not isinstance(model, Model):
        raise InputError(f"validate takes one of strewn's models, such as strewn.AutoSpline(), not {model!r}")
    model, level = type(model)(**model.get_params(deep=False)), real_number(level, "level", below=1)
    if covariates is not None and not isinstance(model, TakesCovariates):
        raise InputError(f"{type(model).__name__} takes no covariates")
    with each_warning_once():
        sample = model._sample(X, y, sample_weight, covariates)
        random = np.random.default_rng(whole_number(seed, "seed", 0))
        return _cross_validate(model, sample, _folds(sample, holdout, whole_number(folds, "folds", 2), random), level)


def errors_in_folds(model: Model[Any], X: Any, y: Any, sample_weight: Any, covariates: Any, fold: Ints) -> Validation:
    """Only ``rmse`` and ``mae``, for complete rows in given folds."""
    return _cross_validate(model, model._sample(X, y, sample_weight, covariates), fold, None)


def _folds(sample: Sample, holdout: Any, folds: int, random: np.random.Generator) -> Ints:
    data, positions = sample.data, sample.positions
    if not isinstance(holdout, str):
        group = _label_numbers(holdout, data)
        if group.max() == 0:
            raise InputError("holdout needs at least two labels")
        return deal(group, folds, random)
    one_of(holdout, "holdout", ("gaps", "blocks", "random"))
    pooled = Observations(positions, data.values, data.weights, data.covariates, data.left_out, True).pooled
    group = pooled.group
    if holdout == "blocks":
        group = in_blocks(pooled.sites, usual_blocks(pooled.sites, folds))[group]
    if group.max() + 1 < folds:
        raise InputError(f"{folds} folds need as many {'blocks' if holdout == 'blocks' else 'sites'}; use fewer folds")
    if holdout == "gaps":
        globe = np.zeros(3) if isinstance(data, GlobeObservations) else None
        return like_gaps(pooled.sites, folds, random, globe)[group]
    return deal(group, folds, random, by_size=holdout == "blocks")


def _label_numbers(holdout: Any, data: Observations) -> Ints:
    labels, rows = np.asarray(holdout), len(data.sites) + len(data.left_out)
    if labels.shape != (rows,):
        raise InputError(f'holdout must be "gaps", "blocks", "random" or a label for each of the {rows} rows')
    return np.unique((labels.astype(str) if labels.dtype == object else labels)[data.used_rows], return_inverse=True)[1]


def _cross_validate(model: Any, sample: Sample, fold: Ints, level: float | None) -> Validation:
    """Refits the model itself. With no ``level``, standard errors are spared."""
    data = sample.data
    if model.get_params().get("window", False) is None and data.sites.shape[1] == 2:
        # Around all the sites, because a fold's own window might leave its held-out sites outside.
        model.set_params(window=widened_hull(data.sites, even_spacing(data.sites) / 2).vertices)
    elif "window" in model.get_params():
        model.set_params(window=in_crs(model.window, data.labels.crs))
    by_response: tuple[Any, ...] = np.where(data.present, data.values, np.nan), data.weights[:, None], data.present
    values, weights, present = (array[:, 0] if data.single else array for array in by_response)
    residuals, crps, covered = np.full((3, *values.shape), np.nan)
    with Progress(f"cross-validating {type(model).__name__}") as progress:
        for held in range(fold.max() + 1):
            progress.show(f"fold {held + 1}")
            kept, out = np.flatnonzero(fold != held), np.flatnonzero(fold == held)
            known, wanted = (
                {"covariates": data.covariates[rows]} if data.covariates.size else {} for rows in (kept, out)
            )
            model.fit(sample.take(kept), values[kept], data.weights[kept], **known)
            if level is None or not isinstance(model, SmoothingModel):
                residuals[out] = values[out] - model.predict(sample.take(out), **wanted)
                continue
            forecast = model._forecast(sample.take(out), weights[out], **wanted)
            low, high = forecast.interval(level)
            residuals[out], crps[out] = values[out] - forecast.centre, forecast.crps(values[out])
            covered[out] = (low <= values[out]) & (values[out] <= high)
    if lost := np.isnan(residuals[present]).sum():
        raise SolverError(f"it gave no prediction at {lost} held-out sites")
    losses = residuals**2, np.abs(residuals), crps, covered
    squares, *means = (np.average(np.where(present, each, 0), 0, weights * present) for each in losses)
    rmse, mae, score, coverage = (float(each) if data.single else each for each in (np.sqrt(squares), *means))
    return Validation(rmse, mae, score, coverage, _in_all_rows(residuals, data, np.nan), _in_all_rows(fold, data, -1))


def _in_all_rows(array: Any, data: Observations, filler: float) -> Any:
    whole = np.full((len(array) + len(data.left_out), *array.shape[1:]), filler)
    whole[data.used_rows] = array
    return whole
