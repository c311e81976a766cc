"""The empirical variogram by direction, beside the fitted kernel's; and the kernel in words."""

from typing import Any

import numpy as np

from strewn._base.types import Floats
from strewn._output.describe import listed
from strewn._output.plot import Variogram

from .surface import AutoSurface
from .survey import shuffled

_MOST_SITES, _BINS, _FEWEST_PAIRS = 1500, 14, 8
_MOST_DIRECTIONS = 3


def _principal_axes(kernel: Any, d: int) -> tuple[Floats, Floats]:
    """The kernel's lengths, longest first, and their directions as rows."""
    length = np.asarray(kernel.length)
    axes, lengths, _ = np.linalg.svd(length if length.ndim == 2 else np.eye(d) * length)
    return lengths, axes.T * np.sign(axes[np.abs(axes).argmax(axis=0), np.arange(d)])[:, None]


def _name(direction: Floats) -> str:
    if len(direction) == 2:
        return f"{np.degrees(np.arctan2(direction[1], direction[0])).round() % 180:.0f}° from x"
    return f"({listed(direction.round(2) + 0)})"


def in_words(kernel: Any, d: int) -> str:
    shape = "".join(f", {name} {value:.3g}" for name, value in kernel.fields().items() if name != "length")
    if not np.ndim(kernel.length):
        return f"{type(kernel).__name__}{shape}, length {kernel.length:.4g}"
    lengths, directions = _principal_axes(kernel, d)
    along = f"{lengths[0] / lengths[-1]:.3g} times the shortest"
    return f"{type(kernel).__name__}{shape}, length {lengths[0]:.4g} along {_name(directions[0])}, {along}"


def variograms(surface: AutoSurface, response: int, workers: int) -> list[Variogram]:
    """Along the kernel's axes, each from the pairs that lie nearest to it. On the sphere there is one, of all pairs."""
    basis, pooled = surface.basis, surface.pooled
    some = shuffled(len(pooled.sites))[:_MOST_SITES]
    rows = pooled.rows[some]
    values = pooled.values[some, response] - basis.null(rows) @ surface.null_coefficients[:, response]
    first, second = np.triu_indices(len(some), 1)
    positions, embedded = basis.positions(rows), basis.embed(rows)
    steps, halves = positions[first] - positions[second], (values[first] - values[second]) ** 2 / 2
    lags, noise = np.linalg.norm(steps, axis=1), surface.sigma(workers)[response] ** 2 / pooled.weights[some]
    variogram = basis.profile.at(np.zeros(1)) - basis.profile.at(
        np.linalg.norm(embedded[first] - embedded[second], axis=1)
    )
    expected = surface.scale_of_std(workers)[response] ** 2 * variogram + (noise[first] + noise[second]) / 2

    lengths, directions = _principal_axes(basis.function, positions.shape[1])
    if basis.sphere or len(directions) == 1:
        nearest, names = np.zeros(len(lags), int), ["all directions"]
    else:
        nearest, names = np.abs(steps @ directions.T / lengths).argmax(axis=1), list(map(_name, directions))
    found = []
    for axis, name in list(enumerate(names))[:_MOST_DIRECTIONS]:
        if not (among := (nearest == axis) & (lags > 0)).any():
            continue
        bins = (_BINS * np.sqrt(lags[among] / np.quantile(lags[among], 0.75))).astype(int)
        counts = np.bincount(bins)[:_BINS]
        full = np.flatnonzero(counts >= min(_FEWEST_PAIRS, counts.max(initial=1)))
        found.append(
            Variogram(name, *(np.bincount(bins, each[among])[full] / counts[full] for each in (lags, halves, expected)))
        )
    return found
