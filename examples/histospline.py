"""Recover a smooth field from its means over irregular districts."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import strewn
from matplotlib.collections import PolyCollection
from scipy.spatial import Voronoi, cKDTree


def field(points: np.ndarray) -> np.ndarray:
    """Two towns on a plain."""
    towns = np.array([[0.3, 0.65], [0.72, 0.3]])
    return np.exp(-np.square(points[:, None] - towns).sum(axis=2) / [0.05, 0.025]) @ [10, 8]


def survey(count: int = 45) -> tuple[list[np.ndarray], np.ndarray]:
    """Districts that tile the unit square, and the field's mean over each."""
    seats = np.random.default_rng(3).random((count, 2))
    mirrors = [seats * [-1, 1], seats * [1, -1], seats * [-1, 1] + [2, 0], seats * [1, -1] + [0, 2]]
    tiles = Voronoi(np.vstack([seats, *mirrors]))
    districts = [tiles.vertices[tiles.regions[number]] for number in tiles.point_region[:count]]
    cells = (np.indices((400, 400)).reshape(2, -1).T + 0.5) / 400
    owners = cKDTree(seats).query(cells)[1]
    return districts, np.bincount(owners, field(cells)) / np.bincount(owners)


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    districts, means = survey()
    model = strewn.Histospline(smoothing=0).fit(districts, means)
    print(f"Largest error in a district's mean: {np.abs(model.predict(districts) - means).max():.1e}")
    surface = model.grid(200)
    truth = field(np.stack(np.meshgrid(surface.x, surface.y), axis=-1).reshape(-1, 2)).reshape(surface.shape)
    figure, panels = plt.subplots(1, 3, figsize=(10.5, 3.5), layout="compressed")
    panels[0].add_collection(PolyCollection(districts, array=means, clim=(-0.5, 10.5), edgecolor="white", lw=0.5))
    for panel, layer in zip(panels[1:], (surface, truth), strict=True):
        shades = panel.contourf(surface.x, surface.y, layer, np.arange(-0.5, 11), extend="both")
    for panel, title in zip(panels, ("Means by district", "Histospline", "True field"), strict=True):
        panel.set(title=title, aspect="equal", xlim=(0, 1), ylim=(0, 1), xticks=[], yticks=[])
    figure.colorbar(shades, ax=panels)
    figure.savefig(folder / "histospline.png", dpi=85, bbox_inches="tight")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "output"))
