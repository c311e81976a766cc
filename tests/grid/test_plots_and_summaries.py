import numpy as np
import pandas as pd
import pytest
import strewn
from grid.ramp import Ramp, beyond_the_data
from matplotlib.figure import Figure
from samples import cobar, scattered

pytestmark = beyond_the_data


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture(scope="module")
def mine():
    return strewn.ThinPlateSpline().fit(*cobar())


def test_contours_lie_where_the_surface_has_their_level(ax):
    assert Ramp().fit([[0, 0], [100, 1]]).plot(ax, levels=[0, 50, 200], shape=9) is ax
    filled, lines, dots = ax.collections
    x, y = lines.allsegs[1][0].T
    np.testing.assert_allclose(x + 100 * y, 50)
    assert dots.get_offsets().tolist() == [[0, 0], [100, 1]]
    assert (ax.get_xlabel(), ax.get_ylabel(), filled.colorbar.ax.get_ylabel()) == ("x", "y", "value")


def test_a_map_labels_its_contours_and_colours_its_sites_on_their_scale(mine, ax):
    filled, lines, dots = mine.plot(ax, shape=30).collections
    assert ax.texts and {float(text.get_text()) for text in ax.texts} <= set(lines.levels)
    assert sorted(dots.get_array()) == sorted(cobar()[1])
    assert dots.norm is filled.norm and dots.cmap is filled.cmap and ax.get_aspect() == 1


def test_degrees_have_their_true_aspect(ax):
    X, y = scattered(40)
    sites = pd.DataFrame(X * [2, 1] + [10, 59.5], columns=["lon", "lat"])
    assert strewn.Shepard().fit(sites, y).plot(ax, shape=9).get_aspect() == pytest.approx(2, rel=0.01)


def test_standard_errors_are_drawn_on_request(mine, ax):
    mine.plot(ax, std=True, sites=False, shape=20, mask="hull")
    std = mine.grid(20, mask="hull", return_std=True)[1]
    assert (ax.collections[0].zmin, ax.collections[0].zmax) == (std.min(), std.max())
    assert len(ax.collections) == 2


def test_one_dimension_gives_a_curve_and_a_band(ax):
    Ramp().fit([1, 2], [[1, 2], [3, 4]]).plot(ax, std=True, response=1)
    np.testing.assert_allclose(ax.lines[0].get_ydata(), 2 * ax.lines[0].get_xdata())
    band, dots = ax.collections
    assert band.get_paths()[0].vertices[:, 1].max() == pytest.approx(4.8)
    assert dots.get_offsets().tolist() == [[1, 2], [2, 4]]


def test_three_dimensions_give_a_slice():
    model = Ramp().fit(np.eye(3))
    assert model.plot(Figure().subplots()).get_title() == "z = 0.5"
    ax = model.plot(Figure().subplots(), region=(0, 1, 0.25, 0.25, 0, 1))
    assert (ax.get_title(), ax.get_ylabel(), ax.collections[0].zmin) == ("y = 0.25", "z", 25)


def test_a_constant_surface_shows_no_rounding_noise(ax):
    strewn.ThinPlateSpline().fit(scattered(30)[0], np.full(30, 7.0)).plot(ax, shape=9)
    assert ax.collections[0].levels == pytest.approx([6.93, 7.07])


def test_the_gcv_plot_marks_the_least_score(mine, ax):
    curve, choice = mine.plot_gcv(ax).lines
    assert choice.get_xydata().tolist() == [[mine.df_, mine.gcv_]]
    assert np.nanmin(curve.get_ydata()) == pytest.approx(mine.gcv_, rel=0.01)


def test_impossible_plots_name_the_cause(mine, ax):
    with pytest.raises(strewn.InputError, match="no GCV curve"):
        strewn.ThinPlateSpline(smoothing=1).fit(*cobar()).plot_gcv(ax)
    with pytest.raises(strewn.InputError, match="response"):
        mine.plot(ax, response=1)
    with pytest.raises(strewn.InputError, match="nothing to draw"), pytest.warns(match="mask lies outside"):
        mine.plot(ax, region=(500, 600, 0, 100), mask="hull")


def test_repr_shows_what_differs_from_the_defaults():
    assert repr(strewn.ThinPlateSpline()) == "ThinPlateSpline()"
    model = strewn.ThinPlateSpline(smoothing=0, scale=np.array([1, 2]), knots=np.zeros((50, 2)))
    assert repr(model) == "ThinPlateSpline(smoothing=0, scale=[1, 2], knots=<array of shape (50, 2)>)"


def rows_of(model):
    return dict(line.strip().split("  ", 1) for line in model.summary().splitlines()[1:])


def test_summary_reports_the_fit(mine):
    rows = rows_of(mine)
    assert int(rows["observations"]) == 38
    assert rows["smoothing"].endswith("(chosen by GCV)")
    assert (float(rows["df"]), float(rows["sigma"])) == pytest.approx((mine.df_, mine.sigma_), rel=1e-5)
    assert repr(mine.summary()) == str(mine.summary())


def test_summary_of_an_interpolant_counts_dropped_rows_and_claims_no_noise():
    sites, values = cobar()
    rows = rows_of(
        strewn.ThinPlateSpline(smoothing=0, missing="drop").fit(sites, np.where(values > 25, np.nan, values))
    )
    assert int(rows["left out"].split()[0]) == (values > 25).sum()
    assert "sigma" not in rows


def test_a_map_keeps_the_ticks_that_its_axes_were_given():
    ax = Figure().subplots()
    ax.set_xticks([5e5, 6e5])
    ax.xaxis.set_major_formatter("{x:.0f} m")
    sites = np.random.default_rng(0).random((30, 2))
    strewn.Shepard().fit(5e5 + 1e5 * sites, sites[:, 0]).plot(ax)
    assert [label.get_text() for label in ax.get_xticklabels()] == ["500000 m", "600000 m"]
