"""Smooth 30,000 noisy heights by GCV, and map the surface beside its standard error."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import strewn
from matplotlib import cbook


def main(folder: Path) -> None:
    # Matplotlib's elevation model of the Jacksboro fault, Tennessee, read with 30 m of noise and a cloud over it.
    heights = cbook.get_sample_data("jacksboro_fault_dem.npz")["elevation"][::-1]
    random = np.random.default_rng(0)
    cells = np.indices(heights.shape)[::-1].reshape(2, -1).T * [0.0745, 0.0925]
    seen = random.choice(np.flatnonzero(np.hypot(*(cells - [20, 20]).T) > 2), 30_000, replace=False)
    model = strewn.ThinPlateSpline().fit(cells[seen], heights.ravel()[seen] + 30 * random.standard_normal(len(seen)))
    print(model.summary())

    figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.6), layout="compressed")
    model.plot(left, sites=False, shape=300, cmap="terrain").set_title("Elevation in metres")
    model.plot(right, std=True, sites=False, shape=80).set_title("Standard error")
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "large_elevation.png", dpi=70, bbox_inches="tight")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "output"))
