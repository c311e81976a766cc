"""Pictures of a fit: the surface, its standard error, and the search for the smoothing."""

from typing import Any, NamedTuple

import numpy as np

from strewn._base.checks import whole_number
from strewn._base.dates import as_dates
from strewn._base.errors import InputError
from strewn._base.extras import need
from strewn._base.types import Floats
from strewn._data.labels import LATITUDE, LONGITUDE

from .grid import Gridded, evaluate_grid
from .view import View

MOST_SITES_DRAWN = 20_000  # more would hide the map
MOST_NODES_DRAWN = 1000  # along an axis
TRUE_SHAPE_UP_TO = 10.0  # axes more unlike than this are stretched to fill the frame


class Dots(NamedTuple):
    """One response's measurements; NaN where it has none."""

    sites: Floats
    values: Floats

    def thinned(self) -> "Dots":
        shown = np.flatnonzero(np.isfinite(self.values))
        if len(shown) > MOST_SITES_DRAWN:
            shown = np.random.default_rng(0).choice(shown, MOST_SITES_DRAWN, replace=False)
        return Dots(self.sites[shown], self.values[shown])


def _new_axes() -> Any:
    return need("matplotlib.pyplot", "plotting").subplots(layout="constrained")[1]


def _pick(view: View, response: object) -> tuple[Any, ...]:
    """The index of one response in any array of the model's."""
    shape = view.data.response_shape
    chosen = whole_number(response, "response", 0, shape[0] - 1 if shape else 0)
    return (..., chosen) if shape else (...,)


def plot_model(
    view: View, ax: Any, std: bool, sites: bool, response: int, lattice: dict[str, Any], style: dict[str, Any]
) -> Any:
    need("matplotlib", "plotting")
    pick = _pick(view, response)
    box = view.default_region()
    if box.shape[1] == 3 and lattice["region"] is None:
        lattice = {**lattice, "region": [*box[:, :2].T, [box[:, 2].mean()] * 2]}
    if box.shape[1] == 3 and lattice["shape"] is None and lattice["spacing"] is None:
        lattice = {**lattice, "shape": 151}
    grid = evaluate_grid(view, **lattice, std=std)
    grid = grid._replace(layers=grid.layers[pick], in_degrees=not grid.crs and _is_named_as_degrees(view))
    ax = _new_axes() if ax is None else ax
    dots = Dots(view.data.sites, view.measured[:, response]) if sites else None
    if len(grid.axes) == 1:
        draw_curve(ax, grid, dots, "value", **style)
    else:
        draw_map(ax, grid, std, dots, "standard error" if std else "value", **style)
    return ax


def _label_axes(ax: Any, across: str, up: str) -> None:
    # Names come from users' files, where a dollar sign is no formula.
    ax.set_xlabel(across, parse_math=False)
    ax.set_ylabel(up, parse_math=False)


def _in_plot_units(axis: Any, days: Floats, is_date: bool) -> Floats:
    """Makes an axis show dates, if its coordinates are such."""
    if not is_date:
        return days
    axis.axis_date()
    axis.set_major_formatter(need("matplotlib.dates", "plotting").ConciseDateFormatter(axis.get_major_locator()))
    return axis.convert_units(as_dates(days))


def _dot_area(count: int) -> float:
    return float(np.clip(4000 / count, 0.3, 22))


def draw_curve(ax: Any, grid: Gridded, dots: Dots | None, name: str, /, **style: Any) -> None:
    """One response along one axis, with a band of two standard errors if the grid has them."""
    x = _in_plot_units(ax.xaxis, grid.axes[0], bool(grid.dates))
    (line,) = ax.plot(x, grid.layers[0], **style)
    if len(grid.layers) > 1:
        low, high = grid.layers[0] - 2 * grid.layers[1], grid.layers[0] + 2 * grid.layers[1]
        ax.fill_between(x, low, high, color=line.get_color(), alpha=0.25, lw=0, label="± 2 standard errors")
        ax.legend()
    if dots is not None:
        sites, values = dots.thinned()
        across = _in_plot_units(ax.xaxis, sites[:, 0], bool(grid.dates))
        ax.scatter(across, values, _dot_area(len(sites)), "black", linewidths=0)
    if len(x) > 1:
        ax.set_xlim(*x[[0, -1]])
    _label_axes(ax, grid.names[0], name)


def draw_map(ax: Any, grid: Gridded, std: bool, dots: Dots | None, name: str, /, **style: Any) -> None:
    """Filled contours of one response's values or standard errors. Of three axes, the thinnest is cut midway."""
    layer, shown = grid.layers[int(std)], list(range(len(grid.axes)))
    if len(shown) == 3:
        cut = next((axis for axis in shown[::-1] if len(grid.axes[axis]) == 1), 2)
        middle = len(grid.axes[cut]) // 2
        layer, dots = layer.take(middle, axis=2 - cut), None
        place = grid.coordinates[cut][middle]
        text = np.datetime_as_string(place, "auto") if cut in grid.dates else f"{place:.6g}"
        ax.set_title(f"{grid.names[cut]} = {text}", parse_math=False)
        shown.remove(cut)
    sides = [(side, axis in grid.dates) for side, axis in zip((ax.xaxis, ax.yaxis), shown, strict=True)]
    x, y = (_in_plot_units(side, grid.axes[axis], dated) for (side, dated), axis in zip(sides, shown, strict=True))
    if min(layer.shape) < 2:
        raise InputError("a map needs at least two nodes along each axis")
    rows, columns = (np.linspace(0, n - 1, min(n, MOST_NODES_DRAWN)).round().astype(int) for n in layer.shape)
    x, y, layer = x[columns], y[rows], np.ma.masked_invalid(layer[np.ix_(rows, columns)])
    if not layer.count():
        raise InputError("there is nothing to draw: every node is masked, or outside the model's window")
    level, flat = layer.mean(), np.ptp(layer.compressed()) <= 1e-11 * np.abs(layer).max()
    defaults = {"levels": level + (abs(level) or 1) * np.array([-0.01, 0.01]) if flat else 14}
    if "colors" not in style:
        defaults["cmap"] = "magma_r" if std else "viridis"
    filled = ax.contourf(x, y, layer, **{**defaults, **style})
    lines = None if flat else ax.contour(filled, colors="black", linewidths=0.4, linestyles="solid", alpha=0.45)
    if dots is not None:
        sites, values = dots.thinned()
        places = [_in_plot_units(side, column, dated) for (side, dated), column in zip(sides, sites.T, strict=True)]
        if grid.on_sphere:
            places[0] = x[0] + (places[0] - x[0]) % 360
        _draw_sites(ax, places, None if std else values, filled)
    ax.set(xlim=x[[0, -1]], ylim=y[[0, -1]])
    in_degrees = shown == [0, 1] and (grid.in_degrees or grid.on_sphere or (grid.crs and grid.crs.is_geographic))
    aspect = 1 / np.cos(np.radians(np.clip(y.mean(), -85, 85))) if in_degrees else 1.0
    is_true = 1 / TRUE_SHAPE_UP_TO <= np.ptp(x) / np.ptp(y) / aspect <= TRUE_SHAPE_UP_TO
    if is_true and not any(dated for _, dated in sides):
        ax.set_aspect(aspect)
    if lines is not None:
        _label_contours(ax, lines)
    for name_of_axis, axis in ("x", ax.xaxis), ("y", ax.yaxis):
        if hasattr(axis.get_major_formatter(), "set_useOffset"):  # else it is the user's own
            ax.ticklabel_format(axis=name_of_axis, useOffset=False, scilimits=(-4, 8))
    if np.abs(x).max() >= 1e4 and isinstance(
        ax.xaxis.get_major_locator(), need("matplotlib.ticker", "plotting").AutoLocator
    ):
        ax.locator_params(axis="x", nbins=4)
    _label_axes(ax, *(grid.names[axis] for axis in shown))
    # Inset, so that the bar is as tall as the map whatever the map's shape.
    ax.figure.colorbar(filled, cax=ax.inset_axes([1.03, 0, 0.04, 1])).set_label(name, parse_math=False)


def _is_named_as_degrees(view: View) -> bool:
    across, up, *_ = *(view.data.labels.columns or view.names), ""
    is_named = len(up) > 1 and LONGITUDE.fullmatch(across) and LATITUDE.fullmatch(up)  # and not just as x and y
    return bool(is_named and np.abs(view.data.sites[:, 1]).max() <= 90)


def _label_contours(ax: Any, lines: Any) -> None:
    for label in ax.clabel(lines, lines.levels[:: 1 + len(lines.levels) // 10], fontsize=7, fmt="%.8g"):
        label.set_alpha(1)
        label.set_path_effects([need("matplotlib.patheffects", "plotting").withStroke(linewidth=1.2, foreground="w")])


def _draw_sites(ax: Any, places: list[Floats], values: Floats | None, filled: Any) -> None:
    """In the map's own colours, so that a site stands out where the surface misses it."""
    count = len(places[0])
    if values is None:
        rim = 0.4 * (count < 500)
        ax.scatter(*places, 0.6 * _dot_area(count), "black", edgecolors="white", linewidths=rim, zorder=2)
    else:
        colours = {"c": values, "cmap": filled.cmap, "norm": filled.norm}
        rim = 0.5 if count < 500 else 0.15
        ax.scatter(*places, _dot_area(count), **colours, edgecolors="black", linewidths=rim * (count < 5000), zorder=2)


def plot_search(ax: Any, df: Floats, score: Floats, chosen_df: float, chosen_score: float, label: str) -> Any:
    ticker = need("matplotlib.ticker", "plotting")
    ax = _new_axes() if ax is None else ax
    ax.plot(df, score, marker="." if len(df) < 30 else "")
    ax.plot(chosen_df, chosen_score, "o", label=label)
    ax.set(xscale="log", xlabel="degrees of freedom", ylabel="GCV score")
    ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if df.max() < 1000 * df.min() else (1,)))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(ticker.NullFormatter())
    finite = score[np.isfinite(score)]
    if finite.size and finite.max() > 10 * finite.min() > 0:
        ax.set_yscale("log")
    ax.legend()
    return ax


class Variogram(NamedTuple):
    """Means over bins of pairs."""

    direction: str
    lags: Floats
    seen: Floats
    expected: Floats


def plot_variograms(ax: Any, variograms: list[Variogram], on_sphere: bool) -> Any:
    ax = _new_axes() if ax is None else ax
    for each in variograms:
        (dots,) = ax.plot(each.lags, each.seen, "o", label=each.direction)
        ax.plot(each.lags, each.expected, color=dots.get_color())
    ax.set(xlabel="chord of the unit sphere" if on_sphere else "distance", ylabel="semivariance")
    reaches = [each.lags.max() for each in variograms if len(each.lags)]
    if reaches and max(reaches) > TRUE_SHAPE_UP_TO * min(reaches):
        ax.set_xscale("log")
    ax.set_ylim(bottom=0)
    ax.legend(title="data (dots) and kernel (lines)")
    return ax
