import datetime
import io
import json
import os
import pickle
import signal
import subprocess
import sys
import warnings
import zipfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
import pytest
import strewn
from archive.make_fixtures import FOLDER
from archive.tampering import pack, unpack
from samples import cobar, reloaded, scattered
from strewn._archive.values import conforms
from strewn._base.types import Floats, Ints
from strewn._data.frame import Frame


@pytest.fixture(scope="module")
def model():
    return strewn.ThinPlateSpline().fit(*cobar())


def saved(model):
    model.save(file := io.BytesIO())
    return file.getvalue()


def loaded(data):
    return strewn.load(io.BytesIO(data))


def test_a_loaded_model_answers_as_the_original_without_a_refit(model, tmp_path, monkeypatch):
    model.save(tmp_path / "mine.model")
    monkeypatch.setattr(strewn.ThinPlateSpline, "fit", None)
    copy = strewn.load(str(tmp_path / "mine.model"))
    points = cobar()[0] + 0.5
    np.testing.assert_array_equal(copy.predict(points), model.predict(points))
    np.testing.assert_allclose(copy.predict(points, True)[1], model.predict(points, True)[1], rtol=1e-9)
    assert copy.summary() == model.summary()
    assert saved(copy) == saved(model)


def test_numpy_reads_the_file_without_pickle(model):
    with np.load(io.BytesIO(saved(model)), allow_pickle=False) as arrays:
        assert json.loads(arrays["manifest"].tobytes())["version"] == 1
        np.testing.assert_array_equal(arrays["surface.data.sites"], cobar()[0])
        np.savez_compressed(smaller := io.BytesIO(), **arrays)
    assert loaded(smaller.getvalue()).df_ == model.df_


class Outline:
    __geo_interface__ = {"type": "Polygon", "coordinates": [[(0, 0), (1.5, 0), (0, 1)]]}


def test_settings_of_every_kind_come_back():
    settings = {"scale": [np.float32(2), (1, np.inf)], "knots": np.eye(2, dtype=int), "order": np.int64(2)}
    settings |= {"solver": {"a": ["b", None, True]}, "tol": Frame(np.zeros(1), np.ones(1), 2.0), "df": Outline()}
    copy = loaded(saved(strewn.ThinPlateSpline().fit(*cobar()).set_params(**settings)))
    assert (copy.scale, copy.order, copy.solver, copy.tol.size) == ([2, (1, np.inf)], 2, settings["solver"], 2)
    np.testing.assert_array_equal(copy.knots, settings["knots"], strict=True)
    assert copy.df.__geo_interface__ == Outline.__geo_interface__


def test_a_data_frame_comes_back_as_both_a_table_and_an_array():
    knots = pd.DataFrame(cobar()[0][:12], columns=["x", "y"])
    model = strewn.ThinPlateSpline(df=6, knots=knots).fit(*cobar())
    copy = loaded(saved(loaded(saved(model))))
    np.testing.assert_array_equal(copy.knots["y"], knots.y)
    np.testing.assert_array_equal(copy.fit(*cobar()).fitted_, model.fitted_)


def test_a_kernel_is_saved_if_it_is_supplied_and_refused_if_it_is_code():
    model = strewn.KernelSpline(strewn.kernels.Matern(length=30), df=9).fit(*cobar())
    assert repr(loaded(saved(model)).kernel) == repr(model.kernel)
    model.set_params(kernel=lambda a, b: np.exp(-np.abs(a[:, None] - b).sum(axis=2) / 30)).fit(*cobar())
    for kernel in (model.kernel, "matern"):  # the fit still holds the function when the setting no longer does
        with pytest.raises(strewn.InputError, match="your own function.*cannot be saved this way"):
            saved(model.set_params(kernel=kernel))


class Doubled(strewn.ThinPlateSpline):
    def predict(self, X, return_std=False):
        return 2 * super().predict(X)


@dataclass(frozen=True, eq=False)
class OwnFrame(Frame):
    pass


def test_code_cannot_be_saved_and_the_old_file_stays(tmp_path):
    (path := tmp_path / "m.npz").write_text("old")
    with pytest.raises(strewn.InputError, match="Doubled is your own subclass.*pickle"):
        Doubled().fit(*cobar()).save(path)
    for own, what in ((np.exp, "function"), (OwnFrame(np.zeros(1), np.ones(1), 1.0), "object")):
        with pytest.raises(strewn.InputError, match=f"scale is your own {what}.*cannot be saved this way"):
            strewn.ThinPlateSpline().fit(*cobar()).set_params(scale=own).save(path)
    with pytest.raises(strewn.InputError, match="not fitted"):
        strewn.ThinPlateSpline().save(path)
    assert os.listdir(tmp_path) == ["m.npz"] and path.read_text() == "old"


def test_a_subclass_pickles_and_grids_by_its_own_predict(model):
    copy = pickle.loads(pickle.dumps(Doubled().fit(*cobar())))
    assert type(copy) is Doubled
    np.testing.assert_array_equal(copy.grid(3), 2 * model.grid(3))


def test_saving_follows_links_and_keeps_permissions(model, tmp_path):
    (target := tmp_path / "target").write_text("old")
    target.chmod(0o640)
    (tmp_path / "link").symlink_to(target)
    model.save(tmp_path / "link")
    assert target.read_bytes() == saved(model)
    assert target.stat().st_mode & 0o777 == 0o640


KILLED = """
import os, signal, sys, numpy, strewn
model, write = strewn.load(sys.argv[1]), numpy.lib.format.write_array
def write_then_die(file, array, **options):
    write(file, array, **options)
    if array.ndim == 2:
        os.kill(os.getpid(), signal.SIGKILL)
numpy.lib.format.write_array = write_then_die
model.set_params(df=5).save(sys.argv[1])
"""


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs POSIX signals")
def test_a_save_killed_midway_leaves_the_old_file_whole(model, tmp_path):
    model.save(path := tmp_path / "m.npz")
    assert subprocess.run([sys.executable, "-c", KILLED, path]).returncode == -signal.SIGKILL
    assert path.read_bytes() == saved(model)


def test_truncation_and_flipped_bits_are_noticed(model):
    data = saved(model)
    for place in range(0, len(data), 211):
        with pytest.raises(strewn.InputError, match="damaged"):
            loaded(data[:place])
        try:
            copy = loaded(data[:place] + bytes([data[place] ^ 4]) + data[place + 1 :])
        except strewn.InputError:
            continue
        assert saved(copy) == data  # the bit was in a date or the like


def surface(manifest):
    return manifest["surface"]["fields"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda m, a: m.update(version=2), "needs a newer strewn.*format 2"),
        (lambda m, a: m.update(model="Kriging"), "needs a newer strewn.*Kriging"),
        (lambda m, a: m["surface"].update(record="os.system"), "needs a newer strewn"),
        (lambda m, a: surface(m).update(extra=1), "needs a newer strewn.*extra"),
        (lambda m, a: m["settings"].update(colour=1), "needs a newer strewn.*colour"),
        (lambda m, a: m.update(version="1"), "no valid version"),
        (lambda m, a: m.update(model="NaturalNeighborSpline", settings={}), "surface is of the wrong type"),
        (lambda m, a: m.update(surface=surface(m)["data"]), "surface is of the wrong type"),
        (lambda m, a: surface(m).pop("rss"), "do not agree"),
        (lambda m, a: surface(m).update(iterations=True), "iterations is of the wrong type"),
        (lambda m, a: a.pop("surface.fitted"), "no array"),
        (lambda m, a: a.update({"surface.fitted": np.zeros((38, 1), np.float32)}), "fitted is of the wrong type"),
        (lambda m, a: a.update({"surface.fitted": np.zeros((37, 1))}), "fitted does not agree"),
        (lambda m, a: a.update({"surface.fitted": np.array([print])}), "plain numbers"),
        (lambda m, a: a["surface.data.sites"].fill(np.nan), "sites does not agree"),
    ],
)
def test_a_newer_or_altered_file_names_the_cause(model, change, cause):
    manifest, arrays = unpack(saved(model))
    change(manifest, arrays)
    with pytest.raises(strewn.InputError, match=cause):
        loaded(pack(manifest, arrays))


def test_a_file_from_a_machine_of_the_other_byte_order(model):
    manifest, arrays = unpack(saved(model))
    swapped = {name: array.astype(array.dtype.newbyteorder()) for name, array in arrays.items()}
    assert loaded(pack(manifest, swapped)).predict([1, 2]) == model.predict([1, 2])


def test_sizes_are_checked_before_anything_is_inflated(model, monkeypatch):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)})
    with zipfile.ZipFile(boast := io.BytesIO(), "w") as archive:
        archive.writestr("manifest.npy", header.getvalue())
    with pytest.raises(strewn.InputError, match="shape does not match its size"):
        loaded(boast.getvalue())
    np.savez_compressed(bomb := io.BytesIO(), manifest=np.zeros(40 << 20, np.uint8))
    monkeypatch.setattr(strewn._base.memory, "available_bytes", lambda: 1 << 20)
    with pytest.raises(strewn.TooLargeError, match="needs 40 MiB"):
        loaded(bomb.getvalue())


@pytest.mark.parametrize(
    ("annotation", "good", "bad"),
    [
        (Ints, np.zeros(1, np.int32), np.zeros(1, np.uint8)),
        (Floats | None, None, [1.0]),
        (tuple[Floats, ...], (np.zeros(1),), (np.zeros(1), 1.0)),
        (tuple[int, str], (1, "a"), (1,)),
        (Literal["a"], "a", "b"),
        (int, 1, 2**63),
        (float, 1, "1"),
    ],
)
def test_fields_are_held_to_their_annotations(annotation, good, bad):
    assert conforms(good, annotation) and not conforms(bad, annotation)


def test_loading_on_several_threads_leaves_the_warning_filters_alone(model):
    data, before = saved(model), list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: strewn.load(io.BytesIO(data)), range(40)))
    assert warnings.filters == before


SITES, VALUES = scattered(40, noise=0.1)
SQUARE = np.array([[-1.0, -1], [2, -1], [2, 2], [-1, 2]])
FEATURE = {
    "type": "Feature",
    "properties": {"surveyed": datetime.date(2020, 1, 1), "owner": "secret"},
    "geometry": {"type": "Polygon", "coordinates": [SQUARE.tolist()]},
}


class Parcel:
    __geo_interface__ = {"type": "FeatureCollection", "features": [FEATURE]}


@pytest.mark.parametrize("kind", [strewn.NaturalNeighborSpline, strewn.FiniteWindowSpline])
@pytest.mark.parametrize("window", [FEATURE, Parcel(), pd.DataFrame(SQUARE, columns=["x", "y"])], ids=type)
def test_a_window_is_saved_as_its_shape_and_serves_for_a_refit(kind, window):
    model = kind(window=window, df=8).fit(SITES, VALUES)
    assert b"secret" not in saved(model)
    np.testing.assert_array_equal(reloaded(model).fit(SITES, VALUES).fitted_, model.fitted_)


@pytest.mark.parametrize("form", ["frame", "arrow", "records"])
def test_a_table_of_knots_is_saved_as_the_columns_used_and_serves_for_a_refit(form):
    import pyarrow

    table = pd.DataFrame({"a": SITES[:, 0], "g": list("pq") * 20, "day": pd.Timestamp(0), "secret": 1.0})
    knots = {"frame": table[:12], "arrow": pyarrow.table(table[:12]), "records": table[:12].to_records()}[form]
    model = strewn.AnovaSpline("a * factor(g)", knots=knots, smoothing=1e-3).fit(table, VALUES)
    assert b"secret" not in saved(model)
    np.testing.assert_array_equal(reloaded(model).fit(table, VALUES).fitted_, model.fitted_)


@pytest.mark.parametrize(("length", "size", "weight"), [(1, 1e100, 1e140), (1e140, 1, 1e100), (1e-100, 1e-140, 1e-100)])
@pytest.mark.parametrize("solver", ["dense", "iterative"])
def test_a_fit_in_extreme_units_opens_again(solver, length, size, weight):
    plain = strewn.ThinPlateSpline(solver=solver).fit(SITES, VALUES)
    model = reloaded(strewn.ThinPlateSpline(solver=solver).fit(length * SITES, size * VALUES, np.full(40, weight)))
    np.testing.assert_allclose(model.predict(length * SITES) / size, plain.fitted_, atol=1e-3)
    assert model.sigma_ / size / weight**0.5 == pytest.approx(plain.sigma_, rel=1e-3)


def test_what_could_not_be_loaded_is_not_saved(tmp_path):
    model = strewn.ThinPlateSpline(df=8).fit(SITES, VALUES)
    model._surface = replace(model._surface, null_coefficients=np.full((3, 1), np.inf))
    with pytest.raises(strewn.InputError, match="could not be loaded again"):
        model.save(tmp_path / "model.npz")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["thin-plate", "thin-plate-banded", "natural-cg", "anova"])
def test_an_overflowed_smoothing_leaves_the_surface_but_no_standard_errors(name):
    manifest, arrays = unpack((FOLDER / f"{name}.npz").read_bytes())
    recorded = json.loads((FOLDER / f"{name}.json").read_text())
    arrays["surface.smoothing"][:] = np.inf
    model = strewn.load(io.BytesIO(pack(manifest, arrays)))
    np.testing.assert_allclose(model.predict(**recorded["asked"]), recorded["answers"]["values"], rtol=1e-7)
    with pytest.raises(strewn.SolverError, match="too extreme"):
        model.predict(**recorded["asked"], return_std=True)
