"""AutoSpline with no settings: its accuracy on real data with held-out rows, and its speed."""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from bench_iterative import PEER, noisy, theirs_on_uniform, timed, uniform_sites
from harness import Figure, eigh_seconds, in_fresh_process, main, ratio, seconds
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


def satellite() -> Iterator[Figure]:
    """Its test rows are not to be had, so its own clouds, turned about, hide some of the rows that are."""
    if not FOLDER:
        return
    sites, values = read("heaton_sat_train")
    cells = np.round((sites - sites.min(axis=0)) / np.ptp(sites, axis=0) * [499, 299]).astype(int)
    clear = np.zeros((500, 300), bool)
    clear[tuple(cells.T)] = True
    kept = clear[::-1, ::-1][tuple(cells.T)]
    rmse, words = scores(AutoSpline().fit(sites[kept], values[kept]), sites[~kept], values[~kept])
    yield Figure("heaton_sat, under its own clouds turned about", rmse, "RMSE", None, words, 4)
    clouded = sites.min(axis=0) + np.argwhere(~clear)[:42_740] / [499, 299] * np.ptp(sites, axis=0)
    ours = seconds(lambda: AutoSpline().fit(sites, values).predict(clouded, return_std=True), 1)
    task = "heaton_sat: choose, fit, and predict 42,740 points with errors"
    yield ratio(task, ours, theirs_on_uniform()[1], f"{PEER}'s interpolation of 1e5 sites", 3)


def fit_time(n: int) -> float:
    sites = uniform_sites(n)
    values = noisy(sites)
    return timed(lambda: AutoSpline().fit(sites, values))[1]


def few() -> Iterator[Figure]:
    yield ratio("300 sites", min(fit_time(300) for _ in range(3)), eigh_seconds(4000), "eigh at 4,000", 0.1)


def million() -> Iterator[Figure]:
    smaller, larger = (in_fresh_process(fit_time, n).result for n in (10**5, 10**6))
    yield ratio("1e6 sites", larger, smaller, "the time for 1e5", 12)


if __name__ == "__main__":
    main(large, small, satellite, few, million)
