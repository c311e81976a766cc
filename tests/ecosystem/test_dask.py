import os

import dask.array
import numpy as np
import pytest
import strewn
import xarray
from clusters import local_cluster
from samples import DATA, scattered
from strewn._cli import main

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")


@pytest.fixture(scope="module")
def client():
    with local_cluster() as connected:
        yield connected


def spline(d=2, responses=None):
    sites, values = scattered(60, d, noise=0.05)
    return strewn.ThinPlateSpline(df=15).fit(sites, values if responses is None else np.outer(values, responses))


def test_a_grid_is_lazy_and_unmoved_by_a_later_fit(monkeypatch):
    model, counts = spline(), []
    expected = model.grid((20, 30), mask=0.1)
    values = type(model._fit).values
    monkeypatch.setattr(type(model._fit), "values", lambda *given: counts.append(len(given[1])) or values(*given))
    grid = model.grid((20, 30), mask=0.1, chunks=(8, 30))
    assert grid.chunks == ((8, 8, 4), (30,)) and sum(counts) <= 1 + 16 * 16  # a probe for faults
    model.fit(*scattered(30))
    xarray.testing.assert_allclose(grid.compute(), expected, rtol=1e-12)
    assert model.grid(100_000, chunks="auto").shape == (100_000, 100_000)


@pytest.mark.parametrize("d", [1, 2, 3])
def test_chunks_in_every_dimension_with_responses_and_errors(d):
    model = spline(d, [1, 2])
    for lazy, eager in zip(model.grid(7, chunks=4, return_std=True), model.grid(7, return_std=True), strict=True):
        xarray.testing.assert_allclose(lazy.compute(), eager, rtol=1e-9)


@pytest.mark.parametrize(("d", "responses"), [(1, None), (2, None), (2, [1, 2, 3])])
def test_predict_is_lazy_on_dask_arrays(d, responses):
    model, points = spline(d, responses), scattered(25, d, seed=1)[0].squeeze()
    points[3] = np.nan
    lazy = dask.array.from_array(points, (10, 1)[:d])
    for found, expected in zip(model.predict(lazy, True), model.predict(points, True), strict=True):
        assert isinstance(found, dask.array.Array) and found.shape == expected.shape
        np.testing.assert_allclose(found.compute(), expected, rtol=1e-9)
    assert isinstance(model.predict(xarray.DataArray(lazy)), dask.array.Array)


def test_faults_show_before_anything_is_computed():
    model = spline()
    for chunks in (0, (1, 2, 3), "many"):
        with pytest.raises(strewn.InputError, match="chunks"):
            model.grid(chunks=chunks)
    with pytest.raises(strewn.TooLargeError, match="larger ones"):
        model.grid(9000, chunks=2)
    with pytest.raises(strewn.InputError, match=r"\(points, 2\)"):
        model.predict(dask.array.zeros((5, 3)))
    with pytest.raises(strewn.InputError, match="standard errors"):
        strewn.Shepard().fit(*scattered()).grid(chunks=50, return_std=True)


def test_the_command_line_streams(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command = ["grid", str(DATA / "cobar.csv"), "--shape", "9", "--std", "-o"]
    assert main([*command, "whole.nc"]) == 0
    for name in ("a.nc", "a.zarr", "a.zarr"):
        assert main([*command, name, "--chunks", "5"]) == 0
        xarray.testing.assert_allclose(xarray.load_dataset(name), xarray.load_dataset("whole.nc"), rtol=1e-9)
    (tmp_path / "mine.zarr" / "thesis").mkdir(parents=True)
    assert main([*command, "mine.zarr"]) == 1
    assert (tmp_path / "mine.zarr" / "thesis").exists()


def test_a_cluster_streams_the_local_grid_to_zarr_and_netcdf(client, tmp_path):
    model = strewn.Shepard().fit(*scattered(2000))
    expected = model.grid((90, 120), mask="hull")
    lazy = model.grid((90, 120), mask="hull", chunks=45)
    xarray.testing.assert_identical(lazy.compute(), expected)
    lazy.to_zarr(tmp_path / "a.zarr")
    lazy.to_netcdf(tmp_path / "a.nc")
    for name in ("a.zarr", "a.nc"):
        xarray.testing.assert_equal(xarray.load_dataarray(tmp_path / name), expected)


def test_each_worker_receives_the_model_once(client):
    class Counted(strewn.Shepard):
        def __setstate__(self, state):
            os.environ["ARRIVALS"] = os.environ.get("ARRIVALS", "") + "+" * (os.getpid() != parent)
            vars(self).update(state)

    parent = os.getpid()
    Counted().fit(*scattered(2000)).grid(400, chunks=50).compute()
    assert list(client.run(os.getenv, "ARRIVALS").values()) == ["+", "+"]


@pytest.mark.parametrize("form", ["numpy", "array", "frame"])
def test_prediction_with_covariates_is_lazy(form):
    import dask.dataframe
    import pandas as pd

    sites, values = scattered(60, 3, noise=0.05)
    model = strewn.ThinPlateSpline(df=12).fit(sites[:, :2], values, covariates=sites[:, 2])
    frame = dask.dataframe.from_pandas(pd.DataFrame(sites, columns=list("xyh")), npartitions=3)
    points = frame[["x", "y"]] if form == "frame" else dask.array.from_array(sites[:, :2], (25, 1))
    height = {"numpy": sites[:, 2], "array": dask.array.from_array(sites[:, 2], 7), "frame": frame.h}[form]
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed at once")):
        lazy = model.predict(points, True, covariates=height)
    np.testing.assert_allclose(dask.compute(*lazy), model.predict(sites[:, :2], True, covariates=sites[:, 2]))


def test_a_nullable_frame_gives_nan_for_a_missing_coordinate():
    import dask.dataframe
    import pandas as pd

    frame = pd.DataFrame({"x": [0.5, None], "y": [0.5, 0.2]}, dtype="Float64")
    model = strewn.Shepard().fit(*scattered(60))
    found = model.predict(dask.dataframe.from_pandas(frame, npartitions=1)).compute()
    np.testing.assert_array_equal(found, [model.predict([0.5, 0.5])[0], np.nan])
