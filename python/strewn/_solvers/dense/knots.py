"""Turns the ``knots`` setting into an array of knots."""

import numbers
from typing import Any

import numpy as np
from scipy.linalg import qr

from strewn._base.checks import all_finite, as_columns, whole_number
from strewn._base.errors import InputError
from strewn._base.memory import require_memory
from strewn._base.native import check, core
from strewn._base.progress import Progress, run_monitored
from strewn._base.threads import map_ranges
from strewn._base.types import Floats, Ints
from strewn._data.observations import Pooled, observe
from strewn._solvers.basis import Basis
from strewn._solvers.independence import dependent_column

from .regression import chunk_rows

MOST_CANDIDATES = 2000
DF_INFLATION = 1.2


def choose_knots(setting: Any, basis: Basis, pooled: Pooled, workers: int) -> Floats | None:
    """The knots for a count, an array or "adaptive", as sites without covariates.

    None if they were to be picked among sites that the unpenalised terms use up: the exact spline is then the fit.
    """
    if isinstance(setting, str):
        if setting != "adaptive":
            raise InputError(f'knots must be None, a count, an array of points or "adaptive", not {setting!r}')
        knots = _adaptive_knots(basis, pooled, workers)
    elif isinstance(setting, numbers.Number):
        count = whole_number(setting, "knots", basis.constraints(pooled.sites[:1]).shape[1] + 1)
        count = min(count, len(pooled.sites))
        require_memory(24.0 * count**2, f"a fit on {count:,} knots", "use fewer knots=")
        knots = pooled.sites[spread(basis.positions(pooled.sites), count)]
    else:
        knots = as_columns(setting, "knots")
        if knots.shape[1] != pooled.sites.shape[1] or not knots.size or not all_finite(knots):
            raise InputError(f"knots must be finite points with {pooled.sites.shape[1]} coordinates each")
        positions = basis.positions(knots)
        group = observe(positions, np.zeros(len(knots)), None, "raise").pooled.group
        knots = knots[np.unique(group, return_index=True)[1]]
    constraints = basis.constraints(knots)
    if isinstance(setting, str | numbers.Number) and len(pooled.sites) <= constraints.shape[1]:
        return None
    if len(knots) <= constraints.shape[1] or dependent_column(constraints) is not None:
        raise InputError(
            f"the {len(knots)} distinct knots are too few, or lie on a line or curve: more than "
            f"{constraints.shape[1]} are needed, in general position"
        )
    return knots


def spread(positions: Floats, count: int) -> Ints:
    """The rows of up to ``count`` distinct points that fill the space, by farthest-point sampling."""
    columns, count = np.asfortranarray(positions), min(count, len(positions))
    chosen, status = run_monitored(
        lambda monitor: core.knots_spread(columns, count, monitor), "placing knots", long=count * columns.size > 1e8
    )
    check(status, "placing knots")
    return np.unique(chosen)


def _adaptive_knots(basis: Basis, pooled: Pooled, workers: int) -> Floats:
    """Forward selection among the sites, or among a space-filling subset of many."""
    candidates = pooled.sites[spread(basis.positions(pooled.sites), MOST_CANDIDATES)]
    constraints = basis.constraints(candidates)
    tied = constraints.shape[1]
    if len(candidates) <= tied:
        return candidates
    # A few anchors absorb the side conditions, so that each other candidate is a function by itself.
    constraints = np.linalg.qr(constraints)[0]  # so that the anchors do not depend on the axes
    order = qr(constraints.T, mode="r", pivoting=True)[1] if tied else np.arange(len(candidates))
    candidates, constraints = candidates[order], constraints[order]
    shares = np.linalg.lstsq(constraints[:tied].T, constraints[tied:].T, rcond=None)[0]

    rows, roots = pooled.rows, np.sqrt(pooled.relative_weights)[:, None]
    size = np.maximum(np.abs(pooled.values).max(axis=0), np.finfo(float).tiny)
    h = basis.null(rows[:1]).shape[1]
    width = h + len(candidates) - tied + len(size)
    triangle = np.zeros((width, width), order="F")

    def fold(chunk: slice) -> None:
        kernel = basis.matrix(candidates, rows[chunk], workers).T
        block = np.hstack([basis.null(rows[chunk]), kernel[:, tied:], pooled.values[chunk] / size])
        block[:, h : -len(size)] -= kernel[:, :tied] @ shares
        check(core.knots_fold(np.multiply(roots[chunk], block, order="F"), triangle), "selecting knots")
        progress.show(f"{chunk.stop / len(rows):.0%}")

    with Progress("selecting knots") as progress:
        map_ranges(fold, len(rows), chunk_rows(width), 1)
    free = np.array(triangle[h:, h:], order="F")
    scatter = pooled.scatter / pooled.heaviest / size / size
    chosen, count, status = run_monitored(
        lambda monitor: core.knots_select(free, scatter, pooled.count, h, DF_INFLATION, monitor),
        "selecting knots",
        long=width > 500,
    )
    check(status, "selecting knots")
    return candidates[np.concatenate([np.arange(tied), tied + np.sort(chosen[:count])])]
