import json
import shutil

import numpy as np
import pytest
import strewn
from numpy.testing import assert_allclose, assert_array_equal
from samples import DATA
from strewn._models.tiled import folder, store
from tiled.fields import POINTS, survey, tiled

FIXTURE = DATA / "format-1/tiled"


@pytest.fixture(scope="module")
def model():
    return tiled().fit(*survey(900))


@pytest.fixture
def saved(model, tmp_path):
    model.save(tmp_path / "model")
    store._open.clear()
    return tmp_path / "model"


def test_format_1_gives_its_old_answers():
    recorded = json.loads(FIXTURE.with_suffix(".answers").read_text())
    model = strewn.load(FIXTURE)
    assert_allclose(model.predict(recorded["points"], return_std=True), recorded["values and errors"], rtol=1e-7)
    assert_allclose(model.gradient(recorded["points"]), recorded["gradients"], rtol=1e-7)


def test_a_folder_opens_whole_and_holds_ordinary_models(model, saved):
    loaded = strewn.load(saved)
    assert loaded.summary() == model.summary()
    assert_array_equal(loaded.predict(POINTS, True), model.predict(POINTS, True))
    first = json.loads((saved / "manifest.json").read_text())["tiles"][0]
    corner = [first["corners"][0]]
    assert_allclose(strewn.load(saved / first["files"][0]).predict(corner), model.predict(corner))
    loaded.save(saved)
    store._open.clear()
    assert_array_equal(loaded.predict(POINTS), model.predict(POINTS))


def test_tiles_are_opened_as_needed(saved):
    (saved / "tile-000002.npz").unlink()
    assert np.isfinite(strewn.load(saved).predict([[0, 0]]))
    with pytest.raises(strewn.InputError, match="tile-000002.npz is missing"):
        strewn.load(saved).predict(POINTS)


def test_tiles_of_another_fit_are_refused(saved):
    loaded = strewn.load(saved)
    tiled().fit(*survey(901)).save(saved)
    with pytest.raises(strewn.InputError, match="not of this fit"):
        loaded.predict(POINTS)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("manifest.json", "[", "no valid manifest"),
        ("manifest.json", '{"format": "strewn tiles", "version": 2}', "newer strewn"),
        ("outline", "", "damaged"),
    ],
)
def test_damage_is_named(saved, name, text, cause):
    (saved / name).write_text(text)
    with pytest.raises(strewn.InputError, match=cause):
        strewn.load(saved)


def test_a_failed_save_leaves_the_old_folder_and_no_other_is_replaced(model, saved, monkeypatch):
    shutil.copytree(saved, other := saved.with_name("other"))
    (other / "notes.txt").touch()
    with pytest.raises(strewn.InputError, match="will not be replaced"):
        model.save(other)
    before = {path: path.read_bytes() for path in saved.iterdir()}
    monkeypatch.setattr(folder.json, "dumps", lambda *_, **__: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        model.save(saved)
    assert {path: path.read_bytes() for path in saved.iterdir()} == before and len([*saved.parent.iterdir()]) == 2
