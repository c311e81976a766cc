"""Redraw Figures 1 and 5 of Bates, Reames and Wahba (1993) from their Table 1.

Contours of the raw 13 × 21 grid have corners; those of a thin-plate spline on a 97 × 81 grid do not.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from strewn import gcvpack

TABLE = Path(__file__).resolve().parents[1] / "tests/data/bates_grid.csv"


def main(folder: Path) -> None:
    table = np.loadtxt(TABLE, delimiter=",", skiprows=1)
    fit = gcvpack.dtpss(table[:, :2], 2, table[:, 2], ntbl=200)
    print(f"eigenvalues from {fit.svals[0] ** 2:.4f} down to {fit.svals[-1] ** 2:.6f}")
    print(f"info {fit.info} (λ is at its lower limit), rms residual {np.sqrt(fit.dout[2] / len(table)):.3g}")

    x, y = np.meshgrid(np.linspace(-6, 6, 97), np.linspace(-10, 10, 81))
    spline = gcvpack.dpred(np.column_stack([x.ravel(), y.ravel()]), 2, fit.des, fit.coef).pred.reshape(x.shape)

    levels = [0.3365, 0.3405, 0.3505, 0.3655, 0.3955, 0.4355, 0.4955]  # between the table's three-figure values
    panels = {"Table 1, 13 × 21": table.T.reshape(3, 21, 13), "dtpss and dpred, 97 × 81": (x, y, spline)}
    figure, axes = plt.subplots(1, 2, figsize=(10, 5), sharey=True, layout="constrained")
    for axis, (title, grid) in zip(axes, panels.items(), strict=True):
        axis.clabel(axis.contour(*grid, levels, colors="black", linewidths=0.9), fontsize=8, fmt="%g")
        axis.plot(table[:, 0], table[:, 1], ".", color="tab:blue", markersize=2)
        axis.set(title=title, xlabel="x")
    axes[0].set_ylabel("y")
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "bates_contours.png", dpi=80)


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "output"))
