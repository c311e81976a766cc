"""Pools repeated sites whose distances are measured in other coordinates than the user's."""

from dataclasses import replace

import numpy as np

from strewn._base.types import Floats

from .observations import Observations, Pooled


def pool_by(data: Observations, positions: Floats, values: Floats) -> Pooled:
    """Each group stands at its most central member.

    Groups are numbered outwards from the middle, so that a tie among knots is settled alike on any axes.
    """
    pooled = Observations(positions, values, data.weights, data.covariates, data.left_out, data.single).pooled
    outwards = np.argsort(((pooled.sites - pooled.sites.mean(axis=0)) ** 2).sum(axis=1), kind="stable")
    pooled = pooled.reordered(outwards)
    offsets = ((positions - pooled.sites[pooled.group]) ** 2).sum(axis=1)
    order = np.lexsort((*data.sites.T, offsets, pooled.group))
    members = order[np.searchsorted(pooled.group[order], np.arange(len(outwards)))]
    return replace(pooled, sites=data.sites[members])
