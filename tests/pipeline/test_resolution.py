import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from scipy import signal
from scipy.special import expit

import vardgam as vard
from tests.samples import quietly

GROWN = "Given more knots"


def peak(x, centre=0.5):
    return 2 * np.exp(-(((x - centre) / 0.03) ** 2))


def table(mean, rows=2000):
    """Uniform x and z, and a response of that mean, with a standard deviation of 0.5."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.random((rows, 2)), columns=["x", "z"])
    frame = frame.assign(v=rng.normal(size=rows), g=rng.choice(list("abc"), rows))
    return frame.assign(truth=mean, y=lambda d: rng.normal(d.truth, 0.5))


def error(res, truth):
    return np.mean((res.predict(which="linear") - truth) ** 2)


@pytest.fixture(scope="module")
def peaked():
    return table(lambda d: peak(d.x))


@pytest.fixture(scope="module")
def res(peaked):
    return vard.gam("y ~ s(x) + s(z)", peaked)


def test_a_peak_is_sharp_and_the_rest_is_flat(res, peaked):
    assert res.predict(pd.DataFrame({"x": [0.5], "z": 0.5})).item() == pytest.approx(2, abs=0.3)
    assert res.fittedvalues[abs(peaked.x - 0.5) > 0.1].std() < 0.05
    assert res.classification.tolist() == ["nonlinear", "zero"]


def test_only_the_curve_that_needs_knots_gains_them(res):
    basis = res.check_basis()
    assert basis.knots["s(x)"] > 10 and basis.knots["s(z)"] == 10 and not basis.flagged.any()
    assert f"{GROWN}, where the data show more detail: s(x)\n" in res.summary().as_text()


@pytest.mark.parametrize(
    ("formula", "mean"),
    [
        ("y ~ s(x{})", lambda d: 2.0 * (d.x > 0.4)),
        ("y ~ s(x{})", lambda d: np.sin(40 * d.x)),
        ("y ~ g + s(x, by=g{})", lambda d: peak(d.x) * (d.g == "a")),
        ("y ~ s(x, by=v{})", lambda d: peak(d.x) * d.v),
        ('y ~ s(x, bs="cc", period=1{})', lambda d: peak(d.x, 0) + peak(d.x, 1)),
        ('y ~ s(x, shape="increasing"{})', lambda d: 2 * expit(200 * (d.x - 0.4))),
    ],
    ids=["step", "wave", "by a factor", "by a number", "cycle", "shape"],
)
def test_a_curve_that_finds_its_knots_halves_the_error_of_ten(formula, mean):
    frame = table(mean)
    free, fixed = (vard.gam(formula.format(k), frame) for k in ("", ", k=10"))
    assert error(free, frame.truth) < error(fixed, frame.truth) / 2


@pytest.mark.parametrize("surface", ["te(x, z)", "s(x, z)"])
def test_a_surface_follows_an_egg_box(surface):
    frame = table(lambda d: np.sin(12 * d.x) * np.sin(12 * d.z))
    assert error(vard.gam(f"y ~ {surface}", frame), frame.truth) < frame.truth.var() / 10


@pytest.mark.parametrize("family", ["binomial", "poisson", "gamma"])
def test_every_family_finds_a_peak(family):
    rng = np.random.default_rng(0)
    x = rng.random(3000)
    eta = 1.5 * peak(x) - 1
    y = {
        "binomial": rng.binomial(1, expit(eta)),
        "poisson": rng.poisson(np.exp(eta)),
        "gamma": rng.gamma(2, np.exp(eta) / 2),
    }[family]
    free, fixed = (
        vard.gam(f"y ~ s(x{k})", {"x": x, "y": y}, family=family) for k in ("", ", k=10")
    )
    assert error(free, eta) < error(fixed, eta) / 2


def test_a_refined_cycle_joins_and_a_refined_shape_holds():
    frame = table(lambda d: peak(d.x, 0) + peak(d.x, 1) + (d.z > 0.4))
    res = vard.gam('y ~ s(x, bs="cc", period=1) + s(z, shape="increasing")', frame)
    assert (res.check_basis().knots > 10).all()
    ends = res.partial_effect("s(x)", at=[1e-9, 1 - 1e-9]).effect
    assert ends.iloc[0] == pytest.approx(ends.iloc[1], abs=1e-6)
    assert np.diff(res.partial_effect("s(z)", at=np.sort(frame.z)).effect).min() > -1e-9


@pytest.mark.parametrize(
    ("formula", "options", "knots"),
    [
        ("y ~ s(x, k=10)", {}, 10),
        ("y ~ s(x, k=14)", {}, 14),
        ("y ~ s(x)", {"posterior": "meanfield"}, 10),
    ],
)
def test_a_given_k_and_the_papers_estimator_keep_their_knots(peaked, formula, options, knots):
    res = vard.gam(formula, peaked, **options)
    assert res.check_basis().knots.item() == knots and res.check_basis().flagged.item()
    assert GROWN not in res.summary().as_text()


def test_a_band_still_covers_on_many_rows():
    frame = table(lambda d: np.sin(12 * d.x**2), rows=100_000)
    mean = vard.gam("y ~ s(x)", frame).get_prediction(frame[:1000]).summary_frame()
    assert np.mean(abs(mean["mean"] - frame.truth[:1000]) < 1.96 * mean.mean_se) > 0.8


def test_a_peak_at_one_of_13_values_is_as_sure_as_the_mean_there():
    rng = np.random.default_rng(0)
    x = rng.integers(13, size=100_000)
    frame = pd.DataFrame({"x": x, "y": rng.normal(x == 6)})
    res, groups = vard.gam("y ~ s(x)", frame), frame.groupby("x").y
    mean = res.get_prediction(pd.DataFrame({"x": range(13)})).summary_frame()
    assert mean.mean_se.between(100_000**-0.5, 1.5 * groups.sem()).all()
    assert (abs(mean["mean"] - (mean.index == 6)) < 4 * groups.sem()).all()
    assert res.partial_effect("s(x)").eval("upper - lower").between(0, 0.5).all()


@pytest.mark.parametrize("way", ["dask", "shuffled", "saved", "pickled"])
def test_a_refined_model_is_the_same_by_every_way(res, peaked, way, tmp_path):
    if way == "saved":
        res.save(tmp_path / "model", remove_data=True)
        other = vard.load(tmp_path / "model")
    elif way == "pickled":
        other = pickle.loads(pickle.dumps(res))
    else:
        data = dd.from_pandas(peaked, 3) if way == "dask" else peaked.sample(frac=1, random_state=0)
        other = vard.gam("y ~ s(x) + s(z)", data)
    pd.testing.assert_frame_equal(other.partial_effect("s(x)"), res.partial_effect("s(x)"))
    pd.testing.assert_frame_equal(other.term_tests(), res.term_tests())


@pytest.mark.parametrize("height", [2, 10, 50])
def test_a_tall_narrow_peak_is_not_taken_for_noise(height):
    r = np.random.default_rng(0)
    x = r.random(2000)
    y = height * np.exp(-(((x - 0.5) / 0.015) ** 2)) + 0.5 * r.normal(size=2000)
    res = vard.gam("y ~ s(x)", {"x": x, "y": y})
    assert res.predict({"x": [0.5]}).iloc[0] == pytest.approx(height, rel=0.15)
    assert res.scale == pytest.approx(0.25, rel=0.15)


def test_one_wild_row_is_not_taken_for_a_peak():
    for seed in range(10):
        r = np.random.default_rng(seed)
        x = r.random(500)
        y = x + r.normal(size=500) + 30 * (np.arange(500) == 0)
        with quietly():
            assert vard.gam("y ~ s(x)", {"x": x, "y": y}).df_model < 5


def test_a_peak_among_serial_errors():
    x = np.linspace(0, 1, 2000)
    for seed in range(5):
        noise = signal.lfilter([1], [1, -0.7], 0.3 * np.random.default_rng(seed).normal(size=2000))
        y = 2 * np.exp(-(((x - 0.5) / 0.03) ** 2)) + noise
        res = vard.gam("y ~ s(x)", {"x": x, "y": y}, ar1=True)
        assert res.fittedvalues.max() == pytest.approx(2, abs=0.4)
        assert res.ar1 == pytest.approx(0.7, abs=0.06)


def test_a_peak_among_rare_counts():
    for seed in range(8, 12):
        r = np.random.default_rng(seed)
        x = r.random(2000)
        y = r.poisson(np.exp(8 * np.exp(-(((x - 0.5) / 0.03) ** 2)) - 5))
        with quietly():
            res = vard.gam("y ~ s(x)", {"x": x, "y": y}, family="poisson")
        assert res.predict({"x": [0.5]}).iloc[0] == pytest.approx(np.exp(3), rel=0.25)
        assert np.median(res.predict({"x": x}, "linear")) == pytest.approx(-5, abs=2)
        assert res.cov_type == "nonrobust"
