"""Threads, small stacks, forks and leaks."""

import multiprocessing
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from every_model.catalogue import ENTRIES, every_model
from numpy.testing import assert_allclose, assert_array_equal
from samples import scattered

pytestmark = pytest.mark.filterwarnings("ignore::strewn.StrewnWarning", "ignore:.*fork.*:DeprecationWarning")

X, Y = scattered(150, noise=0.1)
P = 0.2 + 0.6 * scattered(300, seed=1)[0]


def fit_and_predict(number):
    entry = ENTRIES[number]
    return entry.predict(entry.fit(X, Y, workers=2), P, return_std="std" not in entry.lacks)


@every_model()
def test_eight_threads_share_a_model(entry):
    options = {"return_std": "std" not in entry.lacks}
    alone = entry.predict(entry.fit(X, Y, workers=1), P, **options)
    shared, together = entry.fit(X, Y), threading.Barrier(8)

    def use(_):
        together.wait(60)
        return entry.predict(shared, P, **options)

    with ThreadPoolExecutor(8) as pool:
        for result in pool.map(use, range(8)):
            assert_array_equal(result, alone)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this platform does not fork")
def test_a_small_stack_and_a_forked_pool_give_the_same_answers():
    numbers = range(len(ENTRIES))
    expected = list(map(fit_and_predict, numbers))
    usual = threading.stack_size(256 * 1024)
    try:
        with ThreadPoolExecutor(1) as pool:
            cramped = list(pool.map(fit_and_predict, numbers))
    finally:
        threading.stack_size(usual)
    with multiprocessing.get_context("fork").Pool(2) as pool:
        forked = pool.map_async(fit_and_predict, numbers).get(300)
    for entry, right, *results in zip(ENTRIES, expected, cramped, forked, strict=True):
        assert_allclose(results, [right, right], rtol=1e-12, atol=1e-14, err_msg=entry.name)


def test_large_fits_on_a_small_stack():
    """In a process of its own, since an overflow would end it. The BLAS needs most stack when it has threads."""
    script = """if True:
        import threading, numpy, strewn, samples
        def fit():
            for n, d, model in [
                (700, 2, strewn.ThinPlateSpline()),
                (6000, 2, strewn.ThinPlateSpline(smoothing=0.01, solver="iterative")),
                (50_000, 1, strewn.ThinPlateSpline(smoothing=0.01)),
                (20_000, 2, strewn.NaturalNeighborSpline(smoothing=0.01)),
                (50_000, 2, strewn.Shepard()),
            ]:
                X, y = samples.scattered(n, d, noise=0.01)
                print(model.fit(X, y).score(X, y) > 0.9)
            X, y = samples.scattered(800, noise=0.01)
            many = numpy.random.default_rng(0).normal(size=(800, 110))
            for model in [
                strewn.NaturalNeighborSpline(smoothing=0.01),
                strewn.ThinPlateSpline(smoothing=0.01, solver="iterative"),
            ]:
                values, errors = model.fit(X, y, covariates=many).predict(X[:5], covariates=many[:5], return_std=True)
                print(abs(values - y[:5]).max() < 0.1 and errors.min() > 0)
        threading.stack_size(256 * 1024)
        threading.Thread(target=fit).start()
    """
    folder, threaded = Path(__file__).parents[1], os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    run = subprocess.run([sys.executable, "-c", script], cwd=folder, env=threaded, capture_output=True, text=True)
    assert (run.returncode, run.stdout.split()) == (0, ["True"] * 7), run.stderr
