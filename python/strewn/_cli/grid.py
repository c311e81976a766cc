"""``strewn grid``"""

import argparse
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from strewn._base.errors import InputError, SolverError
from strewn._base.version import VERSION
from strewn._data.observations import bounding_box
from strewn._models.base import view_of
from strewn._models.saving import save
from strewn._models.tiled import Tiled
from strewn._models.tiled.folder import require_replaceable
from strewn._output.grid import Gridded, evaluate_grid, read_crs
from strewn._output.grid.crs import same_crs
from strewn._output.grid.lattice import lay_out, nodes_within
from strewn._output.grid.masks import read_mask

from .files import check_outputs
from .formats import Drafts, Format, Product, format_for
from .formats.contours import contour_format, write_contours
from .formats.projections import check_projections
from .mask_files import read_mask_option
from .measurements import Measurements, read_measurements
from .methods import new_model
from .picture import draw, picture_path
from .rasters import RasterFile, open_covariates, open_raster
from .report import say
from .surveys import extent_of, read_survey, scheduler, writing

TILED_CHUNKS = 2048


def run(options: argparse.Namespace) -> None:
    _check_tiling(options)
    with scheduler(options):
        _run(options)


def _run(options: argparse.Namespace) -> None:
    output = Path(options.output)
    form, picture = format_for(output), picture_path(options.plot, output)
    saved, contours = (None if path is None else Path(path) for path in (options.save_model, options.contours))
    if options.tiles and form.streams:
        options.chunks = options.chunks or TILED_CHUNKS
    _check_options(options, form)
    model, rasters = new_model(options.method, options, strict=True), open_covariates(options.covariate)
    inputs = [*options.files, options.mask, options.like, *(raster.path for raster in rasters.values())]
    others = [path for path in (picture, saved, contours) if path]
    check_outputs([output, *others], inputs)
    like, mask = _open_like(options), read_mask_option(options.mask)

    if options.tiles:
        if saved is not None:
            require_replaceable(saved)
        data, whole = read_survey(options, rasters, like and like.crs)
        model = Tiled(model.set_params(missing="per-response"), sites_per_tile=options.tiles)
    else:
        data = whole = read_measurements(options, rasters, like and like.crs)
        data.suit(model)
    crs = data.systems.target
    nodes = _nodes(options, like or _first_in(rasters, crs, options), data)
    _check_request(options, form, data)
    outputs = form.files(output, data.responses, options.std) + others  # each layer may have a file
    check_outputs(outputs, inputs)
    check_projections(outputs, crs)
    if options.tiles and not isinstance(mask, str | float | None):  # one piece does not show the extent
        data = data._replace(sites=extent_of(whole))
    _check_lattice(options, data, nodes, mask)
    with _naming_responses(data):
        view = view_of(model.fit(whole.sites, whole.values, whole.weights, **whole.extras))
        if options.tiles:
            data = data._replace(sites=view.data.sites, values=view.measured.reshape(-1, *view.data.response_shape))
        say(model.summary())
        covariates = [raster.values() for raster in rasters.values()] or None
        lattice = options.shape, options.spacing, options.region, mask, options.chunks
        grid = evaluate_grid(view, *lattice, options.std, covariates, crs, nodes)
    say(_describe(grid, data))

    product = Product(grid._replace(falling=()), data, f"strewn {VERSION}: {model!r}")
    with Drafts() as drafts, writing(options):
        form.write(product, output, drafts)
        if contours is not None:
            write_contours(product, options.levels, contours, drafts)
        if picture is not None:
            draw(product, options.levels, drafts.new(picture), drafts.notes)
        if saved is not None and options.tiles:
            save(model, drafts.new(saved, folder=True), _notes(data, list(rasters)))
        elif saved is not None:
            with open(drafts.new(saved), "wb") as file:
                save(model, file, _notes(data, list(rasters)))
    say(f"Wrote {', '.join(map(str, drafts.targets))}")
    for note in drafts.notes:
        say(f"  note: {note}")


def _check_tiling(options: argparse.Namespace) -> None:
    if options.tiles is None and len(options.files) > 1:
        raise InputError(f"{len(options.files)} files are named; several are read only with --tiles")
    if options.tiles is None and options.scheduler is not None:
        raise InputError("--scheduler is for --tiles")
    if options.tiles and (options.by or "-" in options.files or options.method == "sphere"):
        raise InputError("--tiles does not go with --by, --method sphere or standard input")


def _check_options(options: argparse.Namespace, form: Format) -> None:
    if options.chunks is not None and not form.streams:
        raise InputError(f"--chunks streams to NetCDF (.nc), Zarr (.zarr) or GeoTIFF (.tif), not to {form.name}")
    if options.std and options.method == "shepard":
        raise InputError("--method shepard has no standard errors; leave out --std, or use a spline")
    if options.contours is not None:
        contour_format(Path(options.contours))
    elif options.levels is not None and options.plot is None:
        raise InputError("--levels is for --contours or --plot")


def _open_like(options: argparse.Namespace) -> RasterFile | None:
    if options.like is None:
        return None
    like, crs = open_raster(options.like), read_crs(options.crs)
    if crs and like.crs and not same_crs(crs, like.crs):
        raise InputError(f"{like.path} is in {like.crs.name}, not {crs.name}; the table's own system is --from-crs")
    return like


def _first_in(rasters: dict[str, RasterFile], crs: Any, options: argparse.Namespace) -> RasterFile | None:
    """The covariate whose cells are the default."""
    suited = (each for each in rasters.values() if not (crs and each.crs) or same_crs(crs, each.crs))
    return next(suited, None) if options.shape is None and options.spacing is None else None


def _nodes(options: argparse.Namespace, like: RasterFile | None, data: Measurements) -> Any:
    """A raster's, within any region."""
    if like is None:
        return None
    if len(data.coordinates) != 2:
        raise InputError(f"{like.path} has two coordinates, and the data have {len(data.coordinates)}")
    return nodes_within([np.sort(axis) for axis in like.axes], options.region)


def _check_request(options: argparse.Namespace, form: Format, data: Measurements) -> None:
    """Find the faults that need no fit."""
    d, crs = len(data.coordinates), data.systems.target
    if d != 2 and (form.raster or options.contours):
        last = data.coordinates[-1]
        hint = f"; if {last} is known from a raster, use --covariate {last}=RASTER" if d > 2 else ""
        kind, remedy = (f"{form.name} holds", "; write .nc or .csv") if form.raster else ("--contours takes", "")
        raise InputError(f"{kind} two coordinates, not {d}{remedy}{hint}")
    if crs is not None:
        form.check_crs(crs)
    if data.in_degrees and not _is_on_sphere(options, data):
        say("  note: longitude and latitude are fitted as a plane; for a large area use --method sphere")


def _is_on_sphere(options: argparse.Namespace, data: Measurements) -> bool:
    return options.method == "sphere" or (options.method == "auto" and data.in_degrees)


def _check_lattice(options: argparse.Namespace, data: Measurements, nodes: Any, mask: Any) -> None:
    if not np.ptp(box := bounding_box(data.sites), axis=0).all():  # the fit has a better message
        return
    axes = nodes or lay_out(box, options.shape, options.spacing, options.region, on_sphere=False)
    if options.tiles and isinstance(mask, str | float):  # these follow the sites, of which this is one piece
        return
    crs = data.systems.target
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the grid gives them
        kept = read_mask(mask, data.sites, on_sphere=_is_on_sphere(options, data), crs=crs)
    if kept is not None and kept.misses(axes):
        degrees = "; if it is in longitude and latitude, name the data's system with --crs" * (crs is None)
        raise InputError(f"the mask lies outside the grid, so every node is masked; check --mask and --region{degrees}")


@contextmanager
def _naming_responses(data: Measurements) -> Iterator[None]:
    """The library's messages number them."""

    def named(message: object) -> str:
        number = r"response (\d+)( of y)?( \(counting from 0\))?"
        return re.sub(number, lambda found: data.responses[int(found[1])], str(message))

    show = warnings.showwarning
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *others, **more: show(named(message), *others, **more)
        try:
            yield
        except (InputError, SolverError) as failure:
            raise type(failure)(named(failure)) from None


def _describe(grid: Gridded, data: Measurements) -> str:
    counts = [len(axis) for axis in grid.axes[::-1]]
    layers = f", {len(data.responses):,} layers" * (data.values.ndim > 1)
    lines = [f"Grid of {' x '.join(f'{count:,}' for count in counts)} nodes{layers}"]
    for name, axis in zip(data.coordinates, grid.axes, strict=True):
        step = f" by {axis[1] - axis[0]:.6g}" if len(axis) > 1 else ""
        lines.append(f"  {name}: {axis[0]:.10g} to {axis[-1]:.10g}{step}")
    if not isinstance(grid.layers, np.ndarray):
        return "\n".join(lines)
    if (empty := int(np.isnan(grid.layers[0]).sum())) == grid.layers[0].size:
        raise InputError("every node is masked or outside the method's window; check --mask and --region")
    by_name = (
        np.split(each.reshape(-1, len(data.responses)), len(data.names), 1) for each in (grid.layers[0], data.values)
    )
    for name, values, measured in zip(data.names, *by_name, strict=True):
        lines.append(f"  {name}: {np.nanmin(values):.6g} to {np.nanmax(values):.6g}")
        if np.nanmin(measured) >= 0 and np.nanmin(values) < -1e-6 * np.nanmax(measured):
            remedy = f"--transform {'log' if np.nanmin(measured) > 0 else 'sqrt'} prevents that"
            lines.append(f"  note: {np.sum(values < 0):,} nodes are negative, though no {name} is; {remedy}")
    if empty:
        lines.append(f"  {empty:,} nodes ({empty / grid.layers[0].size:.0%}) are masked or outside the method's window")
    return "\n".join(lines)


def _notes(data: Measurements, covariates: list[str]) -> dict[str, Any]:
    """What ``strewn predict`` needs to know."""
    notes = {"coordinates": data.columns, "value": data.names[0], "responses": data.responses, "covariates": covariates}
    return notes | {key: crs.to_wkt() for key, crs in zip(("from_crs", "crs"), data.systems, strict=True) if crs}
