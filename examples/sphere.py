"""Map a field on the globe from simulated stations, exactly and on knots that the fit picks for itself."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import strewn


def temperature(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Zones, a planetary wave, and a cold pool astride the date line. The arguments are in radians."""
    nearness = np.sin(lat) * np.sin(0.8) - np.cos(lat) * np.cos(0.8) * np.cos(lon)
    return 28 - 40 * np.sin(lat) ** 2 + 5 * np.cos(lat) ** 3 * np.sin(3 * lon) - 20 * np.exp(30 * (nearness - 1))


def main(folder: Path) -> None:
    random = np.random.default_rng(0)
    lon, lat = random.uniform(-np.pi, np.pi, 700), np.arcsin(random.uniform(-1, 1, 700))
    places, values = np.degrees(np.column_stack([lon, lat])), temperature(lon, lat) + random.normal(size=700)
    exact = strewn.SphericalSpline().fit(places, values)
    adaptive = strewn.SphericalSpline(knots="adaptive").fit(places, values)

    figure, (left, right) = plt.subplots(1, 2, figsize=(11, 3.2), layout="compressed")
    style = {"region": (0, 360, -90, 90), "cmap": "RdYlBu_r", "levels": np.arange(-16, 37, 4), "extend": "both"}
    exact.plot(left, **style).set_title(f"700 stations, {exact.df_:.0f} df")
    adaptive.plot(right, sites=False, **style).set_title(f"{len(adaptive.knots_)} adaptive knots")
    right.plot(adaptive.knots_[:, 0] % 360, adaptive.knots_[:, 1], "k+", markersize=5)
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "sphere.png", dpi=75, bbox_inches="tight")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "output"))
