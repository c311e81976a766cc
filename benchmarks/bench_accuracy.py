"""AutoSpline with no settings, on real data with held-out rows."""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from harness import Figure, main
from scipy.stats import norm
from strewn import AutoSpline

# The bound on the RMSE, and a peer's.
LARGE = {
    "heaton_sim": (0.85, "SPDE 0.86"),
    "rio": (50, "ThinPlateSpline 49.2"),
    "lidar_gaps": (0.535, "GPBoost 0.536"),
    "lidar_random": (0.158, "ThinPlateSpline 0.157"),
    "argo": (1.265, "GPBoost 1.260"),
    "babbitt": (0.405, "GPBoost 0.409"),
}
SMALL = {"sic97": 56.72, "meuse_logzinc": 0.4172, "jura_Cd": 0.7112, "jura_Co": 2.5, "jura_Cu": 25.78, "jura_Pb": 40.14}
FOLDER = os.environ.get("STREWN_REFERENCE_DATA")


def read(name: str) -> tuple[np.ndarray, np.ndarray]:
    with np.load(Path(FOLDER or "") / "accuracy" / f"{name}.npz") as arrays:
        return arrays["X"], arrays["y"]


def scores(model: AutoSpline, points: np.ndarray, truth: np.ndarray) -> tuple[float, str]:
    values, errors = model.predict(points, return_std=True)
    deviations = np.hypot(errors, model.sigma_)
    z = (truth - values) / deviations
    crps = np.mean(deviations * (z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - np.pi**-0.5))
    words = f"CRPS {crps:.4g}, coverage {np.mean(np.abs(z) < 1.96):.3f}; {type(model.kernel_).__name__}"
    return float(np.sqrt(np.mean((truth - values) ** 2))), words


def on_test_rows(name: str) -> tuple[float, str]:
    return scores(AutoSpline(sphere=name == "argo").fit(*read(f"{name}_train")), *read(f"{name}_test"))


def large() -> Iterator[Figure]:
    for name, (target, peer) in LARGE.items() if FOLDER else ():
        rmse, words = on_test_rows(name)
        yield Figure(name, rmse, "RMSE", target, f"{words}. {peer}", 4)


def small() -> Iterator[Figure]:
    ratios = []
    for name, theirs in SMALL.items() if FOLDER else ():
        rmse, words = on_test_rows(name)
        ratios.append(rmse / theirs)
        yield Figure(name, rmse, "RMSE", None, f"{words}. GPBoost {theirs:.4g}", 4)
    if ratios:
        yield Figure("The geometric mean of those six", np.exp(np.log(ratios).mean()), "× GPBoost", 1)


def clear_sky(sites: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pixel of each of heaton_sat's sites, and which pixels have one."""
    cells = np.round((sites - sites.min(axis=0)) / np.ptp(sites, axis=0) * [499, 299]).astype(int)
    clear = np.zeros((500, 300), bool)
    clear[tuple(cells.T)] = True
    return cells, clear


def satellite() -> Iterator[Figure]:
    """Its test rows are not to be had, so its own clouds, turned about, hide some of the rows that are."""
    if not FOLDER:
        return
    sites, values = read("heaton_sat_train")
    cells, clear = clear_sky(sites)
    kept = clear[::-1, ::-1][tuple(cells.T)]
    rmse, words = scores(AutoSpline().fit(sites[kept], values[kept]), sites[~kept], values[~kept])
    yield Figure("heaton_sat, under its own clouds turned about", rmse, "RMSE", None, words, 4)


if __name__ == "__main__":
    main(large, small, satellite)
