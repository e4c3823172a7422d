import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.feature_selection import SelectFromModel
from sklearn.model_selection import GridSearchCV, GroupKFold, TimeSeriesSplit, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import vardgam as vard
from tests.samples import FORMULA, plain
from vardgam.sklearn import VARDClassifier, VARDRegressor

# Held-out rows are often a little outside the fitted range.
pytestmark = pytest.mark.filterwarnings("ignore::vardgam.VardWarning")
FRAME = plain()
X, Y = FRAME.drop(columns="y"), FRAME["y"]
ARRAY = X.drop(columns="g").to_numpy()


@parametrize_with_checks([VARDRegressor(), VARDClassifier()])
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("formula", [None, FORMULA, FORMULA[2:], FORMULA[4:]])
@pytest.mark.parametrize("frame", [X, pl.from_pandas(X)], ids=["pandas", "polars"])
def test_it_is_the_fit_of_gam(formula, frame):
    model = VARDRegressor(formula).fit(frame, Y)
    np.testing.assert_allclose(model.predict(frame), vard.gam(FORMULA, FRAME).fittedvalues)


def test_columns_of_an_array_are_x0_x1():
    model = VARDRegressor("s(x0) + x1").fit(ARRAY, Y)
    assert model.classification_.to_dict() == {"s(x0)": "nonlinear", "x1": "linear"}


def test_a_column_named_y_is_a_predictor_unless_the_formula_makes_it_the_response():
    assert "s(y)" in VARDRegressor().fit(X.rename(columns={"x": "y"}), Y).classification_
    assert "s(y)" not in VARDRegressor("y ~ s(.)").fit(FRAME, Y).classification_


def test_pipeline_grid_search_and_selection():
    pipeline = make_pipeline(StandardScaler(), VARDRegressor())
    search = GridSearchCV(pipeline, {"vardregressor__alpha": [1.0, 1e4]}, cv=3, error_score="raise")
    search.fit(ARRAY, Y)
    assert search.best_params_ == {"vardregressor__alpha": 1.0}
    selector = SelectFromModel(VARDRegressor(), threshold=1e-9).fit(X.drop(columns="g"), Y)
    assert selector.get_feature_names_out().tolist() == ["x", "z"]


def test_weights_and_groups_go_by_position():
    weights, groups = pd.Series(FRAME["z"].to_numpy(), index=Y.index[::-1]), np.arange(300) % 7
    expected = vard.gam(FORMULA, FRAME, weights="z", folds=GroupKFold(3), groups=groups)
    for name in ("weights", "sample_weight"):
        model = VARDRegressor(folds=GroupKFold(3)).fit(X, Y, groups=groups, **{name: weights})
        np.testing.assert_allclose(model.predict(X), expected.fittedvalues)
    assert VARDRegressor(folds=TimeSeriesSplit(3)).fit(X, Y).score(X, Y) > 0.8


def test_missing_values_raise_unless_dropped():
    holed = X.assign(x=X["x"].mask(X.index == 2))
    with pytest.raises(vard.VardError, match="missing"):
        VARDRegressor().fit(holed, Y)
    with pytest.raises(vard.VardError, match="missing"):
        VARDRegressor().fit(X, Y).predict(holed)
    assert np.isnan(VARDRegressor(missing="drop").fit(holed, Y).predict(holed)).sum() == 1


def test_a_transformed_response_is_refused():
    with pytest.raises(vard.VardError, match="TransformedTargetRegressor"):
        VARDRegressor("log(y) ~ s(x)").fit(X, Y)


def test_classifier_is_the_binomial_fit():
    labels = np.where(Y.to_numpy() > Y.median(), "yes", "no")
    model = VARDClassifier().fit(X, labels)
    expected = vard.gam(FORMULA, FRAME.assign(y=labels), family="binomial").fittedvalues
    np.testing.assert_allclose(model.predict_proba(X)[:, 1], expected)
    assert (model.predict(X) == np.where(expected > 0.5, "yes", "no")).all()
    assert cross_val_score(model, X, labels, cv=3, scoring="roc_auc").min() > 0.9


def test_a_classifier_that_allows_nan_gives_every_row_a_class():
    holed = X.assign(x=X.x.mask(X.index == 0))
    model = VARDClassifier(missing="drop").fit(holed, Y.quantile(0.2) < Y)
    with pytest.warns(UserWarning, match="class of the average row"):
        assert model.predict(holed)[0]
    assert np.isnan(model.predict_proba(holed)[0]).all()


def test_the_tags_say_when_the_target_must_be_positive():
    tags = [VARDRegressor(family=each).__sklearn_tags__() for each in (None, "gamma")]
    assert [each.target_tags.positive_only for each in tags] == [False, True]
