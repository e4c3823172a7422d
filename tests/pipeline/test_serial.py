"""AR(1) errors, against nlme and statsmodels; and the note on dependent residuals."""

import pickle
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import signal

import vardgam as vard

REFERENCE = Path(__file__).parents[1] / "data" / "reference"
WAVE = "follicles ~ sin(6.283185307 * Time) + cos(6.283185307 * Time)"


def series(rows=300, rho=0.7, seed=0):
    r = np.random.default_rng(seed)
    noise = signal.lfilter([np.sqrt(1 - rho**2)], [1, -rho], r.normal(size=rows))
    return pd.DataFrame({"t": np.linspace(0, 1, rows), "x": r.normal(size=rows), "y": noise})


@pytest.mark.parametrize(
    ("name", "formula", "groups", "expected"),
    [
        ("LakeHuron", "value ~ time", None, [0.824767, -0.01943459, 0.01266414, 1.260554]),
        ("Ovary", WAVE, "Mare", [0.753208, -0.899605, 0.697538, 4.616172]),
        (
            "Ovary",
            f"{WAVE} + (1 | Mare)",
            "Mare",
            [0.607442, -0.880716, 0.514032, 2.807268, 3.66545],
        ),
    ],
)
def test_with_all_kept_it_is_nlme(name, formula, groups, expected):
    """From gls and lme: the correlation, the last slope and its error, and the SDs."""
    frame = pd.read_csv(REFERENCE / f"{name}.csv")
    res = vard.gam(formula, frame, ar1=True, groups=groups, keep="all")
    found = [res.ar1, res.params.iloc[-1], res.bse.iloc[-1], *res.variance_components()["sd"]]
    np.testing.assert_allclose(found, expected, rtol=1e-3)


@pytest.mark.parametrize("rho", [0.5, -0.4, 0.0])
def test_a_given_correlation_is_gls_with_gaps_weights_and_mixed_series(rho):
    frame = series(120).assign(g=np.arange(120) % 3, o=lambda f: f.t**2)
    frame["w"] = np.random.default_rng(1).choice([1.0, 4.0], 120)  # with 0.5, a constant cancels
    frame.loc[[7, 10, 50], "x"] = np.nan
    res = vard.gam("y ~ x + t", frame, ar1=rho, groups="g", weights="w", offset="o", keep="all")
    used = frame.dropna()
    step, g, root = used.index.to_numpy() // 3, used.g.to_numpy(), np.sqrt(used.w.to_numpy())
    sigma = rho ** abs(step - step[:, None]) * (g == g[:, None]) / root / root[:, None]
    expected = smf.gls("I(y - o) ~ x + t", used, sigma=sigma).fit()
    np.testing.assert_allclose(res.params, expected.params, rtol=1e-5)
    np.testing.assert_allclose(res.bse, expected.bse, rtol=1e-5)
    assert (res.scale, res.llf) == pytest.approx((expected.scale, expected.llf), rel=1e-5)
    np.testing.assert_allclose(res.resid, expected.resid, atol=1e-5)


def test_a_random_effect_that_changes_within_a_series():
    frame = series(200).assign(g=np.arange(200) % 10).assign(y=lambda f: f.y + np.sin(f.g))
    res = vard.gam("y ~ x + (1 | g)", frame, ar1=0.7, keep="all")
    (between, within), at = res.variance_components()["sd"], np.arange(200)
    sigma = within**2 * 0.7 ** abs(at - at[:, None]) + between**2 * ((at - at[:, None]) % 10 == 0)
    expected = smf.gls("y ~ x", frame, sigma=sigma).fit()
    np.testing.assert_allclose(res.params, expected.params, rtol=1e-4)
    assert expected.scale == pytest.approx(1, rel=1e-3)


def test_a_null_trend_stays_out_and_a_real_one_gets_in():
    fits = [vard.gam("y ~ s(t) + s(x)", series(seed=seed), ar1=True) for seed in range(20)]
    assert sum(res.classification["s(t)"] != "zero" for res in fits) <= 3
    assert np.mean([res.ar1 for res in fits]) == pytest.approx(0.7, abs=0.03)
    assert sum(res.check_basis()["flagged"].any() for res in fits) <= 1
    res = vard.gam("y ~ s(t) + s(x)", series().eval("y = y + 3 * sin(9 * t)"), ar1=True)
    assert res.classification["s(t)"] == "nonlinear"
    assert res.ar1 == pytest.approx(0.7, abs=0.1)


@pytest.mark.parametrize("rows", [300, 21_000])
def test_it_is_saved_and_reported(rows, tmp_path):
    res = vard.gam("y ~ s(t) + s(x, k=3)", series(rows).eval("y = y + sin(4 * x)"), ar1=True)
    res.save(tmp_path / "bare.vard", remove_data=True)
    for other in (pickle.loads(pickle.dumps(res)), vard.load(tmp_path / "bare.vard")):
        assert other.ar1 == res.ar1
        assert other.summary().as_text() == res.summary().as_text()
    assert res.check_basis()["flagged"].tolist() == [False, True]
    assert "AR(1) correlation" in res.summary().as_text()
    res.report(tmp_path / "page.html")
    assert "estimated by REML" in (tmp_path / "page.html").read_text(encoding="utf-8")
    assert res.stability(2).loc["s(t)", "zero"] == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ar1": 1}, "between -1 and 1"),
        ({"ar1": "yes"}, "between -1 and 1"),
        ({"ar1": True, "family": "poisson"}, "for a Gaussian response"),
        ({"ar1": True, "groups": np.arange(300)}, "every group has a single row"),
        ({"ar1": True, "groups": [None, *[1] * 299]}, "missing in 1 row"),
    ],
)
def test_what_cannot_be_fitted_is_named(options, message):
    with pytest.raises(vard.VardError, match=message):
        vard.gam("y ~ x", series(), **options)


def test_dask_is_refused_by_name():
    with pytest.raises(vard.VardError, match="ar1"):
        vard.gam("y ~ x", dd.from_pandas(series(), npartitions=2), ar1=True)


def notes(formula, frame, **options):
    return " ".join(vard.gam(formula, frame, **options).summary().as_text().split())


def test_autocorrelation_takes_the_place_of_the_advice_on_knots():
    text = notes("y ~ s(t)", series())
    assert "autocorrelated" in text and "ar1=True" in text and "More knots" not in text
    assert "autocorrelated" not in notes("y ~ s(t)", series(), ar1=True)


def test_rows_that_are_merely_sorted_are_not_called_autocorrelated():
    frame = series(rho=0).eval("y = y + 3 * sin(20 * t)")
    text = notes("y ~ s(t, k=4)", frame)
    assert "autocorrelated" not in text and "More knots" in text
    assert "autocorrelated" not in notes("y ~ x", frame.sort_values("y"))


def test_rows_that_are_all_but_sorted_by_their_outcome_are_not_called_autocorrelated():
    r = np.random.default_rng(0)
    frame = pd.DataFrame({"x": r.normal(size=1200), "y": np.repeat([0, 1], 600)})
    frame.loc[[20, 90, 150], "y"] = 1
    assert "autocorrelated" not in notes("y ~ x", frame, family="binomial")
    # Spells of a rare state are a series, though sorting would move few rows.
    frame["spell"] = (np.arange(1200) % 150 // 3 == 20).astype(int)
    assert "autocorrelated" in notes("spell ~ x", frame, family="binomial")
    frame["time"] = r.exponential(size=1200)
    assert "autocorrelated" not in notes("Surv(time, y) ~ x", frame)
    assert "autocorrelated" not in notes("Surv(time, y) ~ x", frame.sort_values(["spell", "time"]))


def test_a_predictors_transform_is_no_cluster_but_a_school_with_its_own_predictor_is():
    r = np.random.default_rng(0)
    frame = series(rho=0).assign(years=r.integers(30, size=300))
    frame["y"] += r.normal(size=30)[frame.years]
    for transform in (frame.years**2, -frame.years, (frame.years - 12) ** 2):
        assert "clustered" not in notes("y ~ years", frame.assign(other=transform))
    frame["school"] = r.permutation(30)[frame.years]
    assert "within each level of 'school'" in notes("y ~ years", frame)


def test_noise_that_is_larger_in_small_levels_is_no_clustering():
    r = np.random.default_rng(0)
    frame = pd.DataFrame({"x": r.normal(size=1500), "days": r.geometric(1 / 500, 1500)})
    frame["y"] = frame.x + r.normal(size=1500) * (0.4 + frame.days / 600)
    assert "clustered" not in notes("y ~ x", frame)


def test_clusters_are_named_until_the_model_allows_for_them():
    r = np.random.default_rng(0)
    frame = series(rho=0).assign(school=r.integers(30, size=300), age=r.integers(40, size=300))
    frame["y"] += r.normal(size=30)[frame.school] + frame.age / 15
    frame["junk"] = [[1]] * 300
    assert "within each level of 'school'" in notes("y ~ s(x)", frame)
    assert "clustered" not in notes("y ~ s(x) + (1 | school)", frame)
    robust = {"cov_type": "cluster", "cov_kwds": {"groups": "school"}}
    assert "clustered" not in notes("y ~ s(x)", frame, **robust)
