"""Pickles made by the first release keep loading, and new ones name no module that may move."""

import inspect
import json
import pickle
import pickletools
import subprocess
import sys

import numpy as np
import pytest
import strewn
from archive.make_fixtures import answers
from archive.make_pickles import FOLDER

RECORDED = json.loads((FOLDER / "answers.json").read_text())


def old(name):
    pytest.importorskip("numpy._core", reason="NumPy reads the pickles of NumPy 2 only from 1.26.1")
    return pickle.loads((FOLDER / f"{name}.pickle").read_bytes())


def private_modules(thing):
    texts = (text for _, text, _ in pickletools.genops(pickle.dumps(thing, 4)) if isinstance(text, str))
    return {text for text in texts if text.startswith("strewn._")}


@pytest.mark.parametrize("name", RECORDED)
def test_an_old_pickle_gives_its_old_answers_and_pickles_again_by_tag(name):
    model = old(name)
    for copy in model, *(pickle.loads(pickle.dumps(model, protocol)) for protocol in (0, pickle.HIGHEST_PROTOCOL)):
        found = answers(copy, RECORDED[name]["asked"])
        for what, expected in RECORDED[name]["answers"].items():
            np.testing.assert_allclose(found[what], expected, rtol=1e-7, atol=1e-9, err_msg=what)
        assert repr(copy) == repr(model)
    assert private_modules(model) == {"strewn._base.tags"}


def test_whatever_else_a_program_kept():
    kept = old("other-objects")
    assert (kept.pop("class"), kept.pop("function")) == (strewn.ThinPlateSpline, strewn.load)
    assert private_modules(kept) == {"strewn._base.tags"}
    for things in kept, pickle.loads(pickle.dumps(kept)):
        assert things["kernel"] == strewn.kernels.Matern([1, 2], 2.5) and things["unfitted"].degree == 1
        np.testing.assert_array_equal(things["curve"].df, old("thin-plate").gcv_curve_.df)
        assert repr(things["summary"]).startswith("ThinPlateSpline(")
        assert isinstance(things["not fitted"], AttributeError) and "not fitted" in str(things["not fitted"])
        assert isinstance(things["not numbers"], TypeError) and isinstance(things["not numbers"], strewn.InputError)


def test_an_old_name_may_be_the_first_that_a_process_meets():
    script = "import pickle; print(pickle.loads(b'cstrewn._sphere.basis\\nSphereBasis\\n.').tag)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "sphere-basis"


def test_every_public_class_and_function_shows_its_source():
    for name in strewn.__all__:
        if callable(thing := getattr(strewn, name)):
            assert f" {name}(" in inspect.getsource(thing)


@pytest.mark.parametrize("kind", [strewn.ThinPlateSpline, strewn.KernelSpline])
def test_a_subclass_whose_constructor_knows_only_the_first_releases_settings(kind):
    class Old(kind):
        def __init__(self):
            self.smoothing, self.df, self.missing, self.workers = 0, None, "raise", 1
            self.kernel, self.null_basis = "matern", None
            self.order = self.scale = self.knots = None
            if kind is strewn.ThinPlateSpline:
                self.solver, self.tol = "auto", 1e-8

    assert Old().fit([0, 1, 2, 4], [1, 0, 5, 2]).predict([2]) == pytest.approx(5)
