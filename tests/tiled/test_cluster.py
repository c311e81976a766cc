"""On two worker processes."""

import os
import re
import signal
from pathlib import Path

import dask.array
import dask.dataframe
import numpy as np
import pandas as pd
import pytest
import strewn
import xarray
from clusters import local_cluster
from numpy.testing import assert_allclose
from strewn._cli import main
from tiled.fields import POINTS, assert_smooth_across_edges, error, survey, tiled

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata", "ignore:Sending large graph")
X, Y = survey(1500)


@pytest.fixture(scope="module")
def client():
    with local_cluster() as connected:
        yield connected


@pytest.fixture(scope="module")
def alone():
    with dask.config.set(scheduler="synchronous"):
        return tiled().fit(X, Y)


@pytest.mark.parametrize("layout", ["uniform", "clustered"])
def test_120_000_sites_err_like_one_global_fit(client, layout):
    sites, values = survey(120_000, layout)
    model = tiled(size=20_000).fit(dask.array.from_array(sites, 25_000), dask.array.from_array(values, 25_000))
    assert error(model) <= 1.15 * error(strewn.ThinPlateSpline().fit(sites, values))
    assert model._fit.is_on_cluster and len(model._fit.data.sites) < 1500


def test_two_workers_give_what_one_thread_does(client, alone, tmp_path):
    table = dask.dataframe.from_pandas(pd.DataFrame({"x": X[:, 0], "y": X[:, 1], "z": Y})[::-1], 4)
    model, expected = tiled().fit(table[["x", "y"]], table["z"]), alone.predict(POINTS, return_std=True)
    assert_smooth_across_edges(model)
    assert_allclose(model.predict(POINTS, return_std=True), expected, atol=1e-9)
    points = dask.array.from_array(np.vstack([POINTS, [np.nan, 0]]), 700)
    assert_allclose(dask.compute(*model.predict(points, True)), np.c_[expected, [np.nan] * 2], atol=1e-9)
    assert_allclose(
        model.predict(table[["x", "y"]]).compute(), alone.predict(table[["x", "y"]].compute().values), atol=1e-9
    )
    model.grid(40, chunks=16).to_zarr(tmp_path / "grid.zarr")
    assert_allclose(xarray.open_zarr(tmp_path / "grid.zarr")["value"], alone.grid(40), atol=1e-9)
    model.save(tmp_path / "model")
    assert_allclose(strewn.load(tmp_path / "model").grid(40, chunks=16), alone.grid(40), atol=1e-9)


def saboteur(act):
    """A spline that does something else first, in the tile of the upper right corner."""

    class Spline(strewn.ThinPlateSpline):
        def fit(self, X, y, sample_weight=None):
            if self.smoothing != "gcv" and np.median(X, axis=0).min() > 0.5:
                act()
            return super().fit(X, y, sample_weight)

    return Spline()


def test_a_worker_killed_midway_changes_nothing(client, alone, tmp_path):
    def die_once():
        if not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os.kill(os.getpid(), signal.SIGKILL)

    model = tiled(saboteur(die_once)).fit(X, Y)
    assert (tmp_path / "died").exists()
    client.wait_for_workers(2)
    os.kill(max(client.run(os.getpid).values()), signal.SIGKILL)  # and with it, some fitted tiles
    assert_allclose(model.predict(POINTS), alone.predict(POINTS), atol=1e-9)
    client.wait_for_workers(2)


def test_a_failed_tile_names_its_bounds(client, alone):
    with pytest.raises(strewn.SolverError, match="division by zero") as failure:
        tiled(saboteur(lambda: 1 / 0)).fit(X, Y)
    bounds = np.array(
        re.search(r"x from (\S+) to (\S+) and y from (\S+) to (\S+),", str(failure.value)).groups(), float
    )
    assert np.abs(alone.tiles_ - bounds).max(axis=1).min() < 1e-9 and bounds.min() > 0.1


def test_the_command_line_takes_a_schedulers_address(client, alone, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"x": X[:, 0], "y": X[:, 1], "z": Y}).to_parquet("a.parquet")
    assert main(f"grid a.parquet --tiles 300 --shape 9 -o a.nc --scheduler {client.scheduler.address}".split()) == 0
    assert_allclose(xarray.load_dataset(Path("a.nc"))["z"], alone.grid(9), atol=1e-9)
