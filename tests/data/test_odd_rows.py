import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import vardgam as vard
from tests.samples import FORMULA, plain, quietly


@pytest.mark.parametrize("codes", [[999_999_999], [-9999, 9999, 9998], [1e15] * 30])
@pytest.mark.parametrize("term", ["s(x)", "te(x, noise)", "g + s(x, by=g)"])
def test_huge_codes_do_not_merge_the_other_values(codes, term):
    clean = plain(600).rename(index="r{}".format)
    frame = clean.assign(x=np.r_[codes, clean.x[len(codes) :]])
    with pytest.warns(vard.VardWarning, match="Row 'r0' has a far-out x.*code for missing"):
        res = vard.gam(f"y ~ {term} + z + g", frame)
    assert res.classification.filter(like="s(x)").eq("nonlinear").all()
    truth = np.sin(3 * clean.x) + clean.z + (clean.g == "b")
    assert (res.fittedvalues - truth)[len(codes) :].std() < 0.12
    assert res.partial_effect(res.classification.filter(like="s(x)").index[0])["x"].max() < 5
    np.testing.assert_allclose(res.predict(frame), res.fittedvalues)


def test_a_far_value_that_the_response_follows_is_real():
    frame = plain().assign(x=lambda f: np.r_[1e4, f.x[1:]], y=lambda f: 2 * f.x + f.noise)
    with pytest.warns(vard.VardWarning, match="Row 0 has a far-out x, and so decides"):
        res = vard.gam("y ~ s(x)", frame)
    assert res.classification.item() == "linear"
    assert res.params["s(x)"] == pytest.approx(2, rel=1e-3)


@pytest.mark.parametrize("response", ["y", "log(y)"])
def test_a_total_row_is_named(response):
    frame = plain(20)[["x", "z", "y"]] + 10
    frame.loc["All"] = frame.sum().round(1)
    with pytest.warns(vard.VardWarning, match="Row 'All' looks like a total.*'x', 'z', 'y'"):
        vard.gam(f"{response} ~ s(x) + z", frame)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    ("column", "message"), [("y", "a far-out y"), ("z", "a far-out z"), ("w", "more weight")]
)
def test_a_row_that_dominates_is_named(column, message, lazy):
    frame = plain(30_000).assign(w=1.0).rename(index=lambda at: at + 7)
    frame.loc[12_345, column] = 1e5
    with pytest.warns(vard.VardWarning, match=f"Row 12345 has {message}"):
        vard.gam("y ~ x + z", dd.from_pandas(frame, npartitions=4) if lazy else frame, weights="w")


def test_each_level_of_by_has_its_own_range(tmp_path):
    r, g = np.random.default_rng(0), np.repeat(["a", "b"], [450, 100])
    x = np.r_[r.uniform(0, 100, 450), r.uniform(40, 50, 100)]
    truth = np.sin(x / np.where(g == "a", 15, 1.0))
    vard.gam("y ~ g + s(x, by=g)", {"x": x, "g": g, "y": truth + r.normal(0, 0.2, 550)}).save(
        tmp_path / "m"
    )
    res = vard.load(tmp_path / "m")
    assert (res.fittedvalues - truth)[450:].std() < 0.1
    drawn = res.partial_effect("s(x):g[b]")["x"]
    assert (drawn.min(), drawn.max()) == pytest.approx((x[450:].min(), x[450:].max()))
    with pytest.warns(vard.VardWarning, match=r"x in s\(x\):g\[b\] \(3 rows\)"):
        far = res.predict({"x": [60.0, 70.0, 80.0], "g": "b"})
    slope = res.partial_effect("s(x):g[b]", at=drawn.max(), derivative=1)["effect"].item()
    np.testing.assert_allclose(np.diff(far), 10 * slope)


@pytest.mark.parametrize(
    "bands", [["<25", "25-29", "30-35", ">35"], ["0", "1", "2", "3+"], ["<5", ">=5"]]
)
def test_bands_are_a_factor_in_their_order(bands):
    frame = plain().assign(age=np.resize(bands[::-1], 300))
    assert vard.gam("y ~ age", frame).partial_effect("age")["x"].tolist() == bands


def test_a_limit_of_detection_is_still_refused():
    frame = plain().assign(x=lambda f: np.where(f.x < 1.2, "<1.2", f.x.round(1).astype(str)))
    with pytest.raises(vard.VardError, match="not a number"):
        vard.gam("y ~ x", frame)


def test_levels_that_differ_by_a_stop_are_named_but_not_those_that_differ_by_a_sign():
    with pytest.warns(vard.VardWarning, match="'U.S.', 'US'"):
        vard.gam("y ~ g", plain().replace({"g": {"a": "US", "b": "U.S."}}))
    assert vard.gam("y ~ g", plain().replace({"g": {"a": "A+", "b": "A-", "c": "A"}})).nobs == 300


def test_a_prediction_needs_only_the_terms_that_stayed():
    frame = plain().assign(idle=np.resize(["u", "v"], 300))
    res = vard.gam(FORMULA + " + idle", frame, alpha=1.0)
    whole = res.get_prediction(frame).summary_frame()
    changes = frame.drop(columns=["noise", "idle"]), frame.assign(noise=np.nan, idle="new")
    for new in changes:
        pd.testing.assert_series_equal(res.predict(new), res.predict(frame))
        found = res.get_prediction(new).summary_frame()
        assert (found["mean_se"] / whole["mean_se"]).mean() == pytest.approx(0.93, abs=0.07)
    some = res.get_prediction(frame.assign(noise=frame.noise.mask(frame.index < 5))).se_mean
    np.testing.assert_allclose(some[5:], whole["mean_se"][5:])
    with pytest.raises(vard.VardError, match="no column 'x'"):
        res.predict(frame.drop(columns="x"))


def test_a_very_skewed_gamma_response_converges():
    r = np.random.default_rng(0)
    x = r.uniform(size=500)
    with quietly():
        res = vard.gam("y ~ s(x)", {"x": x, "y": r.gamma(0.1, np.exp(3 * x) / 0.1)}, family="gamma")
    assert res.converged
    assert res.params["s(x)"] == pytest.approx(3, abs=2 * res.bse["s(x)"])
