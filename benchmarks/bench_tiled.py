"""From Parquet to a Zarr grid on a two-worker cluster. Takes about ten minutes, and 3 GB in the temporary folder."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import strewn
from bench_files import local_cluster, peak_bytes
from harness import Figure, in_fresh_process, main, ratio
from strewn._base.types import Floats

ROWS_A_FILE, SPACING, NOISE = 500_000, 2.0, 0.05  # the last two in metres


def ground(x: Floats, y: Floats) -> Floats:
    return 30 * np.sin(x / 400) * np.cos(y / 300) + np.sin(x / 9) * np.sin(y / 7)


def write_survey(folder: Path, count: int) -> None:
    """Each file is spread over the whole area, so nearly every row must move."""
    for number in range(count // ROWS_A_FILE):
        random = np.random.default_rng(number)
        x, y = random.uniform(0, SPACING * count**0.5, (2, ROWS_A_FILE))
        z = ground(x, y) + NOISE * random.standard_normal(ROWS_A_FILE)
        pd.DataFrame({"x": x, "y": y, "z": z}).to_parquet(folder / f"{number}.parquet")


def to_grid(folder: Path, nodes: int) -> tuple[float, float, float, float]:
    """The seconds for the fit and for the grid, a worker's peak memory, and the error."""
    import dask.dataframe
    import xarray

    with local_cluster("3GB") as client:
        workers, start = set(client.nthreads()), time.perf_counter()
        table = dask.dataframe.read_parquet(folder / "*.parquet")
        model = strewn.Tiled(strewn.ThinPlateSpline()).fit(table[["x", "y"]], table["z"])
        fitted = time.perf_counter()
        model.grid((nodes, nodes), chunks=2000).to_zarr(folder / "grid.zarr", consolidated=False)
        end, peaks = time.perf_counter(), client.run(peak_bytes)
        assert set(peaks) == workers, "a worker was restarted"
    sample = xarray.open_zarr(folder / "grid.zarr", consolidated=False, chunks=None)["value"][::37, ::37]
    error = np.sqrt(np.mean((sample.values - ground(*np.meshgrid(sample.x, sample.y))) ** 2))
    return fitted - start, end - fitted, max(peaks.values()), float(error)


def survey() -> Iterator[Figure]:
    runs = []
    for count, nodes in (2_000_000, 3162), (20_000_000, 10_000):
        with tempfile.TemporaryDirectory() as folder:
            write_survey(Path(folder), count)
            runs.append(in_fresh_process(to_grid, Path(folder), nodes))
    small, (fit, grid, worker, error) = runs[0].result, runs[1].result
    case = "2e7 points from Parquet to a 10,000 × 10,000 Zarr grid, by GCV"
    yield ratio(case, fit + grid, sum(small[:2]), "2e6 points to a tenth of the nodes", 12)
    yield Figure("Its fit", 2 * fit / 2e7 * 1e6, "µs of a worker, a point", None, f"{fit:.0f} s")
    yield Figure("Its grid", 2 * grid / 1e8 * 1e6, "µs of a worker, a node", None, f"{grid:.0f} s")
    yield Figure("Peak memory of a worker", worker / 1e9, "GB", 3)
    yield Figure("Peak memory of the client and scheduler", runs[1].peak / 1e9, "GB", 1)
    yield Figure("Its error", error / NOISE, "× the noise")


if __name__ == "__main__":
    main(survey)
