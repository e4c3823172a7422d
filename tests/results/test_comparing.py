"""`update` and `compare`."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import special, stats

import vardgam as vard
from tests.samples import FORMULA, assert_same_fit, plain, quietly, respond

FRAME = plain()


@pytest.mark.parametrize(
    ("change", "formula"),
    [
        (". ~ . + g", "y ~ s(x) + z + g"),
        ("~ . - z", "y ~ s(x)"),
        ("exp(.) ~ .", "exp(y) ~ s(x) + z"),
        (". ~ . | g", "y ~ s(x) + z | g"),
    ],
)
def test_an_update_is_the_fit_of_the_new_formula_with_the_old_options(change, formula):
    found = vard.gam("y ~ s(x) + z", FRAME, cov_type="HC1").update(change)
    expected = vard.gam(formula, FRAME, cov_type="HC1")
    np.testing.assert_allclose(found.fittedvalues, expected.fittedvalues)
    np.testing.assert_allclose(found.bse, expected.bse)


@pytest.mark.parametrize(
    ("old", "change", "new"),
    [
        ("y ~ s(x, k=5) + z + (1 | g)", ". ~ . - s(x)", "y ~ z + (1 | g)"),
        ("y ~ z", ". ~ . - z", "y ~ 1"),
        ("y ~ x + z + x:z + offset(noise)", ". ~ . - x:z - offset(noise)", "y ~ x + z"),
        ("y ~ x*z + x", ". ~ . - x", "y ~ x * z + x - x"),
        ("y ~ . + z", ". ~ . - z", "y ~ . + z - z"),
        ("y ~ z + I(g == 'a ( b') + (x || g)", ". ~ . - z", "y ~ I(g == 'a ( b') + (x || g)"),
    ],
)
def test_an_update_shows_the_formula_that_is_left(old, change, new):
    with quietly():
        found = vard.gam(old, FRAME, alpha=1.0).update(change)
    assert found.model.formula == new
    assert f"Formula: {new}\n" in found.summary().as_text()


def test_an_update_takes_other_rows_and_options_and_leaves_the_old_fit(tmp_path):
    res = vard.gam(FORMULA, FRAME)
    assert_same_fit(
        res.update(data=FRAME[:200], keep="z"), vard.gam(FORMULA, FRAME[:200], keep="z")
    )
    assert_same_fit(res.update(), res)
    res.save(tmp_path / "model.vard")
    with pytest.raises(vard.VardError, match="loaded"):
        vard.load(tmp_path / "model.vard").update()


def test_with_a_fold_for_each_row_the_losses_are_those_of_the_hat_matrix():
    frame, squares = FRAME[:30], []
    for x in (frame[["z"]], frame[["z", "x"]]):
        basis = np.linalg.qr(x.assign(one=1.0))[0]
        residual = frame.y.to_numpy() - basis @ (basis.T @ frame.y)
        squares.append((residual / (1 - np.sum(basis**2, axis=1))) ** 2)
    small = vard.gam("y ~ z", frame, keep="all")
    found = vard.compare(small, small.update(". ~ . + x"), folds=30)
    np.testing.assert_allclose(found["cv"], np.mean(squares, axis=1))
    assert found["se"].max() == pytest.approx(np.subtract(*squares).std(ddof=1) / 30**0.5)


def test_families_are_compared_by_likelihood_with_the_offset_of_each_row():
    r = np.random.default_rng(0)
    offset = r.normal(size=300)
    frame = FRAME.assign(y=respond("negbin", FRAME.y / 2 + offset, r), o=offset)
    res = vard.gam("y ~ x + z", frame, family="poisson", offset=offset, keep="all")
    written = res.update(". ~ . + offset(o)", offset=None)
    found = vard.compare(res, written, res.update(family="negbin"), folds=3)
    assert found["cv"].iloc[0] == pytest.approx(found["cv"].iloc[1])
    assert found["difference"].iloc[2] == 0
    np.testing.assert_allclose(found["cv"], found["aic"] / 300, rtol=0.1)


def test_fits_of_other_rows_or_responses_are_refused():
    res = vard.gam(FORMULA, FRAME)
    with pytest.raises(vard.VardError, match="different rows: 300 and 299"):
        vard.compare(res, res.update(data=FRAME[1:]))
    with pytest.raises(vard.VardError, match="different responses"):
        vard.compare(res, res.update("exp(.) ~ ."))


def counts(rows=240):
    """Counts with extra zeros, and a rating. One row lacks a value."""
    r = np.random.default_rng(1)
    frame = plain(rows).assign(o=r.normal(0, 0.3, rows), w=r.integers(1, 3, rows))
    mean = np.exp(0.7 * frame.x + frame.o)
    frame["y"] = r.poisson(r.gamma(6, mean / 6)) * (r.logistic(size=rows) > frame.z - 2.7)
    frame["level"] = (frame.x + r.normal(size=rows)).round().clip(1, 3).astype(int)
    frame.loc[5, "x"] = np.nan
    return frame


def halves(frame):
    """The training and the held-out rows of the two folds in the column `half`."""
    frame = frame.dropna()
    return [(frame[frame.half != each], frame[frame.half == each]) for each in (0, 1)]


@pytest.fixture
def by_halves(monkeypatch):
    """Makes `compare` hold out the even rows, and then the odd ones."""

    def deal(entries, count, rng):
        return np.array(entries[0].table.select(["half"])[0]["half"])

    monkeypatch.setattr("vardgam._comparison.table.deal", deal)
    return counts().assign(half=np.arange(240) % 2)


@pytest.mark.filterwarnings("ignore")
def test_models_of_counts_are_scored_by_statsmodels_held_out_likelihoods(by_halves):
    frame, expected = by_halves.set_axis(np.arange(240) // 2), np.zeros(4)
    for train, test in halves(frame):
        train, test = (each.take(np.arange(len(each)).repeat(each.w)) for each in (train, test))

        def models(rows):
            y, o = rows.y.to_numpy(), rows.o.to_numpy()
            x, z = (sm.add_constant(rows[name].to_numpy()) for name in "xz")
            positive = sm.TruncatedLFPoisson(y[y > 0], x[y > 0], offset=o[y > 0])
            return [
                [sm.Poisson(y, x, offset=o)],
                [sm.NegativeBinomialP(y, x, offset=o)],
                [sm.ZeroInflatedPoisson(y, x, z, offset=o)],
                [sm.Logit(y > 0, z), positive],
            ]

        for at, pair in enumerate(zip(models(train), models(test), strict=True)):
            for fitted, scored in zip(*pair, strict=True):
                params = fitted.fit(method="bfgs", maxiter=500, gtol=1e-8, disp=0).params
                expected[at] -= 2 * scored.loglike(params) / frame.dropna().w.sum()
    options = {"offset": frame.o.to_numpy(), "freq_weights": "w", "keep": "all"}
    res = vard.gam("y ~ x", frame, family="poisson", **options)
    others = {"family": "negbin"}, {"inflation": "~ z"}, {"hurdle": "~ z"}
    found = vard.compare(res, *(res.update(**each) for each in others), folds=2)
    np.testing.assert_allclose(found["cv"], expected, rtol=1e-4)
    np.testing.assert_allclose(found["edf"], [2, 2, 4, 4], rtol=1e-4)
    titles = "Poisson", "Negative binomial", "Zero-inflated Poisson", "Hurdle Poisson"
    assert found.index.tolist() == [f"{each}: y ~ x" for each in titles]


@pytest.mark.filterwarnings("ignore")
def test_models_of_levels_are_scored_by_held_out_chances_whatever_the_baseline(by_halves):
    frame, expected = by_halves, np.zeros(2)
    res = vard.gam("level ~ x", frame, family="ordinal", keep="all")
    for train, test in halves(frame):
        chances = sm.MNLogit(train.level, sm.add_constant(train.x)).fit(disp=0).predict
        both = res.update(data=train).predict(test), chances(sm.add_constant(test.x))
        for at, each in enumerate(map(np.asarray, both)):
            expected[at] -= 2 * np.log(each[np.arange(len(test)), test.level - 1]).sum() / 239
    turned = res.update(data=frame.assign(level=-frame.level), family="multinomial")
    np.testing.assert_allclose(vard.compare(res, turned, folds=2)["cv"], expected, rtol=1e-4)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("quantile", [0.7, [0.3, 0.7]])
def test_quantiles_are_scored_by_the_check_loss(by_halves, quantile):
    frame, losses = by_halves.assign(y=plain(240).y), []
    for train, test in halves(frame):
        for level in np.atleast_1d(quantile):
            line = sm.QuantReg(train.y, sm.add_constant(train.x)).fit(level)
            residual = test.y - line.predict(sm.add_constant(test.x))
            losses += np.maximum(level * residual, (level - 1) * residual).tolist()
    res = vard.gam("y ~ x", frame, quantile=quantile, keep="all")
    found = vard.compare(res, res.update(". ~ . + z"), folds=2)
    assert found["cv"].iloc[0] == pytest.approx(np.mean(losses), rel=2e-3)
    assert found["difference"].iloc[1] == 0
    with pytest.raises(vard.VardError, match="check loss at .*0.7.* check loss at 0.5"):
        vard.compare(res, res.update(quantile=0.5))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("family", "words"),
    [("gaussian", "a density"), ("tweedie", "a chance of 0"), ("quasipoisson", "no likelihood")],
)
def test_losses_on_different_scales_are_refused(family, words):
    res = vard.gam("y ~ x", counts(), family="poisson", keep="all")
    with pytest.raises(vard.VardError, match=f"Poisson.* has a chance for each .* has {words}"):
        vard.compare(res, res.update(family=family))


@pytest.mark.filterwarnings("ignore")
def test_trials_and_their_weights_have_the_same_loss():
    frame = FRAME.assign(yes=stats.binom.rvs(5, special.expit(FRAME.z - 2), random_state=0), n=5)
    res = vard.gam("cbind(yes, n - yes) ~ z", frame, family="binomial", keep="all")
    found = vard.compare(res, res.update("I(yes / n) ~ .", weights="n"), folds=2)
    assert found["difference"].max() < 1e-9
