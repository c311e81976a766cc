"""Smooth all 138,632 heights of an elevation model after adding noise, and map the surface and its slope.

The heights are Matplotlib's sample of the Jacksboro fault, Tennessee. Usage: natural_terrain.py [FOLDER]
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import strewn
from matplotlib import cbook

NOISE = 20.0  # metres


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    heights = cbook.get_sample_data("jacksboro_fault_dem.npz")["elevation"][::-1]
    north, east = np.indices(heights.shape)
    sites, truth = np.column_stack([0.0745 * east.ravel(), 0.0925 * north.ravel()]), heights.ravel()  # in kilometres
    measured = truth + NOISE * np.random.default_rng(0).standard_normal(len(truth))

    # GCV chooses about this smoothing, in several times as long.
    model = strewn.NaturalNeighborSpline(smoothing=2e-3).fit(sites, measured)
    print(f"root-mean-square error: {NOISE:.0f} m as measured, {np.std(model.fitted_ - truth):.1f} m after smoothing")

    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4.4), layout="compressed")
    model.plot(left, sites=False, shape=400, cmap="terrain").set_title("Height (m)")
    x, y = np.meshgrid(np.linspace(8, 16, 400), np.linspace(6, 14, 400))
    slope = np.hypot(*model.gradient(np.column_stack([x.ravel(), y.ravel()])).T) / 1000
    image = right.imshow(np.degrees(np.arctan(slope)).reshape(x.shape), extent=(8, 16, 6, 14), origin="lower")
    right.set(title="Slope of a part (degrees)", xlabel="x", ylabel="y")
    figure.colorbar(image)
    figure.savefig(folder / "natural_terrain.png", dpi=90, bbox_inches="tight")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "output"))
