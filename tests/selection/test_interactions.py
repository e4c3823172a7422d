import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import ShuffleSplit

import vardgam as vard
from tests.samples import assert_same_fit, quietly, respond
from vardgam._selection import pairs
from vardgam.sklearn import VARDClassifier, VARDRegressor

FORMULA = "y ~ s(a) + s(b) + s(c) + d + g + C(h)"
MAINS = 6
EFFECTS = {
    "ti(a, b)": lambda f: 2 * np.sin(3 * f.a) * f.b,
    "ti(c, d)": lambda f: 2 * f.c * f.d,
    "s(c):g": lambda f: 1.5 * (f.g == "q") * np.sin(3 * f.c),
    "g:C(h)": lambda f: 2.0 * (f.g == "q") * (f.h == 1),
    "": lambda f: 0.0,
}


def table(pair="ti(a, b)", family="gaussian", rows=1200, seed=0):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.uniform(-1, 1, (rows, 4)), columns=list("abcd"))
    frame["g"], frame["h"] = rng.choice(["p", "q"], rows), rng.integers(0, 3, rows)
    frame["y"] = respond(family, frame.a + EFFECTS[pair](frame), rng)
    return frame


def found(res):
    verdicts = res.classification.iloc[MAINS:]
    return {label.partition("[")[0] for label in verdicts.index[verdicts != "zero"]}


@pytest.mark.parametrize("posterior", ["joint", "averaged", "meanfield"])
@pytest.mark.parametrize("pair", EFFECTS)
def test_it_finds_the_one_pair(pair, posterior):
    res = vard.gam(FORMULA, table(pair), interactions="auto", posterior=posterior)
    assert found(res) == {pair} - {""}
    assert "by a search of 15 pairs" in res.summary().as_text()
    assert res.plot().axes


@pytest.mark.parametrize("posterior", ["joint", "averaged"])
@pytest.mark.parametrize("family", ["binomial", "poisson"])
@pytest.mark.filterwarnings("ignore:With a response of 0 and 1, weights count")
def test_other_families_and_a_copy(family, posterior):
    frame = table(family=family).assign(w=[1, 2] * 600)
    res = vard.gam(
        FORMULA, frame, family=family, interactions="auto", posterior=posterior, weights="w"
    )
    assert found(res) == {"ti(a, b)"}
    copy = pickle.loads(pickle.dumps(res))
    assert copy.summary().as_text() == res.summary().as_text()
    pd.testing.assert_series_equal(copy.predict(frame), res.predict(frame))


def test_a_found_pair_is_the_term_of_the_formula_and_its_tests_allow_for_the_search():
    frame = table("ti(c, d)")
    res = vard.gam(FORMULA, frame, interactions="auto", alpha=6.0)
    written = vard.gam(FORMULA + " + ti(c, d)", frame, alpha=6.0)
    assert_same_fit(res, written)
    pd.testing.assert_frame_equal(*(each.partial_effect("ti(c, d)") for each in (res, written)))
    ours, theirs = res.term_tests()["p_value"], written.term_tests()["p_value"]
    np.testing.assert_allclose(ours, theirs * ([1] * MAINS + [15]), rtol=1e-5)
    assert res.pvalues["ti(c, d)"] == pytest.approx(
        15 * written.pvalues["ti(c, d)"], rel=1e-5, abs=0
    )


def test_without_a_pair_it_is_the_default_fit():
    assert_same_fit(vard.gam(FORMULA, table(""), interactions="auto"), vard.gam(FORMULA, table("")))


def test_the_folds_see_a_real_pair():
    res = vard.gam(FORMULA, table(), interactions="auto")
    assert res.cv["mean"].min() == pytest.approx(1, abs=0.1)
    assert vard.gam(FORMULA, table()).cv["mean"].min() > 1.5


def test_a_fold_cannot_use_a_pair_that_only_its_held_out_rows_show():
    frame = table("").assign(fold=np.arange(1200) % 2)
    frame["y"] += 3 * frame.c * frame.d * frame.fold
    options = {"folds": "fold", "alpha": [5.0, 6.0], "rule": "min"}
    res = vard.gam(FORMULA, frame, interactions="auto", **options)
    assert found(res) == {"ti(c, d)"}
    errors = []
    for fold in (0, 1):
        formula, test = FORMULA + " + ti(c, d)" * (fold == 0), frame.fold == fold
        weight = np.where(test, 1e-9, 1.0)
        # The weights are divided by their mean, which doubles the sums of squares.
        own = vard.gam(formula, frame, weights=weight, alpha=10.0, posterior="meanfield")
        errors.append(np.mean(own.resid[test] ** 2))
    assert res.cv["mean"].iloc[0] == pytest.approx(np.mean(errors), rel=2e-3)


def test_a_number_is_the_most_pairs():
    frame = table()
    frame["y"] += frame.c * frame.d
    assert found(vard.gam(FORMULA, frame, interactions=1)) == {"ti(a, b)"}
    assert found(vard.gam(FORMULA, frame, interactions=2)) == {"ti(a, b)", "ti(c, d)"}
    assert found(vard.gam(FORMULA, frame, interactions=0)) == set()


def test_a_pair_of_the_formula_is_not_added_again():
    res = vard.gam(FORMULA + " + ti(b, a) + s(exp(a))", table(), interactions="auto")
    assert len(res.classification) == MAINS + 2
    assert "search of 14 pairs: none" in res.summary().as_text()


def test_among_many_predictors_it_builds_few_pairs(monkeypatch):
    rng, built, build = np.random.default_rng(0), [], pairs._built
    monkeypatch.setattr(pairs, "_built", lambda *given: built.extend(given[1]) or build(*given))
    frame = pd.DataFrame(rng.normal(size=(400, 200))).add_prefix("x")
    frame["y"] = 0.6 * frame.x17 * frame.x130 + rng.normal(size=400)
    res = vard.gam("y ~ .", frame, interactions="auto")
    assert res.classification.iloc[200:].to_dict() == {"ti(x17, x130)": "linear"}
    assert len(built) < 250
    res = vard.gam("y ~ .", frame, interactions="auto", posterior="averaged", alpha="calibrated")
    assert (res.inclusion()["zero"].iloc[201:] > 0.5).all() and len(res.classification) < 205


@pytest.mark.parametrize("clustered", [False, True])
def test_unequal_noise_and_clusters_make_few_false_pairs(clustered):
    false = 0
    for seed in range(20):
        rng, site = np.random.default_rng(seed), np.arange(600) // 15
        frame = pd.DataFrame(rng.normal(size=(600, 4)), columns=list("abcd")).assign(site=site)
        frame["y"], options = rng.normal(size=600) * np.exp(frame.a), {}
        if clustered:
            frame[["a", "b", "y"]] = (
                rng.normal(size=(40, 3))[site] + frame[["a", "b", "c"]].values / 9
            )
            options = {"cov_type": "cluster", "cov_kwds": {"groups": "site"}}
        with quietly():
            res = vard.gam(
                "y ~ a + b + c + d", frame, interactions="auto", alpha="calibrated", **options
            )
        false += len(res.classification) > 4
    assert false <= 2


def test_splits_are_drawn_once():
    frame = table()
    splits = ShuffleSplit(3, test_size=0.3, random_state=0).split(frame)
    assert found(vard.gam(FORMULA, frame, interactions="auto", folds=splits)) == {"ti(a, b)"}


def test_dask_and_threads_change_nothing():
    frame, options = table("s(c):g"), {"interactions": "auto", "posterior": "averaged"}
    res = vard.gam(FORMULA, frame, n_jobs=1, **options)
    np.testing.assert_array_equal(res.params, vard.gam(FORMULA, frame, n_jobs=2, **options).params)
    lazy = vard.gam(FORMULA, dd.from_pandas(frame, npartitions=3), **options)
    np.testing.assert_allclose(lazy.predict(frame), res.fittedvalues, atol=1e-6)


@pytest.mark.parametrize(
    ("make", "family"), [(VARDRegressor, "gaussian"), (VARDClassifier, "binomial")]
)
def test_the_estimators(make, family):
    frame = table(family=family)
    model = make(posterior="averaged", interactions="auto").fit(frame[list("abcd")], frame.y)
    assert model.classification_["ti(a, b)"] == "nonlinear"
    assert model.feature_importances_[:2].sum() > 0.9


@pytest.mark.parametrize("given", ["all", True, -1, 2.5, [("a", "b")], 1000])
def test_a_bad_option_is_named(given):
    with pytest.raises(vard.VardError, match='interactions must be "auto"'):
        vard.gam(FORMULA, table(), interactions=given)


def test_serial_errors_are_refused():
    with pytest.raises(vard.VardError, match="cannot allow for ar1"):
        vard.gam(FORMULA, table(), interactions="auto", ar1=True)
