"""Random slopes, nested groups, isotropic surfaces, and tensor products with cycles and `by`."""

import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.interpolate import RBFInterpolator

import vardgam as vard
from tests.samples import quietly, respond


def panel(rows=600, seed=0):
    r = np.random.default_rng(seed)
    g, h, x = np.arange(rows) % 30, r.integers(0, 3, rows), r.uniform(0, 9, rows)
    y = r.normal(0, 2, 30)[g] + (1 + r.normal(0, 0.4, 30)[g]) * x + r.normal(size=90)[3 * g + h]
    return pd.DataFrame({"g": g, "h": h, "x": x, "y": y + r.normal(size=rows)})


def field(rows=800, seed=0):
    r = np.random.default_rng(seed)
    frame = pd.DataFrame(r.uniform(size=(rows, 4)), columns=[*"abcd"]).assign(
        g=r.choice([*"uv"], rows)
    )
    frame["hill"] = 2 * np.exp(-12 * ((frame.a - 0.4) ** 2 + (frame.b - 0.6) ** 2))
    return frame.assign(noise=r.normal(0, 0.3, rows), y=lambda f: f.hill + f.noise)


def test_slopes_and_nested_groups_agree_with_a_mixed_model():
    res = vard.gam("y ~ x + (x || g) + (1 | g:h)", panel(), keep="all")
    components = {"slope": "0 + x", "inner": "0 + C(h)"}
    model = smf.mixedlm("y ~ x", panel(), groups="g", re_formula="1", vc_formula=components)
    expected = model.fit(method="lbfgs")
    np.testing.assert_allclose(res.params, expected.fe_params, rtol=1e-3)
    np.testing.assert_allclose(res.bse, expected.bse_fe, rtol=0.01)
    variances = [expected.cov_re.iloc[0, 0], *expected.vcomp[::-1], expected.scale]
    np.testing.assert_allclose(res.variance_components()["sd"], np.sqrt(variances), rtol=0.01)
    effects = res.predict(which="terms").std(ddof=0)
    np.testing.assert_allclose(res.term_table()["effect_sd"], effects)


@pytest.mark.parametrize(
    ("bars", "calls"),
    [
        ("(1 | g)", 's(g, bs="re")'),
        ("(0 + x | g)", 's(x, g, bs="re")'),
        ("(1 + x || g)", 's(g, bs="re") + s(C(g), x, bs="re")'),
        ("(1 | g/h)", 's(g, bs="re") + s(C(g), C(h), bs="re")'),
    ],
)
def test_the_two_spellings_give_one_fit(bars, calls):
    one, other = (vard.gam(f"y ~ x + {each}", panel()) for each in (bars, calls))
    np.testing.assert_allclose(one.fittedvalues, other.fittedvalues)
    assert set(one.classification.index) <= {"x", "s(g)", "s(x, g)", "s(g, h)"}


def test_a_new_group_has_the_spread_of_the_slopes():
    res = vard.gam("y ~ x + (x || g)", panel())
    new, sd = pd.DataFrame({"x": [0.0, 8.0], "g": 99}), res.variance_components()["sd"]
    population = res.get_prediction(new, exclude=["s(g)", "s(x, g)"])
    np.testing.assert_allclose(res.predict(new), population.predicted_mean)
    extra = res.get_prediction(new).se_mean ** 2 - population.se_mean**2
    np.testing.assert_allclose(extra, sd["s(g)"] ** 2 + (new.x * sd["s(x, g)"]) ** 2)


def test_a_full_basis_is_the_thin_plate_smoothing_spline():
    frame = field(60)
    res = vard.gam("y ~ s(a, b, k=60)", frame, select=False)
    span = np.ptp(frame[["a", "b"]].to_numpy(), axis=0).max()
    smoothing = res.scale / res.term_table()["r2_nonlinear"].item() / 2  # our kernel is r² log r²
    spline = RBFInterpolator(frame[["a", "b"]] / span, frame.y, smoothing=smoothing)
    np.testing.assert_allclose(res.fittedvalues, spline(frame[["a", "b"]] / span), atol=1e-3)


def test_a_surface_is_zero_a_plane_or_bent_however_it_is_turned():
    frame = field().assign(y=lambda f: f.y + f.c - f.d, e=lambda f: f.c[::-1].to_numpy())
    res = vard.gam("y ~ s(a, b) + s(c, d) + s(e, f)", frame.assign(f=np.roll(frame.d, 1)))
    assert res.classification.tolist() == ["nonlinear", "linear", "zero"]
    assert res.params[["s(c, d):c", "s(c, d):d"]].tolist() == pytest.approx([1, -1], abs=0.1)
    turned = vard.gam("y ~ s(I(a + b), I(a - b)) + s(c, d)", frame)
    assert (turned.fittedvalues - res.fittedvalues).std() < 0.02


def test_a_cyclic_margin_joins_at_its_ends():
    frame = field().assign(y=lambda f: np.sin(2 * np.pi * f.a) * f.b + f.noise)
    res = vard.gam('y ~ te(a, b, bs=("cc", "cr"), period=(0, 1))', frame)
    assert res.classification.tolist() == ["nonlinear", "zero", "nonlinear"]
    np.testing.assert_allclose(res.predict(frame.assign(a=frame.a + 3)), res.fittedvalues)
    assert (res.resid - frame.noise).std() < 0.06


@pytest.mark.parametrize("term", ["te(a, b, by=g)", "s(a, b, by=g)"])
def test_a_surface_for_each_level(term):
    frame = field(1600).assign(y=lambda f: f.hill * (f.g == "v") + f.noise)
    res = vard.gam(f"y ~ g + {term}", frame)
    assert res.classification.filter(like="[u]").eq("zero").all()
    assert res.classification.filter(like="[v]").eq("nonlinear").all()
    assert (res.resid - frame.noise).std() < 0.08
    assert res.plot(term.replace(", by=g)", "):g[v]")).axes


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_they_are_saved_reported_and_fitted_on_dask(family, tmp_path):
    frame = field(600).join(panel().add_suffix("2"))
    frame["y"] = respond(family, frame.hill + (frame.y2 - 5) / 6, np.random.default_rng(0))
    formula = 'y ~ s(a, b) + ti(c, d, bs=("cr", "cc"), by=x2) + (x2 || g2/h2)'
    with quietly():
        res = vard.gam(formula, frame, family=family)
        lazy = vard.gam(formula, dd.from_pandas(frame, npartitions=3), family=family)
    res.report(tmp_path / "page.html")
    for other in (lazy, pickle.loads(pickle.dumps(res))):
        found, expected = (each.get_prediction(frame).summary_frame() for each in (other, res))
        np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-5)
