"""The experiment in section 6 of Thacker et al. (2010), "Algorithm 905: SHEPPACK".

Five piecewise smooth functions on the unit cube are sampled at random, in 5 and in 10 dimensions, with noise and
then with outliers too. The plots show the RMS errors of LSHEP, robust LSHEP and RIPPLE as the sample grows. The paper
measures errors on a whole grid in [0.1, 0.9]^m; here a random sample of that grid's nodes stands for it.
"""

import sys
from collections.abc import Callable
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray
from strewn import sheppack

Array = NDArray[np.float64]

SIZES = 100 * 2 ** np.arange(4)
GRID_SIDES = {5: 8, 10: 4}
METHODS = {
    "LSHEP": (sheppack.lshep, "-"),
    "robust LSHEP": (lambda x, f: sheppack.lshep(x, f, rlshep=True), "--"),
    "RIPPLE": (sheppack.ripple, ":"),
}


def f5(x: Array) -> Array:
    m, away = len(x), np.abs(x - 0.5)
    return 1 - (away.sum(axis=0) + away.prod(axis=0)) / (0.5 * m + 0.5**m)


# Each takes points as columns, (m, k), and has a maximum of 1.
FUNCTIONS: dict[str, Callable[[Array], Array]] = {
    "f1": lambda x: 1 - np.abs(2 * x.mean(axis=0) - 1),
    "f2": lambda x: 1 - 2 * np.abs(x - 0.5).mean(axis=0),
    "f3": lambda x: 1 - 2 * np.abs(x - 0.5).max(axis=0),
    "f4": lambda x: (1 - 2 * np.abs(x - 0.5)).prod(axis=0),
    "f5": f5,
}


def rms_errors(function: Callable[[Array], Array], m: int, outlier_share: float) -> dict[str, list[float]]:
    random = np.random.default_rng(m)
    points = random.choice(np.linspace(0.1, 0.9, GRID_SIDES[m]), (m, 500))
    errors: dict[str, list[float]] = {name: [] for name in METHODS}
    for n in SIZES:
        x = random.random((m, n))
        f = function(x) + 0.001 * random.standard_normal(n) + 0.1 * (random.random(n) < outlier_share)
        for name, (fit, _) in METHODS.items():
            a, rw, _ = fit(x, f)
            missed = sheppack.lshepval(points, x, f, a, rw).value - function(points)
            errors[name].append(np.sqrt(np.mean(missed**2)))
    return errors


def plot_functions(path: Path) -> None:
    figure, axes = plt.subplots(1, len(FUNCTIONS), figsize=(12, 2.6), subplot_kw={"projection": "3d"})
    plane = np.array(np.meshgrid(*[np.linspace(0, 1, 21)] * 2))
    for ax, (name, function) in zip(axes, FUNCTIONS.items(), strict=True):
        ax.plot_surface(*plane, function(plane), cmap="viridis")
        ax.set(title=f"{name}, m = 2", xticks=[0, 1], yticks=[0, 1], zticks=[0, 1])
    figure.subplots_adjust(left=0, right=0.97)
    figure.savefig(path, dpi=90)


def plot_errors(m: int, path: Path) -> None:
    figure, axes = plt.subplots(2, len(FUNCTIONS), figsize=(12, 4.8), sharex=True)
    for row, (label, outlier_share) in zip(axes, (("noise", 0.0), ("noise and outliers", 0.2)), strict=True):
        row[0].set_ylabel(f"RMS error\n{label}")
        for ax, (name, function) in zip(row, FUNCTIONS.items(), strict=True):
            for method, errors in rms_errors(function, m, outlier_share).items():
                ax.plot(np.log2(SIZES), errors, METHODS[method][1], label=method)
            ax.set_xticks(np.log2(SIZES), SIZES)
            ax.set(ylim=(0, None), **({"xlabel": "sites"} if outlier_share else {"title": f"{name}, m = {m}"}))
    axes[0, 0].legend(fontsize="small", loc="lower left")
    figure.subplots_adjust(left=0.08, right=0.985, top=0.93, wspace=0.32, hspace=0.1)
    figure.savefig(path, dpi=80)


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    plot_functions(folder / "shepard_functions.png")
    for m in GRID_SIDES:
        plot_errors(m, folder / f"shepard_errors_m{m}.png")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "output"))
