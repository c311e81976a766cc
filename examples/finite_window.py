"""Interpolate a saddle on an L-shaped plot, counting roughness over the whole plane and over the plot alone."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import strewn

PLOT = np.array([[0, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5], [-0.5, 0], [0, 0]])


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    sites = np.random.default_rng(2).uniform(-0.48, 0.48, (40, 2))
    sites = sites[sites.max(axis=1) > 0]
    values = 4 * sites[:, 0] * sites[:, 1]
    models = {
        "Thin plate": strewn.ThinPlateSpline(smoothing=0),
        "Finite window": strewn.FiniteWindowSpline(smoothing=0, window=PLOT, n_extra=7),
    }
    figure, panels = plt.subplots(1, 2, figsize=(8.5, 3.8), layout="compressed")
    for panel, (name, model) in zip(panels, models.items(), strict=True):
        surface = model.fit(sites, values).grid(301, region=(-0.5, 0.5, -0.5, 0.5), mask=PLOT)
        error = surface - 4 * surface.x * surface.y
        title = f"{name}: rms error {np.sqrt(float((error**2).mean())):.3f}"
        print(title)
        shades = panel.contourf(error.x, error.y, error, np.linspace(-0.33, 0.33, 12), cmap="RdBu_r", extend="both")
        panel.fill(*PLOT.T, fill=False)
        panel.scatter(*sites.T, 8, "black")
        panel.set(title=title, aspect="equal")
    figure.colorbar(shades, ax=panels, label="surface − 4xy")
    figure.savefig(folder / "finite_window.png", dpi=90, bbox_inches="tight")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "output"))
