"""Undo a blur with dsnsm: find f from noisy values of g(s) = ∫ k(s, t) f(t) dt, where k is a Gaussian.

The equation is ill-posed, so least squares returns amplified noise. A penalty on f'', weighted by GCV, does not.
V is very flat to the left of its minimum, so some draws of the noise (seed 0, for one) are smoothed too little.
Look at the curve, and raise the lower limit with lamlim if f rings.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from strewn import gcvpack


def bell(t: np.ndarray, width: float) -> np.ndarray:
    return np.exp(-0.5 * (t / width) ** 2)


def rms(errors: np.ndarray) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def main(folder: Path) -> None:
    nobs, npar, blur = 200, 100, 0.06
    s, t = np.linspace(0, 1, nobs), (np.arange(npar) + 0.5) / npar
    x = bell(s[:, None] - t, blur) / (blur * np.sqrt(2 * np.pi) * npar)  # the midpoint rule
    f = bell(t - 0.38, 0.06) + 0.7 * bell(t - 0.6, 0.07)
    y = x @ f + 0.01 * np.random.default_rng(1).standard_normal(nobs)
    bends = np.diff(np.eye(npar), 2, axis=0)

    # Truncate, and tabulate the true error, which only a simulation knows, beside GCV's estimate of it.
    fit = gcvpack.dsnsm(x, y, bends.T @ bends, 2, adiag=x @ f, tau=100, job=1100)
    plain = np.linalg.lstsq(x, y, rcond=None)[0]
    print(f"info {fit.info}; kept {fit.iout[0]} of {npar - 2} singular values, truncation ratio {fit.dout[4]:.6f}")
    print(f"rms error in f: {rms(fit.coef - f):.3f} by dsnsm, {rms(plain - f):.1e} by least squares")

    figure, (data, search, answer) = plt.subplots(1, 3, figsize=(12, 3.8), layout="constrained")
    data.plot(s, y, ".", markersize=3, label="measured")
    data.plot(s, fit.y, label="fitted")
    data.set(title="The blurred signal g", xlabel="s")
    search.semilogy(fit.tbl[:, 0], fit.tbl[:, 1], label="GCV, V")
    search.semilogy(fit.tbl[:, 0], fit.tbl[:, 2], label="true error, R")
    search.axvline(fit.auxtbl[0, 0], color="grey", linestyle=":", label="chosen")
    search.set(title="The search", xlabel="log10(nλ)")
    answer.plot(t, f, label="true")
    answer.plot(t, fit.coef, "--", label="dsnsm")
    answer.set(title="The recovered signal f", xlabel="t")
    for axis in (data, search, answer):
        axis.legend()
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "integral_equation.png", dpi=80)


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "output"))
