import warnings

import numpy as np
import pytest
import strewn
from samples import scattered
from sklearn.base import clone, is_regressor
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator


def test_clone_keeps_the_settings_and_drops_the_fit():
    model = strewn.ThinPlateSpline(df=9, scale=[1, 2]).fit(*scattered(30))
    copy = clone(model)
    assert is_regressor(copy) and copy.get_params() == model.get_params() and not hasattr(copy, "df_")


def test_a_grid_search_over_a_pipeline_finds_the_moderate_smoothing():
    sites, values = scattered(150, noise=0.3)
    pipeline = make_pipeline(StandardScaler(), strewn.ThinPlateSpline())
    search = GridSearchCV(pipeline, {"thinplatespline__smoothing": [1e-9, 0.1, 1e6]}).fit(sites * [1, 1e4], values)
    assert search.best_params_ == {"thinplatespline__smoothing": 0.1}
    assert "ThinPlateSpline" in search._repr_html_()


def test_score_is_scikit_learn_s_r2():
    model, data = strewn.ThinPlateSpline(df=10), scattered(60, noise=0.1)
    np.testing.assert_allclose(cross_val_score(model, *data), cross_val_score(model, *data, scoring="r2"))
