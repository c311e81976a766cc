"""``strewn grid``"""

import argparse
import math
from pathlib import Path
from typing import Any

import numpy as np

from strewn._base.errors import InputError
from strewn._base.extras import need
from strewn._base.version import VERSION
from strewn._models.base import ModelView, save
from strewn._output.grid import Gridded, evaluate_grid, read_crs
from strewn._output.grid.lattice import lay_out
from strewn._output.grid.masks import read_mask
from strewn._output.plot import MOST_NODES_DRAWN, draw_curve, draw_map

from .formats import Drafts, Product, format_for
from .inputs import Measurements, check_outputs, read_mask_option, read_measurements
from .methods import fit_to_globe, new_model
from .report import say
from .tables.columns import is_longitude_latitude

PICTURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")


def run_grid(options: argparse.Namespace) -> None:
    output = Path(options.output)
    form = format_for(output)
    picture = _picture_path(options.plot, output)
    saved = None if options.save_model is None else Path(options.save_model)
    check_outputs([path for path in (output, picture, saved) if path], [options.file, options.mask])
    if options.chunks is not None and not form.streams:
        raise InputError(f"--chunks streams to NetCDF (.nc) or Zarr (.zarr), not to {form.name}")
    if options.std and options.method == "shepard":
        raise InputError("--method shepard has no standard errors; leave out --std, or use a spline")
    model = new_model(options.method, options, strict=True)
    crs = read_crs(options.crs)
    mask = read_mask_option(options.mask)

    data = read_measurements(options)
    if form.raster and len(data.coordinates) != 2:
        raise InputError(f"{form.name} holds two coordinates, not {len(data.coordinates)}; write .nc or .csv")
    _check_request(options, data, mask, crs)
    fit_to_globe(model, data, crs).fit(data.sites, data.values, data.weights)
    say(model.summary())

    grid = evaluate_grid(
        ModelView(model), options.shape, options.spacing, options.region, mask, options.chunks, options.std
    )
    say(_describe(grid, data))
    product = Product(grid, data.coordinates, data.value, crs, f"strewn {VERSION}: {model!r}")
    with Drafts() as drafts:
        form.write(product, output, drafts)
        if picture is not None:
            _draw(product, data, drafts.new(picture))
        if saved is not None:
            with open(drafts.new(saved), "wb") as file:
                save(model, file, {"coordinates": data.coordinates, "value": data.value})
    say(f"Wrote {', '.join(map(str, drafts.targets))}")
    for note in drafts.notes:
        say(f"  note: {note}")


def _picture_path(given: str | None, output: Path) -> Path | None:
    if given is None:
        return None
    need("matplotlib", "--plot")
    path = Path(given) if given else output.with_suffix(".png")
    if path.suffix.lower() not in PICTURES:
        raise InputError(f"--plot writes {', '.join(PICTURES)}, not {path}")
    return path


def _check_request(options: argparse.Namespace, data: Measurements, mask: Any, crs: Any) -> None:
    """Find the faults that need no fit."""
    box = np.array([data.sites.min(axis=0), data.sites.max(axis=0)])
    if np.ptp(box, axis=0).all():  # otherwise the fit has a better message
        lay_out(box, options.shape, options.spacing, options.region, on_sphere=False)
    if not isinstance(mask, str):
        read_mask(mask, data.sites, on_sphere=False)
    if crs is not None and len(data.coordinates) < 2:
        raise InputError("--crs needs two coordinates")
    if crs is not None and crs.is_geographic and (np.abs(box[:, :2]) > [360, 90]).any():
        raise InputError(
            f"{crs.name} is in degrees, but {data.coordinates[0]} and {data.coordinates[1]} are not a longitude and a "
            "latitude; check --crs and the order of --columns"
        )
    if options.method not in ("sphere", "auto") and (
        is_longitude_latitude(data.coordinates) or (crs and crs.is_geographic)
    ):
        say("  note: longitude and latitude are fitted as a plane; for a large area use --method sphere")


def _describe(grid: Gridded, data: Measurements) -> str:
    counts = [len(axis) for axis in grid.axes[::-1]]
    lines = [f"Grid of {' x '.join(f'{count:,}' for count in counts)} nodes"]
    for name, axis in zip(data.coordinates, grid.axes, strict=True):
        step = f" by {axis[1] - axis[0]:.6g}" if len(axis) > 1 else ""
        lines.append(f"  {name}: {axis[0]:.10g} to {axis[-1]:.10g}{step}")
    if isinstance(grid.layers, np.ndarray):
        values = grid.layers[0]
        empty = int(np.isnan(values).sum())
        if empty == values.size:
            raise InputError("every node is masked or outside the method's window; check --mask and --region")
        lines.append(f"  {data.value}: {np.nanmin(values):.6g} to {np.nanmax(values):.6g}")
        if empty:
            lines.append(f"  {empty:,} nodes ({empty / values.size:.0%}) are masked or outside the method's window")
    return "\n".join(lines)


def _draw(product: Product, data: Measurements, path: Path) -> None:
    steps = [math.ceil(len(axis) / MOST_NODES_DRAWN) for axis in product.grid.axes]
    axes = [axis[::step] for axis, step in zip(product.grid.axes, steps, strict=True)]
    layers = np.asarray(product.grid.layers[(slice(None), *(slice(None, None, step) for step in steps[::-1]))])
    grid = product.grid._replace(names=tuple(data.coordinates), axes=axes, layers=layers)
    # No pyplot, so that no display is needed.
    figure = need("matplotlib.figure", "--plot").Figure(layout="constrained")
    if len(axes) == 1:
        draw_curve(figure.subplots(), grid, data.sites, data.values, data.value)
    else:
        figure.set_size_inches(6.4 * len(layers), 5.2)
        for std, ax in enumerate(figure.subplots(1, len(layers), squeeze=False)[0]):
            draw_map(ax, grid, bool(std), data.sites, f"standard error of {data.value}" if std else data.value)
    figure.savefig(path, dpi=150, bbox_inches="tight")
