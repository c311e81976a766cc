"""What robust weights cost, and what a transform gains."""

from collections.abc import Iterator

import numpy as np
from bench_accuracy import FOLDER, read
from bench_iterative import noisy, timed, uniform_sites, wave
from harness import Figure, main, ratio, seconds
from strewn import AutoSpline, ThinPlateSpline


def robust() -> Iterator[Figure]:
    sites, points, random = uniform_sites(10**5), uniform_sites(10**4, 2), np.random.default_rng(3)
    clean = noisy(sites)
    spoilt = clean + (random.random(10**5) < 0.05) * random.uniform(1, 10, 10**5)
    (plain, quick), (needless, _), (needed, slow) = (
        timed(lambda loss=loss, values=values: ThinPlateSpline(robust=loss).fit(sites, values))
        for loss, values in [(None, clean), ("bisquare", clean), ("bisquare", spoilt)]
    )
    yield ratio("Bisquare fit of 1e5 sites, 5% of them gross errors", slow, quick, "the plain fit", 5)
    least, *errors = (np.std(each.predict(points) - wave(points)) for each in (plain, needed, needless))
    yield Figure("Its error", errors[0] / least, "× a plain fit to the clean data", 1.3)
    yield Figure("Its error with no gross errors", errors[1] / least, "× the same", 1.05)


def gaps() -> Iterator[Figure]:
    sites, random = uniform_sites(100), np.random.default_rng(4)
    days = wave(sites)[:, None] * random.uniform(0.3, 3, 365) + 0.1 * random.standard_normal((100, 365))
    days[random.random(days.shape) < 0.04] = np.nan
    together = seconds(lambda: ThinPlateSpline(missing="per-response").fit(sites, days))
    loop = seconds(lambda: [ThinPlateSpline(missing="drop").fit(sites, day) for day in days.T])
    yield ratio("100 stations × 365 days, 4% missing", together, loop, "a loop over the days", 1)


def crps(model: AutoSpline, points: np.ndarray, truth: np.ndarray) -> float:
    """Twice the mean pinball loss, over the ends of the model's own intervals."""
    levels = (np.arange(100) + 0.5) / 100
    ends = np.array([model.interval(points, level) for level in levels])
    misses, probabilities = truth - ends, (1 + np.outer(levels, [-1, 1]))[..., None] / 2
    return float(2 * np.mean(misses * (probabilities - (misses < 0))))


def skew() -> Iterator[Figure]:
    if FOLDER:
        plain, skewed = (
            np.array([
                crps(AutoSpline(transform=name).fit(*read(f"jura_{metal}_train")), *read(f"jura_{metal}_test"))
                for metal in ("Cd", "Co", "Cu", "Pb")
            ])
            for name in (None, "box-cox")
        )  # fmt: skip
        each = "Cd, Co, Cu, Pb: " + ", ".join(f"{share:.3f}" for share in skewed / plain)
        yield Figure("Box-Cox on four Jura metals: mean CRPS", np.mean(skewed / plain), "× that without", 0.95, each)


if __name__ == "__main__":
    main(robust, gaps, skew)
