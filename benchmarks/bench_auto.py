"""AutoSpline with no settings: its speed."""

from collections.abc import Iterator

import numpy as np
from bench_accuracy import FOLDER, clear_sky, read
from bench_iterative import PEER, noisy, theirs_on_uniform, timed, uniform_sites
from harness import Figure, eigh_seconds, in_fresh_process, main, ratio, seconds
from strewn import AutoSpline


def satellite() -> Iterator[Figure]:
    if not FOLDER:
        return
    sites, values = read("heaton_sat_train")
    clear = clear_sky(sites)[1]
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
    main(satellite, few, million)
