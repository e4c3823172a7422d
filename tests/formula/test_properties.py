"""Generated formulas and frames."""

import pickle

import numpy as np
import pandas as pd
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import vardgam as vard
from tests.samples import assert_same_fit, plain, quietly

QUICK = settings(
    derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
COLUMNS = {
    "normal": lambda rng, n: rng.normal(size=n),
    "positive": lambda rng, n: rng.lognormal(0, 3, n),
    "counts": lambda rng, n: rng.poisson(1, n),
    "flags": lambda rng, n: rng.random(n) < 0.3,
    "constant": lambda rng, n: np.full(n, 2.0),
    "outlier": lambda rng, n: np.where(np.arange(n) == 0, 1e12, rng.normal(size=n)),
    "tiny": lambda rng, n: rng.normal(size=n) * 1e-80,
    "holes": lambda rng, n: np.where(rng.random(n) < 0.3, np.nan, rng.random(n)),
    "words": lambda rng, n: rng.choice(np.array(["u", "v", "w", None]), n),
    "mixed": lambda rng, n: rng.choice(np.array([1, "2", 2.5, True, "k"], dtype=object), n),
    "dates": lambda rng, n: pd.to_datetime(rng.integers(0, 50, n), unit="D"),
    "spans": lambda rng, n: pd.to_timedelta(rng.integers(0, 50, n), unit="h"),
    "bins": lambda rng, n: pd.Categorical(rng.integers(0, 3, n), range(5)),
}
SHAPES = """{} s({}) s({},k=3) s(log({})) C({}) {}:{} {}*{} I({}*{}) s({},by={}) s({},bs='cc')
    s({},bs='re') te({},{}) ti({},{},k=3) offset({}) . s(.) scale({})""".split()
PIECES = [*"y~abcsCI()(),+-*:/^.`'=k10|[] ", "te", "2.5", "log", "by", "bs"]
NAMES = st.sampled_from("abc")
TERMS = st.builds(str.format, st.sampled_from(SHAPES), NAMES, NAMES)
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "family": st.sampled_from(["binomial", "poisson", "gamma", "negbin", "tweedie"]),
        "alpha": st.sampled_from(["calibrated", 1e-6, 3.0, (0.1, 10.0)]),
        "posterior": st.just("meanfield"),
        "weights": st.just("c"),
        "keep": NAMES | st.just("all"),
        "cov_type": st.just("HC1"),
    },
)


@st.composite
def frames(draw):
    rng = np.random.default_rng(draw(st.integers(0, 99)))
    rows = draw(st.sampled_from([60, 25, 8, 3, 1]))
    kinds = {name: draw(st.sampled_from(list(COLUMNS))) for name in "yabc"}
    return pd.DataFrame({name: COLUMNS[kind](rng, rows) for name, kind in kinds.items()})


def fits_or_is_refused(formula, frame, options):
    with quietly():
        try:
            res = vard.gam(formula, frame, **options)
        except vard.VardError as error:
            assert str(error)
            return False
        assert np.isfinite([*res.params, *res.bse, *res.fittedvalues]).all()
        fitted = res.fittedvalues
        found = res.get_prediction(frame.loc[fitted.index]).predicted_mean
        np.testing.assert_allclose(found, fitted, atol=1e-9 * abs(fitted).max())
        assert res.summary().as_text() == pickle.loads(pickle.dumps(res)).summary().as_text()
        return True


def test_any_terms_on_any_frame_fit_or_raise_a_vard_error():
    fits = []

    @settings(QUICK, max_examples=400)
    @given(st.lists(TERMS, min_size=1, max_size=3), frames(), OPTIONS)
    def attempt(terms, frame, options):
        fits.append(fits_or_is_refused("y ~ " + " + ".join(terms), frame, options))

    attempt()
    assert np.mean(fits) > 0.1  # most of these frames are unusable on purpose


def test_most_terms_on_a_sound_frame_fit():
    fits = []

    @settings(QUICK, max_examples=150)
    @given(st.lists(TERMS, min_size=1, max_size=3))
    def attempt(terms):
        frame = plain(60).set_axis(["y", "a", "b", "c", "g"], axis=1)
        fits.append(fits_or_is_refused("y ~ " + " + ".join(terms), frame, {}))

    attempt()
    assert np.mean(fits) > 0.6


def test_any_text_fits_or_raises_a_vard_error():
    fits = []

    @settings(QUICK, max_examples=500)
    @given(
        st.lists(st.sampled_from(PIECES) | TERMS, max_size=7).map("".join) | st.text(max_size=12)
    )
    def attempt(text):
        frame = plain(30).set_axis(["y", "a", "b", "noise", "c"], axis=1)
        fits.append(fits_or_is_refused(f"y ~ {text}", frame, {"alpha": 1.0}))

    attempt()
    assert sum(fits) > 10


@settings(QUICK, max_examples=40)
@given(
    st.integers(0, 99),
    st.permutations(["x", "z", "noise", "g"]),
    st.lists(
        st.text(min_size=1, max_size=6).map("_{}".format), min_size=4, max_size=4, unique=True
    ),
    st.lists(st.integers(-8, 8), min_size=4, max_size=4),
)
def test_order_names_and_units_change_nothing(seed, order, names, powers):
    frame = plain(120, seed).assign(z=lambda f: f.z + f.x)
    before = vard.gam("y ~ s(.)", frame)
    units = dict(zip(["y", "x", "z", "noise"], 10.0 ** np.array(powers), strict=True))
    changed = frame.assign(**{name: (frame[name] + 3) * unit for name, unit in units.items()})
    after = vard.gam("y ~ s(.)", changed[[*order, "y"]].set_axis([*names, "y"], axis=1))
    position = [list(frame.columns).index(name) - 1 for name in order]
    assert after.classification.tolist() == before.classification.iloc[position].tolist()
    np.testing.assert_allclose(after.fittedvalues / units["y"] - 3, before.fittedvalues, atol=1e-5)


def test_the_order_of_terms_changes_nothing_on_boston():
    data = vard.datasets.load_boston()
    forward, backward = (vard.gam("MEDV ~ s(.)", each) for each in (data, data.iloc[:, ::-1]))
    assert forward.classification.to_dict() == backward.classification.to_dict()
    np.testing.assert_allclose(forward.fittedvalues, backward.fittedvalues, atol=1e-5)
    assert_same_fit(forward, vard.gam("MEDV ~ s(.)", data), 0)
