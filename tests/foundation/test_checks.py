"""The checker at the door."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from samples import scattered
from scipy.spatial.distance import pdist
from strewn import InputError, ThinPlateSpline
from strewn._base.checks import as_floats
from strewn._data.frame import require_spread
from strewn._data.observations import bounding_box, group_sites, observe
from strewn._data.pooling import pool_by

TABLE = np.arange(12).reshape(6, 2)


@pytest.mark.parametrize(
    "form",
    [
        TABLE.tolist(),
        TABLE.astype(np.uint8),
        TABLE.astype(">f4"),
        TABLE.astype(object),
        np.asfortranarray(TABLE),
        np.repeat(TABLE, 2, axis=0)[::2],
        np.ma.array(TABLE),
        pd.DataFrame(TABLE, index=[5, 3, 1, 0, 2, 4]).astype("Int64"),
        xr.DataArray(TABLE),
    ],
)
def test_every_form_becomes_the_same_floats(form):
    floats = as_floats(form, "X")
    assert type(floats) is np.ndarray and floats.dtype == np.float64
    assert_array_equal(floats, TABLE)


@pytest.mark.parametrize(
    "gappy",
    [
        np.ma.masked_equal([1, -9999, 3], -9999),
        pd.Series([1, pd.NA, 3], dtype="Int64"),
        pd.Series([1, pd.NA, 3], dtype=object),
        [1, None, 3],
        [np.ma.array([1]), np.ma.array([5], mask=True), np.ma.array([3])],
    ],
)
def test_every_kind_of_gap_becomes_nan(gappy):
    assert_array_equal(as_floats(gappy, "y").ravel(), [1, np.nan, 3])


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"X": [["a", "b"]] * 6}, "X holds text"),
        ({"X": [[1, 2], [3]]}, "rectangular"),
        ({"y": np.arange(6).astype("M8[D]")}, "dates"),
        ({"X": np.zeros((6, 2, 2))}, "shape"),
        ({"X": np.zeros((0, 2))}, "empty"),
        ({"y": np.ones(6) * 1j}, "Complex"),
        ({"y": np.ones(5)}, "y has 5 rows, but X has 6"),
        ({"y": [1, 2, np.inf, 4, np.nan, 6]}, "y has NaN.* rows 2, 4"),
        ({"y": [1e308] * 6}, "no-data code"),
        ({"sample_weight": [1, 1, 1, -1, 1, 1]}, "negative in row 3"),
        ({"sample_weight": np.zeros(6)}, "no rows are left"),
        ({"missing": "skip"}, "missing must be one of"),
    ],
)
def test_errors_name_the_cause(changes, cause):
    with pytest.raises(InputError, match=cause):
        observe(**{"X": TABLE, "y": np.ones(6), "sample_weight": None, "missing": "raise", **changes})


@pytest.mark.parametrize(
    "settings",
    [
        {"smoothing": -1}, {"smoothing": np.nan}, {"smoothing": "GCV"}, {"smoothing": True}, {"smoothing": 1, "df": 5},
        {"df": 0}, {"order": 1}, {"order": 2.5}, {"order": 99}, {"scale": "std"}, {"scale": [1, 0]}, {"scale": [1] * 3},
        {"solver": "lu"}, {"solver": "banded"}, {"tol": 0}, {"workers": 0}, {"workers": 1.5},
    ],
    ids=str,
)  # fmt: skip
def test_a_bad_setting_is_named(settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        ThinPlateSpline(**settings).fit(*scattered(20))


@given(st.integers(0, 10**6), st.integers(1, 4))
def test_pooling_finds_exactly_the_repeats(seed, d):
    random = np.random.default_rng(seed)
    distinct = np.unique(random.integers(0, 9, (30, d)), axis=0) * 1.0
    source = np.concatenate([np.arange(len(distinct)), random.integers(len(distinct), size=40)])
    X = distinct[source] + 1e-9 * random.standard_normal((len(source), d))
    y, w = random.standard_normal(len(X)), random.uniform(1, 2, len(X))
    pooled = observe(X, y, w, "raise").pooled
    assert len(pooled.sites) == len(distinct) and pdist(pooled.sites).min() > 0.9
    means = np.bincount(source, w * y) / np.bincount(source, w)
    assert_allclose(pooled.values[pooled.group, 0], means[source], atol=1e-14)
    assert pooled.scatter[0] == pytest.approx(w @ (y - means[source]) ** 2)


@pytest.mark.parametrize("d", [1, 2, 3, 5])
@pytest.mark.parametrize("nearness", [1.5e-7, 1e-5, 2e-3, 0.05])
def test_each_site_joins_the_latest_group_in_reach(d, nearness):
    """Saved models are matched to these groups, in this order."""
    random = np.random.default_rng(d)
    centres = np.where(random.random((150, d)) < 0.3, 0.5, random.random((150, d)))
    X = 5e3 + centres[random.integers(150, size=1500)] + nearness * random.uniform(-2, 2, (1500, d))
    bounds = bounding_box(X)
    tolerance = nearness * np.linalg.norm(bounds[1] - bounds[0])
    leaders, expected = [], np.empty(len(X), int)
    for site in np.argsort((X - bounds[0]) @ np.sqrt(np.arange(1, d + 1) * np.pi + np.e)):
        near = np.flatnonzero(np.linalg.norm(X[leaders] - X[site], axis=1) <= tolerance)
        expected[site] = near[-1] if near.size else len(leaders)
        if not near.size:
            leaders.append(site)
    group, groups = group_sites(X, bounds, nearness)
    assert groups == len(leaders) < len(X)
    assert_array_equal(group, expected)


def test_a_fine_transect_does_not_chain_into_one_site():
    x = np.append(np.arange(1000) * 1e-7, 1.0)
    assert len(observe(x, x, None, "raise").pooled.sites) == 501


@given(st.floats(0, np.pi), st.sampled_from([0, 5e5]), st.sampled_from([1e-2, 1, 1e6]))
def test_a_line_is_found_whatever_its_direction(angle, offset, length):
    along = length * np.linspace(0, 1, 50)[:, None] ** 2
    with pytest.raises(InputError, match="on a line"):
        require_spread(offset + along * [np.cos(angle), np.sin(angle)], 3)


def test_a_plane_in_space_is_found():
    with pytest.raises(InputError, match="coplanar"):
        ThinPlateSpline().fit(scattered(30)[0] @ [[1, 2, 3], [0.5, -1, 0.2]] + 7, np.arange(30))


@pytest.mark.parametrize("moment", [np.datetime64("2020-01-01", "ns"), np.timedelta64(3, "ns")])
def test_a_date_among_a_list_of_rows_is_refused(moment):
    with pytest.raises(InputError, match="dates"):
        as_floats([[1.5, moment], [2.5, moment]], "X")


def test_pooling_by_other_coordinates_keeps_covariates_with_their_sites():
    sites = np.random.default_rng(0).random((20, 2))
    data = observe(sites, sites[:, 0], None, "raise", sites[:, 1])
    pooled = pool_by(data, 2 * sites, data.values)
    np.testing.assert_array_equal(np.hstack([pooled.values, pooled.covariates]), pooled.sites)
