"""Recover vorticity and divergence from noisy winds at simulated stations."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import strewn


def wind(places: np.ndarray) -> np.ndarray:
    """A Rossby-Haurwitz wave, which is purely rotational, plus a flow towards the equator, which is not."""
    lon, lat = np.radians(places).T
    cosine, sine = np.cos(lat), np.sin(lat)
    east = 10 * cosine + 12 * cosine**2 * (3 * sine**2 - cosine**2) * np.cos(3 * lon)
    north = -36 * cosine**2 * sine * np.sin(3 * lon) - 8 * sine * cosine**3
    return np.column_stack([east, north])


def main(folder: Path) -> None:
    random = np.random.default_rng(0)
    places = np.column_stack([random.uniform(-180, 180, 300), np.degrees(np.arcsin(random.uniform(-1, 1, 300)))])
    model = strewn.SphericalVectorSpline().fit(places, wind(places) + random.normal(size=(300, 2)))
    print(model.summary())

    lon, lat = np.meshgrid(np.linspace(-180, 180, 121), np.linspace(-90, 90, 61))
    nodes = np.column_stack([lon.ravel(), lat.ravel()])
    arrows = nodes.reshape(61, 121, 2)[5:-1:5, 2::5].reshape(-1, 2)
    figure, panels = plt.subplots(1, 2, figsize=(11, 3.2), layout="compressed")
    for ax, field in zip(panels, (model.vorticity, model.divergence), strict=True):
        values = field(nodes).reshape(lon.shape) / 6.371  # the Earth's radius, in 10⁶ m
        filled = ax.contourf(lon, lat, values, np.linspace(-1, 1, 14) * np.abs(values).max(), cmap="RdBu_r")
        figure.colorbar(filled, format="%.1f", label="10⁻⁶ per second")
        ax.set(title=field.__name__.capitalize(), xlabel="lon", ylabel="lat", aspect=1)
    panels[0].quiver(*arrows.T, *model.predict(arrows).T)
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "wind.png", dpi=75, bbox_inches="tight")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "output"))
