"""Diagnostics of many rows, and what the summary says or leaves out."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.iolib.summary2 import summary_col

import vardgam as vard
from tests.results import drawn_fits
from tests.samples import plain


def test_many_normal_residuals_look_normal():
    x, noise = np.random.default_rng(0).normal(size=(2, 50_000))
    res = vard.gam("y ~ x", pd.DataFrame({"x": x, "y": x + noise}))
    expected, found = res.plot_diagnostics().axes[0].collections[-1].get_offsets().T
    assert len(found) == 2000
    assert found.max() == pytest.approx(noise.max(), rel=0.02)
    assert np.abs(found - expected)[np.abs(expected) < 3.5].max() < 0.2


def test_calibration_uses_the_rows_that_are_not_drawn():
    rng = np.random.default_rng(0)
    x = rng.normal(size=100_000)
    frame = pd.DataFrame({"x": x, "y": rng.binomial(1, 1 / (1 + np.exp(4 - x)))})
    res = vard.gam("y ~ x", frame, family="binomial", select=False)
    shares = res.plot_diagnostics().axes[3].lines[-1].get_ydata()
    assert shares.mean() == pytest.approx(frame["y"].mean(), rel=1e-3)


def test_many_two_valued_smooths_share_one_note():
    flags = {f"f{at}": np.arange(300) % (at + 2) == 0 for at in range(3)}
    frame = plain()[["y", "x"]].assign(**flags).astype(float)
    text = " ".join(vard.gam("y ~ s(.)", frame).summary().as_text().split())
    assert text.count("2 distinct values") == 1
    assert "2 distinct values: s(f0), s(f1), s(f2)" in text


@pytest.mark.parametrize(
    ("formula", "options", "selects"),
    [
        ("y ~ z + g", {"keep": "all"}, False),
        ('y ~ s(x, bs="cc") + z + (1 | g)', {"keep": "all"}, False),
        ("y ~ s(x) + z", {"keep": "all"}, True),
        ("y ~ x + z", {"keep": "z"}, True),
    ],
)
def test_alpha_and_selection_are_mentioned_only_if_alpha_matters(formula, options, selects):
    res, strict = (vard.gam(formula, plain(), alpha=each, **options) for each in (1.0, 1e6))
    assert np.allclose(res.fittedvalues, strict.fittedvalues, atol=1e-3) != selects
    text = str(res.summary())
    assert ("Alpha" in text) == ("Intervals and p-values" in text) == selects


def test_a_variance_model_gets_no_advice_that_it_cannot_follow():
    frame = plain(600)
    frame["y"] += np.random.default_rng(1).standard_t(2, 600)
    frame.loc[:59, "z"] = np.nan
    without, with_one = (
        " ".join(
            vard.gam("y ~ s(x) + z", frame, missing="indicator", dispersion=given)
            .summary()
            .as_text()
            .split()
        )
        for given in (None, "~ z.isna()")
    )
    for advice in ('family="t"', "add a variance model"):
        assert advice in without
        assert advice not in with_one
    assert "heavy tails" in with_one
    assert "rows that lack a predictor" in with_one


def test_an_averaged_factor_has_no_pooled_levels():
    res = vard.gam("y ~ s(x) + z + g", plain(), posterior="averaged")
    assert res.params["g[a]"] != res.params["g[c]"]
    text = res.summary().as_text()
    assert "pooled" not in text
    assert all(f"g[{level}]" in text for level in "abc")
    lines = res.plot_partial("g").axes[0].lines
    assert [line for line in lines if line.get_markerfacecolor() == "white"] == []


def test_months_have_whole_ticks():
    frame = plain().assign(month=np.arange(300) % 12 + 1)
    res = vard.gam('y ~ s(month, bs="cc", period=12)', frame)
    ticks = res.plot_partial("s(month)").axes[0].get_xticks()
    assert ticks[(ticks >= 1) & (ticks <= 13)].tolist() == [2, 4, 6, 8, 10, 12]


def test_levels_without_their_residuals_mark_none_as_off_the_scale():
    noise, g = np.random.default_rng(0).standard_t(3, 2000), np.arange(2000) % 2
    res = vard.gam("y ~ C(g)", pd.DataFrame({"g": g, "y": 0.2 * g + noise}), keep="all")
    assert not {line.get_marker() for line in res.plot().axes[0].lines} & {"v", "^"}


def test_without_selection_a_straight_smooth_is_called_linear(tmp_path):
    res = vard.gam("y ~ s(x) + s(z)", plain(), select=False)
    assert res.classification.to_dict() == {"s(x)": "nonlinear", "s(z)": "linear"}
    assert res.plot().axes[1].get_title().startswith("s(z): linear")
    assert [row[0].data for row in res.summary().tables[2][1:]] == ["Intercept", "s(z)"]
    assert "s(z).1" in res.params
    res.report(tmp_path / "fit.html")
    assert "(1 nonlinear, 1 linear)" in (tmp_path / "fit.html").read_text("utf-8")


def test_regression_tables_have_slopes_and_levels_alone():
    res = vard.gam("y ~ s(x) + s(z) + g", plain(), keep="g")
    wanted = [name for name in res.params.index if not name.startswith("s(x)")]
    assert len(res.params) > len(wanted) + 3
    assert list(res.__maketables_coef_table__.index) == wanted
    table = summary_col([res], include_r2=False).tables[0]
    assert list(table.index[::2]) == wanted
    assert list(table.iloc[::2, 0]) == [f"{each:.4f}" for each in res.params[wanted]]
    assert list(table.iloc[1::2, 0]) == [f"({each:.4f})" for each in res.bse[wanted]]


def test_a_map_has_equal_axes_no_white_and_its_errors():
    frame = drawn_fits.table().assign(z=lambda f: 2 * f["z"])
    res = vard.gam("y ~ s(x, z, k=12)", frame, select=False)
    table = res.partial_effect("s(x, z)")
    for column in ("effect", "se", "lower", "upper"):
        ax = res.plot(surface=column).axes[0]
        filled = ax.collections[0]
        assert ax.get_aspect() == 1
        assert filled.get_facecolor()[:, :3].min(axis=1).max() < 0.9
        assert (filled.zmin, filled.zmax) == pytest.approx(
            (table[column].min(), table[column].max()), abs=0.3 * np.ptp(table[column])
        )


@pytest.mark.parametrize("term", ["of_group", "s(of_group)"])
def test_a_term_that_absorbed_effects_determine_has_no_finite_interval(term):
    frame = drawn_fits.table()
    res, rows = vard.gam(f"y ~ s(x) + {term} | g", frame), frame[:3]
    for table in (res.partial_effect(term), res.contrast(rows, rows.assign(of_group=0.5))):
        assert (table[["se", "lower", "upper"]] == [np.inf, -np.inf, np.inf]).all(axis=None)
    assert res.bse.get(term, np.inf) == np.inf
    assert "absorbed" in res.plot_partial(term).axes[0].texts[0].get_text()
    for other in (rows.assign(x=0.0), frame[20:23]):
        assert np.isfinite(res.contrast(rows, other)).all(axis=None)


def test_a_factors_random_slope_has_its_size_and_its_level():
    frame = drawn_fits.table()
    frame["y"] += 2 * (frame["h"] == "v") * frame["of_group"]
    res = vard.gam("y ~ s(x) + h + (h || g)", frame, select=False)
    label = next(each for each in res.classification.index if "h[v]" in each)
    effect = res.predict(frame, "terms")[label]
    assert res.term_table().loc[label, "effect_sd"] == pytest.approx(effect.std(ddof=0))
    assert res.plot_partial(label).axes[0].get_xlabel() == "Slope of y in h[v]"


def test_a_curve_whose_line_is_absorbed_says_so():
    frame = drawn_fits.table().assign(age=lambda f: f["wave"] + (10 * f["of_group"]).round())
    res = vard.gam("I(y + (age / 5) ** 2) ~ s(age) | g + wave", frame)
    assert res.plot().axes[0].get_ylabel().replace("\n", " ").endswith("up to a line")
    assert res.bse["s(age)"] == res.cov_params().loc["s(age)", "s(age)"] == np.inf
