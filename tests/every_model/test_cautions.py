"""Data that would mislead in silence are told of, once, with a remedy that works. Any other warning is an error."""

import contextlib
import re

import numpy as np
import pytest
import strewn
from every_model.catalogue import ENTRIES, Areas, Globe, Line, every_model
from samples import scattered, wave

X, Y = scattered(200, noise=0.2)
P = 0.1 + 0.8 * scattered(300, seed=1)[0]
pytestmark = pytest.mark.filterwarnings("error")


@contextlib.contextmanager
def told(pattern, alone=True):
    with pytest.warns(strewn.StrewnWarning) as caught:
        yield
    matches = [each for each in caught if re.search(pattern, str(each.message))]
    assert len(matches) == 1 and (len(caught) == 1 or not alone), [str(each.message) for each in caught]


def error(model, points, expected):
    return np.sqrt(np.mean((model.predict(points) - expected) ** 2))


@every_model()
@pytest.mark.parametrize("seed", [4, 5])
def test_well_behaved_data_stay_silent(entry, seed):
    sites, values = scattered(120, noise=0.1, seed=seed)
    values = np.sin(4 * sites[:, 0]) + values - wave(sites) if isinstance(entry, Line) else values
    assert np.isfinite(entry.fit(sites, values).grid(12)).all()


def boreholes(seed=0):
    random = np.random.default_rng(seed)
    sites = np.column_stack([2000 * random.random((25, 2)).repeat(30, axis=0), np.tile(np.arange(30.0), 25)])
    return sites, np.sin((sites[:, 2] + 0.004 * sites[:, 0]) / 3)


@pytest.mark.parametrize(
    ("model", "remedy"),
    [
        (strewn.ThinPlateSpline(df=200), {"scale": "range"}),
        (strewn.ThinPlateSpline(knots=150, df=100), {"scale": "range"}),
        (strewn.KernelSpline(df=200), {"kernel": strewn.kernels.Matern([2000, 2000, 10])}),
        (strewn.Shepard(), {"scale": [250, 250, 1], "degree": 1}),
    ],
    ids=str,
)
def test_boreholes(model, remedy):
    (sites, values), (points, truth) = boreholes(), boreholes(1)
    with told("like boreholes.*(scale|length)="):
        wrong = error(model.fit(sites, values), points, truth)
    assert error(model.set_params(**remedy).fit(sites, values), points, truth) < 0.7 * wrong


def test_the_automatic_spline_needs_no_telling():
    sites, values = boreholes()
    assert (
        error(
            strewn.AutoSpline().fit(sites, values + 0.2 * np.random.default_rng(2).standard_normal(750)), *boreholes(1)
        )
        < 0.25
    )


@pytest.mark.parametrize("entry", [e for e in ENTRIES if not isinstance(e, Line | Areas)], ids=lambda e: e.name)
@pytest.mark.parametrize("slope", [0.7, 0.004])
def test_a_transect_rounded_to_centimetres(entry, slope):
    sites = (1000 * X[:, :1] * [1, slope] + [5e5, 6e6]).round(2)
    with told("nearly on a line, so", alone=False), contextlib.suppress(strewn.SolverError, strewn.InputError):
        entry.fit(sites / 6e6 if isinstance(entry, Globe) else sites, 10 + np.sin(6 * X[:, 0]) + Y - wave(X))


@pytest.mark.parametrize(
    "entry",
    [e for e in ENTRIES if "interpolation" not in e.lacks and not isinstance(e, Line | Areas)],
    ids=lambda e: e.name,
)
def test_interpolating_near_copies_names_their_rows(entry):
    sites, values = np.vstack([X[:60], X[:5] + 1e-6]), np.append(wave(X[:60]), wave(X[:5]) + 0.1)
    with told("rows 0, 1, 2, 3, 4 and 5 more.*very close"), contextlib.suppress(strewn.SolverError):
        entry.fit(sites, values, **entry.exact)


@pytest.mark.parametrize("chunks", [None, 10])
def test_a_wild_grid_and_its_remedy(chunks):
    sites = np.vstack([X[:100] / 20, 1 - X[100:] / 20])
    model = strewn.ThinPlateSpline(smoothing=0).fit(sites, Y)
    with told("far beyond the data.*mask="):
        model.grid(40, chunks=chunks, return_std=True)
    assert np.abs(model.grid(40, chunks=chunks, mask=0.003)).max() < 4


def test_the_default_kernel_on_jura_lead(reference_data):
    table = np.load(reference_data / "accuracy/jura_Pb_train.npz")
    with told("far beyond the data", alone=False):
        strewn.KernelSpline().fit(table["X"], table["y"]).grid()


def test_a_kernel_too_short_to_span_survey_lines():
    sites = np.column_stack([np.tile(np.linspace(0, 1, 100), 5), np.linspace(0, 1, 5).repeat(100)])
    values = wave(sites)
    with told("short beside the gaps.*AutoSpline", alone=False):
        wrong = error(strewn.KernelSpline("gaussian", smoothing=0).fit(sites, values), P, wave(P))
    assert error(strewn.AutoSpline().fit(sites, values), P, wave(P)) < 0.5 * wrong


@pytest.mark.parametrize("offset", [(30, 0), (30, 30), (300, 200)])
def test_the_natural_spline_on_two_surveys(offset):
    with told("groups far apart.*ThinPlateSpline", alone=False):
        strewn.NaturalNeighborSpline().fit(X + np.outer(np.arange(200) % 2, offset), Y)


def test_interpolating_sites_crowded_about_a_centre():
    random = np.random.default_rng(0)
    radius, angle = random.random(40_000) ** 6, 2 * np.pi * random.random(40_000)
    sites = radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    assert error(strewn.ThinPlateSpline(smoothing=0).fit(sites, wave(sites)), P / 2, wave(P / 2)) < 1e-3


@pytest.mark.parametrize("missing", ["raise", "per-response"])
def test_a_year_of_noise_gives_one_warning(missing):
    noise = np.random.default_rng(0).standard_normal((60, 365))
    noise[np.arange(30), np.arange(30)] = np.nan if missing == "per-response" else 0
    with told(r"in doubt for \d+ of the 365 responses"):
        strewn.ThinPlateSpline(missing=missing).fit(X[:60], noise)


def test_a_broken_sensor_among_several_responses():
    values = np.column_stack([Y, Y])
    values[7, 1] = 500
    with told('row 7 .*robust="bisquare" and missing="per-response"'):
        strewn.ThinPlateSpline(df=20).fit(X, values)
    outliers = strewn.ThinPlateSpline(df=20, robust="bisquare", missing="per-response").fit(X, values).outliers_
    assert np.argwhere(outliers).tolist() == [[7, 1]]


def test_a_mask_across_the_date_line():
    model = strewn.SphericalSpline(df=20).fit(40 * X + [160, 0], Y)
    with told("write 174° to 192°"):
        model.grid(41, mask=[[174, 5], [-168, 5], [-168, 30], [174, 30]])
    kept = model.grid(41, mask=[[174, 5], [192, 5], [192, 30], [174, 30]]).dropna("lon", how="all").lon
    assert 174 <= kept.min() < 175 and 191 < kept.max() <= 192


def test_a_region_or_a_mask_far_from_the_sites():
    model = strewn.ThinPlateSpline().fit(X, Y)
    with told("region reaches far"):
        model.grid(9, region=[500, 501, 0, 1])
    with told("mask lies outside"):
        model.grid(9, mask=[[5, 5], [6, 5], [6, 6]])
