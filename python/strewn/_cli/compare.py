"""``strewn compare``"""

import argparse
import time
import warnings
from typing import Any, NamedTuple

import numpy as np

from strewn._base.checks import as_floats
from strewn._base.errors import InputError, SolverError, StrewnWarning
from strewn._base.types import Floats, Ints
from strewn._data.folds import deal, in_blocks, usual_blocks
from strewn._data.observations import observe
from strewn._models.validation import errors_in_folds

from .measurements import Measurements, read_measurements
from .methods import METHODS, new_model
from .rasters import open_covariates
from .report import in_options, say

DENSE_METHODS = ("finite-window", "sphere")
MOST_DENSE_SITES = 5000  # beyond it, those would take minutes, so they run only if named


class Score(NamedTuple):
    rmse: float
    mae: float
    seconds: float
    method: str


def run(options: argparse.Namespace) -> None:
    data = read_measurements(options, open_covariates(options.covariate))
    fold, how = deal_folds(data, options.folds, options.blocks, options.seed)
    methods = list(dict.fromkeys(options.methods or _suitable(data)))
    scores, remarks = [], []
    for method in methods:
        if not options.methods and method in DENSE_METHODS and len(fold) > MOST_DENSE_SITES and not options.knots:
            remarks.append(f"{method} was not run: it is slow at this size (--methods includes it)")
            continue
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", StrewnWarning)
            try:
                scores.append(_cross_validate(method, data.suit(new_model(method, options, strict=False)), data, fold))
            except (InputError, SolverError, MemoryError) as failure:
                remarks.append(f"{method} failed: {failure}")
        remarks += [f"{method} warned: {warning.message}" for warning in caught[:1]]
    if not scores:
        raise InputError(remarks[0])
    say(f"Errors in {data.names[0]} by {options.folds}-fold cross-validation, {how}")
    say(f"  {'rank':<5} {'method':<17} {'rmse':>12} {'mae':>12} {'seconds':>8}")
    for rank, score in enumerate(sorted(scores), 1):
        say(f"  {rank:<5} {score.method:<17} {score.rmse:12.6g} {score.mae:12.6g} {score.seconds:8.2f}")
    for remark in remarks:
        say(f"  note: {in_options(remark)}")


def _suitable(data: Measurements) -> list[str]:
    if len(data.coordinates) != 2:
        return ["thin-plate", "auto", "shepard"]
    return [method for method in METHODS if method != "sphere" or data.in_degrees]


def deal_folds(data: Measurements, folds: int, blocks: Any, seed: int) -> tuple[Ints, str]:
    """The fold of each row. Replicates stay together, or one would give the other away."""
    if blocks is None:
        group, unit = observe(data.sites, data.values, None, "raise").pooled.group, "sites"
        how = "holding out random sites"
    else:
        sizes = usual_blocks(data.sites, folds) if blocks is True else _block_sizes(blocks, data.sites.shape[1])
        group, unit = in_blocks(data.sites, sizes), "blocks"
        how = f"holding out {group.max() + 1:,} blocks of {' x '.join(f'{size:.4g}' for size in sizes)}"
    counts = np.bincount(group)
    if len(counts) < folds:
        smaller = ", or a smaller size for --blocks" * (blocks is not None)
        raise InputError(f"{folds} folds need as many {unit}, and there are {len(counts)}; use fewer --folds{smaller}")
    return deal(group, folds, np.random.default_rng(seed), by_size=blocks is not None), how


def _block_sizes(blocks: Any, dimension: int) -> Floats:
    sizes = as_floats(blocks, "--blocks")
    if sizes.shape not in ((), (dimension,)) or not (np.isfinite(sizes) & (sizes > 0)).all():
        raise InputError("--blocks takes a positive length, or one for each coordinate")
    return sizes * np.ones(dimension)


def _cross_validate(method: str, model: Any, data: Measurements, fold: Ints) -> Score:
    start = time.perf_counter()
    scores = errors_in_folds(model, data.sites, data.values, data.weights, data.covariates, fold)
    return Score(float(scores.rmse), float(scores.mae), time.perf_counter() - start, method)
