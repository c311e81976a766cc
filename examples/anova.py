"""Split simulated station records into a global history, a mean field, and change that differs by place."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import strewn


def records(stations: int = 200, count: int = 4000) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Thirty years with gaps, in which the far north warms fastest."""
    random = np.random.default_rng(0)
    station, year = np.divmod(random.choice(30 * stations, count, replace=False), 30)
    lon, lat = random.uniform(-np.pi, np.pi, stations)[station], np.arcsin(random.uniform(-1, 1, stations))[station]
    climate = 27 - 35 * np.sin(lat) ** 2 + 4 * np.cos(lat) ** 2 * np.sin(2 * lon)
    change = (year - 14.5) * (0.02 + 0.04 * np.sin(lat) + 0.03 * np.cos(lat) * np.cos(lon)) + 0.2 * np.sin(year / 2)
    table = {"year": 1961 + year, "lon": np.degrees(lon), "lat": np.degrees(lat)}
    return table, climate + change + 0.7 * random.normal(size=count)


def main(folder: Path) -> None:
    model = strewn.AnovaSpline("ordinal(year) * sphere(lon, lat)", knots=120).fit(*records())
    print(model.summary())
    figure, (left, middle, right) = plt.subplots(1, 3, figsize=(12, 2.8), layout="constrained")

    years = np.arange(1961, 1991)
    values, errors = model.components({"year": years, "lon": 0, "lat": 0}, return_std=True)
    history, band = values["ordinal(year)"], 2 * errors["ordinal(year)"]
    left.plot(years, history)
    left.fill_between(years, history - band, history + band, alpha=0.25)
    left.set(title="ordinal(year), ± 2 standard errors", xlabel="year", ylabel="°C")

    lon, lat = np.meshgrid(np.linspace(-180, 180, 73), np.linspace(-90, 90, 37))
    maps = model.components({"year": 1990, "lon": lon.ravel(), "lat": lat.ravel()})
    for ax, term, when in [(middle, "sphere(lon, lat)", ""), (right, "ordinal(year):sphere(lon, lat)", " in 1990")]:
        figure.colorbar(ax.contourf(lon, lat, maps[term].reshape(lon.shape), 12, cmap="RdYlBu_r"), label="°C")
        ax.set(title=term + when, xlabel="lon", ylabel="lat")
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "anova.png", dpi=75)


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "output"))
