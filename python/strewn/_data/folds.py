"""Deals rows into the folds of a cross-validation. Replicates stay together, or one would give the other away."""

import numpy as np

from strewn._base.types import Floats, Ints

from .gaps import nearest_distances, nearest_sites, sample_gaps

_BLOCKS_A_FOLD = 5
_SAMPLE = 2000
_QUANTILES = np.linspace(0.05, 0.95, 19)


def deal(group: Ints, folds: int, random: np.random.Generator, *, by_size: bool = True) -> Ints:
    """The fold of each row. ``by_size`` deals the largest groups first, so that the folds are of similar size."""
    counts = np.bincount(group)
    order = random.permutation(len(counts))
    order = order[np.argsort(-counts[order], kind="stable")] if by_size else order
    dealt = np.empty(len(counts), np.intp)
    dealt[order] = np.arange(len(counts)) % folds
    return dealt[group]


def usual_blocks(sites: Floats, folds: int) -> Floats:
    """The sides of blocks of which each fold gets a few."""
    extent = np.ptp(sites, axis=0)
    return np.where(extent > 0, extent, 1) / np.ceil((_BLOCKS_A_FOLD * folds) ** (1 / len(extent)) - 1e-9)


def in_blocks(sites: Floats, sizes: Floats) -> Ints:
    with np.errstate(over="ignore"):
        cells = np.minimum((sites - sites.min(axis=0)) // sizes, np.ceil(np.ptp(sites, axis=0) / sizes - 1e-9) - 1)
    return np.unique(cells, axis=0, return_inverse=True)[1].ravel()


def like_gaps(sites: Floats, folds: int, random: np.random.Generator, globe: Floats | None) -> Ints:
    """The fold of each distinct site. They go in the tiles of some of them, so many that a held-out site is about as
    far from the rest as a point of the map is from the data (Linnenbrink et al. 2024)."""
    wanted = np.quantile(sample_gaps(sites, _SAMPLE, random, globe).depths, _QUANTILES)
    order, tiles, best = random.permutation(len(sites)), len(sites), (np.inf, np.empty(0, int))
    while tiles >= folds:
        fold = deal(nearest_sites(sites[order[:tiles]], sites), folds, random)
        sample = order[::-1][:_SAMPLE]
        found = [nearest_distances(sites[fold != held], sites[sample[fold[sample] == held]]) for held in range(folds)]
        excess = np.quantile(np.concatenate(found), _QUANTILES) - wanted
        best = min(best, (np.abs(excess).mean(), fold), key=lambda each: each[0])
        if excess.min() > 0 or excess.mean() > 2 * best[0]:
            break
        tiles //= 3
    return best[1]
