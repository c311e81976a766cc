"""Smooth noisy readings of a seasonal curve with two supplied kernels, and with one that knows the period."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import strewn


def curve(years: np.ndarray) -> np.ndarray:
    return 0.4 * years + np.exp(np.sin(2 * np.pi * years))


def seasonal(A: np.ndarray, B: np.ndarray) -> np.ndarray:
    """Times a whole number of years apart are alike."""
    return np.exp(np.cos(2 * np.pi * (A - B.T)))


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    random = np.random.default_rng(1)
    years = np.concatenate([random.uniform(0, 2.2, 60), random.uniform(3, 4, 30)])
    readings = curve(years) + 0.25 * random.standard_normal(len(years))
    kernels = {"Matérn": "matern", "Gaussian": strewn.kernels.Gaussian(length=0.2), "Periodic, your own": seasonal}
    times = np.linspace(0, 4.5, 400)
    figure, panels = plt.subplots(3, figsize=(8, 5.5), sharex=True, sharey=True, layout="constrained")
    for panel, (name, kernel) in zip(panels, kernels.items(), strict=True):
        model = strewn.KernelSpline(kernel, smoothing="gml").fit(years, readings)
        fitted, error = model.predict(times, return_std=True)
        title = f"{name}: df {model.df_:.1f}, GCV {model.gcv_:.4f}"
        print(title)
        panel.fill_between(times, fitted - 2 * error, fitted + 2 * error, alpha=0.25, label="± 2 standard errors")
        panel.plot(times, fitted, label="spline")
        panel.plot(times, curve(times), "k:", label="truth")
        panel.scatter(years, readings, 6, "black")
        panel.set(title=title, ylim=(-0.5, 6.5))
    panels[0].legend(loc="upper left", ncols=3, frameon=False)
    panels[-1].set_xlabel("years")
    figure.savefig(folder / "kernel_spline.png", dpi=85)


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "output"))
