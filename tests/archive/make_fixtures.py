"""Save a small model of every kind in tests/data/format-1, each with its answers at a few points.

Run it from tests/, as `python -m archive.make_fixtures`. Every later release must open those files, so a run
only adds the missing ones. `--replace` rewrites them all, which is right only for a format never yet released.
"""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import strewn
from samples import rough_in_the_east, scattered

FOLDER = Path(__file__).parents[1] / "data" / "format-1"

_random = np.random.default_rng(1)
X = _random.random((40, 3))
PLANE, LINE, GLOBE = X[:, :2], X[:, :1], X[:, :2] * [360, 160] - [180, 80]
Y = np.sin(4 * X[:, 0]) * np.cos(3 * X[:, 1]) + 0.2 * _random.standard_normal(40)
TWO = np.column_stack([Y, np.cos(3 * X[:, 1]) + 0.2 * _random.standard_normal(40)])
SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
TILES = [(SQUARE + corner) / 4 for corner in np.ndindex(4, 4)]
TABLE = {"a": X[:, 0], "b": X[:, 1], "c": X[:, 2], "lon": GLOBE[:, 0], "lat": GLOBE[:, 1]}
TABLE |= {"g": np.array(["north", "south"] * 20), "t": np.arange(40) % 4}


class Window:
    __geo_interface__ = {"type": "Polygon", "coordinates": [(1.2 * SQUARE - 0.1).tolist()]}


def thin_plate(sites=PLANE, values=Y, **settings):
    return strewn.ThinPlateSpline(**settings).fit(sites, values)


CASES = {
    "thin-plate": thin_plate,
    "thin-plate-interpolant": lambda: thin_plate(X, TWO, smoothing=0, order=3, scale=[1, 2, 3]),
    "thin-plate-partial": lambda: strewn.ThinPlateSpline(df=12).fit(PLANE, Y, 1 + X[:, 0], covariates=X[:, 2]),
    "thin-plate-replicates": lambda: thin_plate(PLANE.round(1), np.where(Y > 1, np.nan, Y), df=9, missing="drop"),
    "thin-plate-banded": lambda: thin_plate(LINE, TWO, df=6, solver="banded"),
    "thin-plate-iterative": lambda: thin_plate(smoothing=0.01, solver="iterative"),
    "thin-plate-iterative-gcv": lambda: thin_plate(solver="iterative"),
    "thin-plate-iterative-estimates": lambda: thin_plate(
        *scattered(800, noise=0.1), smoothing=1e-6, solver="iterative"
    ),
    "thin-plate-iterative-patches": lambda: thin_plate(*scattered(2100), smoothing=0, solver="iterative"),
    "thin-plate-treated": lambda: thin_plate(
        PLANE[[0, *range(40)]],
        np.exp(np.append(Y[0], Y + 9 * (np.arange(40) == 7))),
        robust="bisquare",
        transform="box-cox",
    ),
    "thin-plate-per-response": lambda: thin_plate(
        pd.DataFrame({"depth": X[:, 0], "day": np.datetime64("2020-01-01") + np.arange(40)}),
        np.where(TWO > 0.9, np.nan, np.exp(TWO)),
        df=9,
        scale="range",
        transform="log",
        missing="per-response",
    ),
    "natural-partial": lambda: strewn.NaturalNeighborSpline(df=12).fit(PLANE.round(1), Y, covariates=X[:, 2]),
    "finite-window-partial": lambda: strewn.FiniteWindowSpline(df=12).fit(PLANE, Y, covariates=X[:, 2]),
    "sphere-partial": lambda: strewn.SphericalSpline(df=12).fit(GLOBE, Y, covariates=X[:, 2]),
    "anova-quasi": lambda: strewn.AnovaSpline("a + b", family="quasi-poisson").fit(TABLE, 5 * np.exp(Y)),
    "thin-plate-knots": lambda: thin_plate(knots=PLANE[:15], df=10),
    "thin-plate-adaptive": lambda: thin_plate(knots="adaptive"),
    "natural-cholesky": lambda: strewn.NaturalNeighborSpline(df=12, solver="cholesky").fit(PLANE, TWO),
    "natural-cg": lambda: strewn.NaturalNeighborSpline(smoothing=0, solver="cg", window=Window()).fit(PLANE, Y),
    "shepard": lambda: strewn.Shepard().fit(PLANE, TWO),
    "shepard-original": lambda: strewn.Shepard(degree=0).fit(X, Y),
    "shepard-huber": lambda: strewn.Shepard(degree=1, robust="huber").fit(PLANE, TWO),
    "shepard-ripple": lambda: strewn.Shepard(degree=1, robust="ripple").fit(PLANE, Y),
    "finite-window": lambda: strewn.FiniteWindowSpline(window=Window(), df=12).fit(PLANE, Y),
    "histospline": lambda: strewn.Histospline(df=8).fit(TILES, Y[:16]),
    "kernel-gaussian": lambda: strewn.KernelSpline("gaussian", df=12).fit(PLANE, Y),
    "kernel-matern": lambda: strewn.KernelSpline(strewn.kernels.Matern(length=[1, 2, 3]), null_basis=0).fit(X, Y),
    "kernel-multiquadric": lambda: strewn.KernelSpline("multiquadric", smoothing=0).fit(PLANE, TWO),
    "kernel-power": lambda: strewn.KernelSpline("power", df=12, sphere=True).fit(GLOBE, Y, covariates=X[:, 2]),
    "kernel-iterative": lambda: strewn.KernelSpline(
        strewn.kernels.Tension([[0.3, 0.1], [0.1, 0.2]]), smoothing=0.01, solver="iterative"
    ).fit(PLANE, TWO),
    "thin-plate-iterative-space": lambda: thin_plate(X, smoothing=0.01, solver="iterative"),
    "auto": lambda: strewn.AutoSpline().fit(PLANE, TWO),
    "auto-regions": lambda: strewn.AutoSpline(solver="iterative").fit(*rough_in_the_east(400)),
    "sphere": lambda: strewn.SphericalSpline(df=12).fit(GLOBE, Y),
    "sphere-knots": lambda: strewn.SphericalSpline(df=9, order=3, knots=15).fit(GLOBE, TWO),
    "sphere-patch": lambda: strewn.SphericalSpline(df=12, order=4).fit(PLANE / 10, Y),
    "sphere-vector": lambda: strewn.SphericalVectorSpline().fit(GLOBE, TWO),
    "anova": lambda: strewn.AnovaSpline("a * b + linear(c)").fit(TABLE, Y),
    "anova-binomial": lambda: strewn.AnovaSpline("plane(a, b) + factor(g)", family="binomial").fit(TABLE, Y > 0),
    "anova-poisson": lambda: strewn.AnovaSpline("sphere(lon, lat) + ordinal(t)", family="poisson", knots=20).fit(
        TABLE, np.exp(1 + Y).round()
    ),
}


def questions(model):
    """The arguments of ``predict``, as JSON."""
    if type(model).__name__ == "AnovaSpline":
        return {"X": {name: column[:5].tolist() for name, column in TABLE.items()}}
    sites = model._fit.data.sites
    asked = {"X": (0.7 * sites[:5] + 0.3 * sites[5:10]).tolist()}
    return asked | ({"covariates": X[:5, 2].tolist()} if model._fit.data.covariates.size else {})


def answers(model, asked):
    found = {"values": model.predict(**asked)}
    if hasattr(type(model), "smoothing_"):
        found |= {"std": model.predict(**asked, return_std=True)[1], "df": model.df_, "fitted": model.fitted_[:5]}
    if type(model).__name__ not in ("AnovaSpline", "SphericalVectorSpline"):
        found["gradient"] = model.gradient(asked["X"])
    return {name: np.asarray(value).tolist() for name, value in found.items()}


def write_tiled(folder):
    random = np.random.default_rng(0)
    sites, points = random.random((120, 2)), random.random((8, 2))
    values = np.sin(4 * sites[:, 0]) * sites[:, 1] + 0.05 * random.standard_normal(120)
    (model := strewn.Tiled(strewn.ThinPlateSpline(), sites_per_tile=60).fit(sites, values)).save(folder)
    found = {"points": points, "values and errors": model.predict(points, True), "gradients": model.gradient(points)}
    folder.with_suffix(".answers").write_text(json.dumps({k: np.asarray(v).tolist() for k, v in found.items()}) + "\n")


def main():
    FOLDER.mkdir(exist_ok=True)
    if "--replace" in sys.argv or not (FOLDER / "tiled").exists():
        write_tiled(FOLDER / "tiled")
    for name, fit in CASES.items():
        path = FOLDER / f"{name}.npz"
        if "--replace" in sys.argv or not path.exists():
            model = fit()
            asked = questions(model)
            path.with_suffix(".json").write_text(json.dumps({"asked": asked, "answers": answers(model, asked)}) + "\n")
            model.save(path)
            print("wrote", path.name)


if __name__ == "__main__":
    main()
