"""Rows that repeat another, value and all. As replicates they would say that there is no noise."""

import numpy as np

from strewn._base.types import Bools, Floats, Ints

from .observations import Kind, Observations


def without_copies(data: Kind) -> Kind:
    """Equal replicates stay where the values are so coarse that chance explains them."""
    group, n = data.pooled.group, len(data.sites)
    if (groups := len(data.pooled.sites)) == n:
        return data
    if _in_runs(data, np.flatnonzero(np.bincount(group)[group] > 1))[1].all():  # spares sorting the other rows
        return data
    order, is_new = _in_runs(data, np.arange(n))
    starts = np.flatnonzero(is_new)
    counts = np.diff(starts, append=n)
    kept = counts // np.gcd.reduce(counts)  # a table may have been appended to itself
    if not _are_chance(kept, groups, data.values, data.pooled.scatter / data.weights.mean() / (n - groups or 1)):
        kept[:] = 1
    if kept.sum() == n:
        return data
    run = np.cumsum(is_new) - 1
    stand_in = np.empty(n, np.intp)
    stand_in[order] = order[starts[run] + (np.arange(n) - starts[run]) % kept[run]]
    rows, places = np.unique(stand_in, return_inverse=True)
    return data.only(rows).treated(places=places)


def _in_runs(data: Observations, rows: Ints) -> tuple[Ints, Bools]:
    """Some rows with copies side by side, the heaviest first; and which of them differ from the one before."""
    group = data.pooled.group
    order = rows[np.lexsort((-data.weights[rows], *data.values[rows].T, group[rows]))]
    return order, np.append(True, (np.diff(group[order]) != 0) | np.diff(data.values[order], axis=0).any(axis=1))


def _are_chance(counts: Ints, groups: int, values: Floats, variances: Floats) -> bool:
    """Whether ties are no commoner among replicates than the values' last digit and their scatter would make them."""
    if len(counts) == groups or not variances.any():
        return False
    steps = np.array([np.diff(np.unique(column)).min() for column in values.T[variances > 0]])
    chance = np.prod(np.minimum(steps / np.sqrt(variances[variances > 0]), 1))
    return bool((counts.sum() - len(counts)) / (counts.sum() - groups) <= chance * counts.sum() / groups)
