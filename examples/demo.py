"""Fit two real data sets with nothing to tune, and map each surface beside its standard error."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import strewn
from matplotlib import cbook


def cobar_mine() -> tuple[np.ndarray, np.ndarray]:
    """The width of the ore body in 38 boreholes (O'Connor and Leach 1979)."""
    table = np.genfromtxt(Path(__file__).resolve().parents[1] / "tests/data/cobar.csv", delimiter=",", names=True)
    return np.column_stack([table["x"], table["y"]]), table["width"]


def elevations(count: int = 2500) -> tuple[np.ndarray, np.ndarray]:
    """Random cells of Matplotlib's elevation model of the Jacksboro fault, Tennessee, placed in kilometres."""
    heights = cbook.get_sample_data("jacksboro_fault_dem.npz")["elevation"]
    rows, columns = np.unravel_index(np.random.default_rng(0).choice(heights.size, count, replace=False), heights.shape)
    return np.column_stack([0.0745 * columns, 0.0925 * (len(heights) - 1 - rows)]), heights[rows, columns]


def fit_and_map(title: str, sites: np.ndarray, values: np.ndarray, picture: Path, colours: str) -> None:
    model = strewn.AutoSpline().fit(sites, values)
    print(f"{title}: {model.summary()}")
    figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.6), layout="compressed")
    model.plot(left, sites=len(values) < 100, shape=300, cmap=colours).set_title(title)
    model.plot(right, std=True, sites=len(values) < 100, shape=100).set_title("Standard error")
    figure.savefig(picture, dpi=90, bbox_inches="tight")
    print(f"  wrote {picture}")


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    fit_and_map("Cobar mine, width of the ore body", *cobar_mine(), folder / "cobar.png", "viridis")
    fit_and_map("Jacksboro fault, elevation in metres", *elevations(), folder / "elevation.png", "terrain")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "output"))
