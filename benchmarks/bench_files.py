"""Reading tables, saving models, and grids larger than memory."""

import resource
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import strewn
from harness import Figure, main, ratio, seconds
from strewn._base.types import Floats
from strewn._cli.tables import Reading, choose_columns, read_columns, read_table


def survey(n: int) -> tuple[Floats, Floats]:
    sites = np.random.default_rng(0).random((n, 2))
    return 1e4 * sites + [5e5, 6e6], 100 * np.sin(9 * sites[:, 0]) * np.cos(7 * sites[:, 1])


def read(path: Path) -> Floats:
    """All that the command line does: find the layout, read, and look for no-data codes."""
    table = read_table(str(path), Reading())
    return read_columns(table, choose_columns(table, None, 3), coordinates=2).values


def reading() -> Iterator[Figure]:
    rows = np.column_stack(survey(1_000_000))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "survey.csv"

        def timed(line: str, count: int = len(rows)) -> float:
            path.write_text("x,y,z\n" + line * count % tuple(rows[:count].ravel().tolist()))
            return seconds(lambda: read(path))

        for style, line in {"three decimals": "%.3f,%.3f,%.3f\n", "full precision": "%r,%r,%r\n"}.items():
            ours = timed(line)
            yield ratio(f"Read a million-row CSV, {style}", ours, seconds(lambda: pd.read_csv(path)), "pandas", 2)
        assert np.array_equal(read(path), rows)
        yield ratio("Read a CSV, 1e5 rows to 1e6", ours, timed(line, 100_000), "the smaller", 13)


def saving() -> Iterator[Figure]:
    data = survey(200_000)
    model = strewn.Shepard().fit(*data)
    with tempfile.TemporaryDirectory() as folder:
        model.save(path := Path(folder) / "model.npz")
        loading = seconds(lambda: strewn.load(path).predict(data[0][:1]))
    fitting = seconds(lambda: strewn.Shepard().fit(*data))
    yield ratio("Load a Shepard model of 2e5 sites and predict once", loading, fitting, "its fit")


def peak_bytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


@contextmanager
def local_cluster(memory_limit: str | int) -> Iterator[Any]:
    from distributed import Client, LocalCluster

    quiet = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False}}
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, memory_limit=memory_limit, host="127.0.0.1", **quiet)
    with cluster, Client(cluster) as client:
        yield client


def huge_grid() -> Iterator[Figure]:
    """Writes 3 GB to the temporary folder."""
    import xarray

    model = strewn.Shepard().fit(*survey(100_000))
    # With no limit, nothing is spilled to disk to flatter the figure.
    with local_cluster(0) as client, tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        model.grid((20_000, 20_000), chunks=2000).to_zarr(store := Path(folder) / "grid.zarr", consolidated=False)
        took, peaks = time.perf_counter() - start, client.run(peak_bytes).values()
        sample = xarray.open_zarr(store, consolidated=False)["value"][::1999, ::1999]
        nodes = np.stack(np.meshgrid(sample.x, sample.y), axis=-1).reshape(-1, 2)
        assert np.array_equal(sample.values.ravel(), model.predict(nodes))
    case = "Stream a 20,000 × 20,000 Shepard grid to Zarr on two workers"
    yield Figure(case, max(peaks) / 1e9, "GB a worker", 1, f"1e5 sites, {took:.0f} s")


if __name__ == "__main__":
    main(reading, saving, huge_grid)
