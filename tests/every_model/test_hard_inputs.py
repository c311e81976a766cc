"""Small inputs that break comparable tools."""

import numpy as np
import pandas as pd
import pytest
from every_model.catalogue import every_model
from numpy.testing import assert_allclose, assert_array_equal
from samples import scattered, wave
from strewn import InputError, StrewnWarning

pytestmark = pytest.mark.filterwarnings("ignore::strewn.StrewnWarning")

X, CLEAN = scattered(200)
NOISY = CLEAN + np.sin(6 * X[:, 0]) + 0.05 * np.random.default_rng(1).standard_normal(200)
P = 0.2 + 0.6 * scattered(30, seed=2)[0]
GRID = np.stack(np.meshgrid(np.arange(8.0), np.arange(8.0)), axis=-1).reshape(-1, 2) / 7


@every_model("interpolation", "rows")
@pytest.mark.parametrize("gap", [0, 1e-9])
def test_repeated_sites_are_averaged_with_a_warning(entry, gap):
    sites, y = X[:60], CLEAN[:60]
    with pytest.warns(StrewnWarning, match="averaged"):
        model = entry.fit(np.vstack([sites, sites[:5] + gap]), np.append(y, y[:5] + 0.1), **entry.exact)
    assert_allclose(entry.predict(model, sites), y + 0.05 * (np.arange(60) < 5), rtol=0, atol=1e-4)


@every_model("smoothing", "rows", "df", "one kernel")
@pytest.mark.parametrize("gap", [0, 1e-9])
def test_repeated_sites_are_replicates_when_smoothing(entry, gap):
    sites, y, first = X[:60], NOISY[:60], np.arange(60) < 5
    smoothing = entry.fit(sites, y, df=15).smoothing_
    repeated = entry.surface(np.vstack([sites, sites[:5] + gap]), np.append(y, y[:5] + 0.1), P, smoothing=smoothing)
    pooled = entry.fit(sites, y + 0.05 * first, 1.0 + first, smoothing=smoothing)
    assert_allclose(repeated, entry.predict(pooled, P), rtol=0, atol=entry.accuracy)


@every_model("collinear")
def test_sites_on_a_line_are_refused(entry):
    with pytest.raises(InputError, match="line"):
        entry.fit(np.column_stack([X[:, 0], 0.3 * X[:, 0] + 0.1]), NOISY)


@every_model("shift")
def test_a_field_plot_in_map_coordinates(entry):
    origin = [5e5, 6e6]
    moved = entry.surface(10 * X + origin, NOISY, 10 * P + origin)
    assert_allclose(moved, entry.surface(10 * X, NOISY, 10 * P), rtol=0, atol=10 * entry.accuracy)


@every_model()
def test_queries_at_sites_just_outside_and_missing(entry):
    model = entry.fit(X[:80], NOISY[:80])
    low, high = X[:80].argmin(axis=0), X[:80].argmax(axis=0)
    edge = np.vstack([X[:80], X[low] - 1e-6 * np.eye(2), X[high] + 1e-6 * np.eye(2)])
    values = entry.predict(model, np.vstack([edge, [np.nan, np.nan]]))
    assert np.isfinite(values[:-1]).all() and np.isnan(values[-1])
    assert entry.predict(model, np.empty((0, 2))).shape == (0,)


@every_model()
def test_a_fine_transect_has_no_steps(entry):
    line = 0.2 + np.linspace(0, 0.6, 6000)[:, None] * [1, 0.7]
    assert abs(np.diff(entry.surface(X, NOISY, line))).max() < 0.02


@every_model("grid")
def test_an_exact_grid_in_any_order(entry):
    middles = (GRID[:-8] + GRID[8:]) / 2
    y, order = wave(GRID), np.random.default_rng(0).permutation(64)
    model = entry.fit(GRID, y, **entry.exact)
    if not {"interpolation", "rows"} & set(entry.lacks):
        assert_allclose(entry.predict(model, GRID), y, rtol=0, atol=entry.accuracy)
    shuffled = entry.surface(GRID[order], y[order], middles, **entry.exact)
    assert_allclose(shuffled, entry.predict(model, middles), rtol=0, atol=entry.accuracy)
    if entry.degree >= 1:
        assert_allclose(entry.surface(GRID, GRID @ [2, -1], middles), middles @ [2, -1], rtol=0, atol=1e-9)


@every_model()
@pytest.mark.parametrize("gap", ["nan", "masked"])
def test_a_gap_is_named_or_dropped(entry, gap):
    y = np.where(np.arange(60) == 17, np.nan if gap == "nan" else -9999, NOISY[:60])
    y = np.ma.masked_equal(y, -9999) if gap == "masked" else y
    with pytest.raises(InputError, match=r"y .*row 17"):
        entry.fit(X[:60], y)
    without = entry.surface(np.delete(X[:60], 17, axis=0), np.delete(NOISY[:60], 17), P)
    assert_allclose(entry.surface(X[:60], y, P, missing="drop"), without, rtol=0, atol=entry.accuracy)


@every_model("unlike axes")
def test_unlike_axes_warn_and_scale_restores_the_fit(entry):
    with pytest.warns(StrewnWarning, match="unlike extents"):
        entry.fit(X[:80] * [1, 1e4], NOISY[:80])
    if "scale" in entry.make().get_params():
        # The randomised trace deals its signs in an order that stretching changes.
        settings = {"scale": "range", **({"smoothing": 1e-3} if entry.name == "iterative" else {})}
        restored = entry.surface(X * [1, 1e4], NOISY, P * [1, 1e4], **settings)
        assert_allclose(restored, entry.surface(X, NOISY, P, **settings), rtol=0, atol=entry.accuracy)


@every_model("smoothing", "interpolation", "grid", "one kernel")
def test_noise_correlated_along_tracks_warns(entry):
    random = np.random.default_rng(0)
    sites = np.column_stack([np.tile(np.linspace(0, 1, 60), 5), np.repeat(np.linspace(0, 1, 5), 60)])
    noise = np.concatenate([np.convolve(random.standard_normal(80), 0.9 ** np.arange(21), "valid") for _ in range(5)])
    with pytest.warns(StrewnWarning, match="AutoSpline.*df=.*blocked cross-validation"):
        entry.fit(sites, wave(sites) + 0.05 * noise)


@every_model()
@pytest.mark.filterwarnings("error::strewn.StrewnWarning")
@pytest.mark.parametrize("level", [0.0, 7.3])
def test_constant_values(entry, level):
    level *= entry.degree >= 0
    model = entry.fit(X[:50], np.full(50, level))
    assert_allclose(entry.predict(model, X[:5]), level, rtol=0, atol=1e-10)
    if "std" not in entry.lacks:
        assert_allclose(entry.predict(model, X[:5], return_std=True)[1], 0, atol=1e-8)


@every_model("units")
def test_integers_and_a_shuffled_index_are_taken_by_position(entry):
    whole = np.unique((1000 * X[:60]).astype(np.int16), axis=0)
    y = pd.Series(wave(whole / 1000) + NOISY[:60] / 9, index=np.random.default_rng(0).permutation(60))
    points = (1000 * P).astype(int)
    assert_array_equal(entry.surface(whole, y, points), entry.surface(whole * 1.0, y.to_numpy(), points * 1.0))
