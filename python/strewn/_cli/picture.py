"""The picture that ``--plot`` draws."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from strewn._base.errors import InputError
from strewn._base.extras import need
from strewn._output.plot import MOST_NODES_DRAWN, Dots, draw_curve, draw_map

from .formats import Product

PICTURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")
MOST_LAYERS, _ACROSS = 12, 3


def picture_path(given: str | None, output: Path) -> Path | None:
    if given is None:
        return None
    need("matplotlib", "--plot")
    path = Path(given) if given else output.with_suffix(".png")
    if path.suffix.lower() not in PICTURES:
        raise InputError(f"--plot writes {', '.join(PICTURES)}, not {path}")
    return path


def draw(product: Product, levels: Any, path: Path, notes: list[str]) -> None:
    data, names = product.data, product.data.responses[:MOST_LAYERS]
    if len(names) < len(data.responses):
        notes.append(f"the picture shows only the first {MOST_LAYERS} layers")
    steps = [math.ceil(len(axis) / MOST_NODES_DRAWN) for axis in product.grid.axes]
    axes = [axis[::step] for axis, step in zip(product.grid.axes, steps, strict=True)]
    layers = np.asarray(
        product.stack[(slice(None), *(slice(None, None, step) for step in steps[::-1]), slice(len(names)))]
    )
    panels = [(j, std) for j in range(len(names)) for std in range(len(layers) if len(axes) > 1 else 1)]
    across = 2 if len(panels) > len(names) else min(len(names), _ACROSS)
    down = math.ceil(len(panels) / across)
    # No pyplot, so that no display is needed.
    figure = need("matplotlib.figure", "--plot").Figure((6.4 * across, 5 * down), layout="constrained")
    for place, (j, std) in enumerate(panels, 1):
        grid = product.grid._replace(
            names=tuple(data.coordinates), axes=axes, layers=layers[..., j], in_degrees=data.in_degrees
        )
        ax = figure.add_subplot(down, across, place)
        dots = Dots(data.sites, data.values.reshape(len(data.sites), -1)[:, j])
        if len(axes) == 1:
            draw_curve(ax, grid, dots, names[j])
        else:
            style: dict[str, Any] = {}
            if not (std or levels is None or np.shape(levels) == (1,)):
                style = {"levels": levels, "extend": "both" if np.ndim(levels) else "neither"}
            draw_map(ax, grid, bool(std), dots, f"standard error of {names[j]}" if std else names[j], **style)
    figure.savefig(path, dpi=150, bbox_inches="tight")
