"""The iterative solver beside the dense one at 3,000 sites, for every kernel, dimension and layout."""

import itertools
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from harness import Figure, main
from strewn import KernelSpline, ThinPlateSpline
from strewn.kernels import Gaussian, Matern, Multiquadric, Power, Tension

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from iterative.layouts import NAMES, gap, in_dimension  # noqa: E402
from samples import wave  # noqa: E402

SITES = 3000
KERNELS = {"Thin plate": None, "Power(0.7)": Power(0.7), "Tension": Tension(), "Matérn 3/2": Matern()}
KERNELS |= {"Multiquadric": Multiquadric(), "Gaussian": Gaussian()}


def compare(kernel: object, layout: str, d: int) -> tuple[float, float, float, float]:
    """The gap between the surfaces, the excess of the GCV score, and the median and worst error of the errors."""
    random = np.random.default_rng(0)
    sites = in_dimension(layout, SITES, d, random)
    values = wave(sites) + 0.1 * random.standard_normal(SITES)
    points = sites[:300] + 0.02 * random.standard_normal((300, d))

    def fit(**settings: object) -> KernelSpline | ThinPlateSpline:
        return (KernelSpline(kernel, **settings) if kernel else ThinPlateSpline(**settings)).fit(sites, values)

    model = fit(solver="iterative")
    exact = fit(solver="dense", smoothing=model.smoothing_)
    (found, errors), (expected, exact_errors) = model.predict(points, True), exact.predict(points, True)
    off = np.abs(errors / exact_errors - 1)
    return gap(found, expected), exact.gcv_ / fit(solver="dense").gcv_ - 1, np.median(off), off.max()


def agreement() -> Iterator[Figure]:
    for name, kernel in KERNELS.items():
        cases = list(itertools.product(NAMES, (1, 2, 3) if kernel else (2, 3)))
        found = np.array([compare(kernel, *case) for case in cases])
        (surface, excess, median, worst), at = found.max(axis=0), cases[found[:, 1].argmax()]
        errors = f"standard errors {median:.1%} off in the median, {worst:.0%} at worst"
        yield Figure(f"{name}: surface", surface, "of the range", 1e-6, errors)
        yield Figure(f"{name}: GCV score above the least", 100 * excess, "%", 0.5, f"{at[0]}, d = {at[1]}")


if __name__ == "__main__":
    main(agreement)
