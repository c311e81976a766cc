"""``strewn compare``"""

import argparse
import time
import warnings
from typing import Any, NamedTuple

import numpy as np

from strewn._base.checks import as_floats
from strewn._base.errors import InputError, SolverError, StrewnWarning
from strewn._base.progress import Progress
from strewn._base.types import Floats, Ints
from strewn._data.observations import observe
from strewn._data.polygons import widened_hull

from .inputs import Measurements, read_measurements
from .methods import METHODS, new_model
from .report import in_options, say
from .tables.columns import is_longitude_latitude

BLOCKS_PER_FOLD = 5
DENSE_METHODS = ("finite-window", "sphere")
MOST_DENSE_SITES = 5000  # beyond it, those would take minutes, so they run only if named


class Score(NamedTuple):
    rmse: float
    mae: float
    seconds: float
    method: str


def run_compare(options: argparse.Namespace) -> None:
    data = read_measurements(options)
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
                scores.append(_cross_validate(method, new_model(method, options, strict=False), data, fold))
            except (InputError, SolverError, MemoryError) as failure:
                remarks.append(f"{method} failed: {failure}")
        remarks += [f"{method} warned: {warning.message}" for warning in caught[:1]]
    if not scores:
        raise InputError(remarks[0])
    say(f"Errors in {data.value} by {options.folds}-fold cross-validation, {how}")
    say(f"  {'rank':<5} {'method':<17} {'rmse':>12} {'mae':>12} {'seconds':>8}")
    for rank, score in enumerate(sorted(scores), 1):
        say(f"  {rank:<5} {score.method:<17} {score.rmse:12.6g} {score.mae:12.6g} {score.seconds:8.2f}")
    for remark in remarks:
        say(f"  note: {in_options(remark)}")


def _suitable(data: Measurements) -> list[str]:
    if len(data.coordinates) != 2:
        return ["thin-plate", "shepard"]
    return [method for method in METHODS if method != "sphere" or is_longitude_latitude(data.coordinates)]


def deal_folds(data: Measurements, folds: int, blocks: Any, seed: int) -> tuple[Ints, str]:
    """The fold of each row. Replicates stay together, or one would give the other away."""
    if blocks is None:
        group, unit = observe(data.sites, data.values, None, "raise").pooled.group, "sites"
        how = "holding out random sites"
    else:
        extent = np.ptp(data.sites, axis=0)
        sizes = _block_sizes(extent, blocks, folds)
        with np.errstate(over="ignore"):
            cells = np.minimum((data.sites - data.sites.min(axis=0)) // sizes, np.ceil(extent / sizes - 1e-9) - 1)
        group, unit = np.unique(cells, axis=0, return_inverse=True)[1].ravel(), "blocks"
        how = f"holding out {group.max() + 1:,} blocks of {' x '.join(f'{size:.4g}' for size in sizes)}"
    counts = np.bincount(group)
    if len(counts) < folds:
        smaller = ", or a smaller size for --blocks" * (blocks is not None)
        raise InputError(f"{folds} folds need as many {unit}, and there are {len(counts)}; use fewer --folds{smaller}")
    order = np.random.default_rng(seed).permutation(len(counts))
    # Largest first and in turn, so that the folds are of similar size.
    order = order[np.argsort(-counts[order], kind="stable")] if blocks is not None else order
    dealt = np.empty(len(counts), np.intp)
    dealt[order] = np.arange(len(counts)) % folds
    return dealt[group], how


def _block_sizes(extent: Floats, blocks: Any, folds: int) -> Floats:
    if blocks is True:
        return np.where(extent > 0, extent, 1) / np.ceil((BLOCKS_PER_FOLD * folds) ** (1 / len(extent)) - 1e-9)
    sizes = as_floats(blocks, "--blocks")
    if sizes.shape not in ((), extent.shape) or not (np.isfinite(sizes) & (sizes > 0)).all():
        raise InputError("--blocks takes a positive length, or one for each coordinate")
    return sizes * np.ones_like(extent)


def _cross_validate(method: str, model: Any, data: Measurements, fold: Ints) -> Score:
    if "window" in model.get_params() and data.sites.shape[1] == 2:
        # Around all the sites, because a fold's own window might leave its held-out sites outside.
        spacing = np.sqrt(widened_hull(data.sites, 0).area / len(fold))
        model.set_params(window=widened_hull(data.sites, spacing / 2).vertices)
    errors, start = np.empty(len(fold)), time.perf_counter()
    with Progress(f"cross-validating {method}") as progress:
        for held in range(fold.max() + 1):
            progress.show(f"fold {held + 1}")
            out = fold == held
            model.fit(data.sites[~out], data.values[~out], None if data.weights is None else data.weights[~out])
            errors[out] = model.predict(data.sites[out]) - data.values[out]
    if np.isnan(errors).any():
        raise SolverError(f"it gave no prediction at {np.isnan(errors).sum()} held-out sites")
    rmse = np.sqrt(np.average(errors**2, weights=data.weights))
    return Score(
        float(rmse), float(np.average(np.abs(errors), weights=data.weights)), time.perf_counter() - start, method
    )
