"""The code in the manual, in docstrings and in examples/ runs, and the manual's links lead somewhere."""

import doctest
import inspect
import re
import runpy
import shlex
import sys
import warnings
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
import strewn
from strewn._cli import main

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def commands(page):
    return re.findall(r"^strewn (.*)", "".join(blocks(page, "sh")), re.MULTILINE)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    matplotlib.use("Agg")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "tests").symlink_to(ROOT / "tests")
    yield
    plt.close("all")


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_python_blocks_run_without_warnings(page):
    namespace = {"__name__": "sample"}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for block in blocks(page, "python"):
            exec(compile(block, page.name, "exec"), namespace)
    assert not [str(w.message) for w in caught if w.category.__name__ in ("StrewnWarning", "RuntimeWarning")]


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=lambda page: page.name)
def test_commands_succeed(page):
    for command in commands(page):
        assert main(shlex.split(command)) == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    targets = re.findall(r"\]\((?!https?:)([\w./-]+)(?:#[^)]*)?\)", page.read_text(encoding="utf-8"))
    assert not [target for target in targets if not (page.parent / target).exists()]


@pytest.mark.example
@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda script: script.name)
def test_examples_draw_their_pictures(script, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", [str(script), str(tmp_path)])
    runpy.run_path(str(script), run_name="__main__")
    assert list(tmp_path.glob("*.png"))


def public_names():
    for module in strewn, strewn.kernels, strewn.sheppack, strewn.gcvpack:
        for thing in (getattr(module, name) for name in module.__all__):
            if inspect.isfunction(thing) or (inspect.isclass(thing) and module in (strewn, strewn.kernels)):
                yield thing


NAMES = list(public_names())
METHODS = {
    each: None
    for kind in NAMES
    if hasattr(kind, "fit")
    for name, each in inspect.getmembers(kind, inspect.isfunction)
    if name[0] != "_"
}


@pytest.mark.parametrize(
    "thing", [strewn, *NAMES, *METHODS], ids=lambda thing: getattr(thing, "__qualname__", "strewn")
)
def test_docstrings_have_examples_that_run(thing):
    assert inspect.getdoc(thing)
    test = doctest.DocTestParser().get_doctest(thing.__doc__ or "", {}, thing.__name__, None, 0)
    assert test.examples
    assert not doctest.DocTestRunner().run(test).failed


def test_the_equivalents_of_scipy_are_exact():
    from scipy.interpolate import RBFInterpolator, make_smoothing_spline

    X, P = np.random.default_rng(0).random((2, 30, 2))
    x, y = np.sort(X[:, 0]), np.sin(5 * X[:, 1])
    multiquadric = strewn.KernelSpline(strewn.kernels.Multiquadric(length=1 / 4), null_basis=0, smoothing=0)
    for ours, theirs in [
        (
            strewn.ThinPlateSpline(smoothing=0.1 / (8 * np.pi)).fit(X, y).predict(P),
            RBFInterpolator(X, y, smoothing=0.1)(P),
        ),
        (multiquadric.fit(X, y).predict(P), RBFInterpolator(X, y, kernel="multiquadric", epsilon=4)(P)),
        (strewn.ThinPlateSpline(smoothing=0.01).fit(x, y).predict(x), make_smoothing_spline(x, y, lam=0.01)(x)),
    ]:
        np.testing.assert_allclose(ours, theirs, atol=1e-7)
