"""Splines on the sphere and ANOVA splines: at the sizes in Wahba's survey, and beside R's gss and mgcv."""

import functools
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import strewn
from harness import Figure, eigh_seconds, in_fresh_process, main, ratio, seconds
from scipy.special import expit

Table = dict[str, np.ndarray]
CLIMATE = "ordinal(year) * sphere(lon, lat)"


@functools.cache
def yardstick() -> float:
    return eigh_seconds(4000)


def climate(stations: int, count: int) -> Table:
    """Winter temperatures over 30 years, with gaps: a mean field, warming that varies by place, and weather."""
    random = np.random.default_rng(0)
    station, year = np.divmod(random.choice(30 * stations, count, replace=False), 30)
    lon, lat = random.uniform(-np.pi, np.pi, stations)[station], np.arcsin(random.uniform(-1, 1, stations))[station]
    x, y, z = np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)
    truth = 25 - 40 * z**2 + 4 * np.sin(5 * x) * np.cos(4 * y) + (year - 14.5) * (0.02 + 0.05 * z * x)
    truth += 0.3 * np.sin(year / 2) + np.sin(year / 3) * np.sin(3 * y)
    columns = {"lon": np.degrees(lon), "lat": np.degrees(lat), "year": 1961 + year}
    return {**columns, "truth": truth, "y": truth + random.normal(size=count)}


def globe(count: int) -> Table:
    random = np.random.default_rng(0)
    lon, lat = random.uniform(-np.pi, np.pi, count), np.arcsin(random.uniform(-1, 1, count))
    truth = np.sin(4 * np.cos(lat) * np.cos(lon)) * np.cos(3 * np.sin(lat))
    return {
        "lon": np.degrees(lon),
        "lat": np.degrees(lat),
        "truth": truth,
        "y": truth + 0.3 * random.normal(size=count),
    }


def risks(count: int, family: str) -> Table:
    random = np.random.default_rng(0)
    a, b, c = random.random((3, count))
    linear = np.sin(5 * a) + np.cos(4 * b) + 2 * np.sin(4 * a) * np.sin(5 * b) + 4 * (c - 0.5) ** 2
    truth = expit(linear) if family == "binomial" else linear
    y = random.binomial(1, truth) if family == "binomial" else truth + random.normal(size=count)
    return {"a": a, "b": b, "c": c, "truth": truth, "y": y}


def fit_sphere(table: Table, knots: int) -> np.ndarray:
    return strewn.SphericalSpline(knots=knots).fit(np.column_stack([table["lon"], table["lat"]]), table["y"]).fitted_


def fit_anova(formula: str, family: str, table: Table, knots: int) -> np.ndarray:
    return strewn.AnovaSpline(formula, family=family, knots=knots).fit(table, table["y"]).fitted_


def error(fitted: np.ndarray, table: Table) -> float:
    return float(np.sqrt(np.mean((fitted - table["truth"]) ** 2)))


def carbon_dioxide() -> Iterator[Figure]:
    if not (folder := os.environ.get("STREWN_REFERENCE_DATA")):
        print("skipped co2.csv: STREWN_REFERENCE_DATA is not set", file=sys.stderr)
        return
    rows = np.loadtxt(Path(folder) / "data/co2.csv", delimiter=",", skiprows=1)
    ours = seconds(lambda: strewn.SphericalSpline(knots=2000).fit(rows[:, :2], rows[:, 2]), 1)
    yield ratio(f"Sphere: CO2 at {len(rows):,} places, 2,000 knots, GCV", ours, yardstick(), "eigh at 4,000", 2)


def timed_climate() -> tuple[float, float, int]:
    table, model = climate(1000, 23_000), strewn.AnovaSpline(CLIMATE)
    return seconds(lambda: model.fit(table, table["y"]), 1), error(model.fitted_, table), max(model.n_knots_.values())


def space_by_time() -> Iterator[Figure]:
    (ours, missed, knots), peak, _ = in_fresh_process(timed_climate)
    case = "ANOVA: 1,000 stations, 30 years, 23,000 values"
    yield ratio(f"{case}, GCV", ours, yardstick(), "eigh at 4,000", 5)
    yield Figure(
        f"{case}, peak memory", peak / 1e9, "GB", 4, f"{knots} knots a part; error {missed:.2f} for noise of 1"
    )


def has_package(package: str) -> bool:
    command = ["Rscript", "-e", f"library({package})"]
    return bool(shutil.which("Rscript")) and subprocess.run(command, capture_output=True).returncode == 0


def time_in_r(case: str, table: Table, knots: int) -> list[float]:
    """The seconds of the fit alone, and its error."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        np.savetxt(path, np.column_stack([*table.values()]), delimiter=",", header=",".join(table), comments="")
        command = ["Rscript", str(Path(__file__).with_suffix(".R")), case, str(path), str(knots)]
        return [*map(float, subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout.split())]


def against_r() -> Iterator[Figure]:
    if not (packages := [package for package in ("gss", "mgcv") if has_package(package)]):
        print("skipped gss and mgcv: they are not installed", file=sys.stderr)
        return
    anova = functools.partial(functools.partial, fit_anova)
    cases: list[tuple[str, str, Table, int, Callable[[Table, int], np.ndarray]]] = [
        ("sphere", "Sphere", globe(1500), 150, fit_sphere),
        ("gaussian", "ANOVA: a * b + c", risks(2000, "gaussian"), 49, anova("a * b + c", "gaussian")),
        ("binomial", "ANOVA: binomial a * b + c", risks(1000, "binomial"), 36, anova("a * b + c", "binomial")),
        ("climate", "ANOVA: year * sphere", climate(200, 1500), 80, anova("year * sphere(lon, lat)", "gaussian")),
    ]
    for key, title, table, knots, fit in cases:
        ours, missed = seconds(functools.partial(fit, table, knots), 2), error(fit(table, knots), table)
        for package in packages:
            theirs, their_miss = time_in_r(f"{package}-{key}", table, knots)
            figure = ratio(f"{title}, {len(table['y']):,} rows, {knots} knots", ours, theirs, package, 1)
            yield figure._replace(detail=f"{figure.detail}; errors {missed:.3f} and {their_miss:.3f}")


def scaling() -> Iterator[Figure]:
    def fit_wind(table: Table, knots: int) -> object:
        places = np.column_stack([table["lon"], table["lat"]])
        return strewn.SphericalVectorSpline(knots=knots).fit(places, np.column_stack([table["y"], table["y"][::-1]]))

    for title, make, fit, knots in [
        ("Sphere", globe, fit_sphere, 300),
        ("Vectors on the sphere", globe, fit_wind, 100),
        ("ANOVA: a * b + c", lambda n: risks(n, "gaussian"), functools.partial(fit_anova, "a * b + c", "gaussian"), 60),
    ]:
        small, large = (seconds(functools.partial(fit, make(n), knots), 1) for n in (5000, 50_000))
        yield ratio(f"{title}, {knots} knots, 50,000 rows", large, small, "5,000 rows")


if __name__ == "__main__":
    main(carbon_dioxide, space_by_time, against_r, scaling)
