"""What to say of names that users bring from mgcv, R, statsmodels and pyGAM."""

from __future__ import annotations


def _each(advice: dict[str, str]) -> dict[str, str]:
    return {name: f" {text}" for names, text in advice.items() for name in names.split()}


_SMOOTHNESS = (
    "Smoothness cannot be set, since each curve's is estimated. For an unpenalised curve of a "
    "given size, write s(x, k=5, fx=True)."
)
_KNOTS = "Knots cannot be placed by hand. k= sets their number, and period= the ends of a cycle."

FIT_OPTIONS = _each(
    {
        "method optimizer": "Smoothness is always estimated from the marginal likelihood, much as "
        'by method="REML", so leave it out. For a fit that drops no terms, pass select=False.',
        "sp lam min_sp penweight": _SMOOTHNESS,
        "knots": _KNOTS,
        "gamma": 'For a sparser model, pass rule="1se" or a larger alpha.',
        "scale": 'For an estimated scale, pass family="quasipoisson" or "quasibinomial".',
        "smoother": 'Smooths go in the formula, as in "y ~ s(x)".',
        "random re_formula vc_formula": 'Random effects go in the formula: "y ~ x + (1 | g)".',
        "correlation cov_struct AR_start": 'For AR(1) errors, pass ar1=True, groups="g".',
        "cluster vcov": 'Write cov_type="cluster", cov_kwds={"groups": "g"}.',
        "discrete": "Rows are never discretised, so leave it out.",
        "start_params start": "The fit takes no starting values.",
        "use_t": 'Write cov_kwds={"use_t": True}.',
        "exposure": 'Write offset="log(exposure)".',
        "drop_cols": "Take a column out in the formula, as in y ~ . - x.",
        "var_weights sample_weight": "Did you mean 'weights'?",
        "random_state": "Did you mean 'seed'?",
        "rho": "Did you mean 'ar1'?",
        "cv nfolds": "Did you mean 'folds'?",
        "maxiter maxit control": "The limit on iterations is max_iter.",
        "na_action na.action": "Did you mean 'missing'?",
        "nthreads": "Did you mean 'n_jobs'?",
    }
)
TERM_OPTIONS = _each(
    {
        "sp lam": _SMOOTHNESS,
        "m degree spline_order": "The order cannot be set: curves are cubic, with a penalty on "
        "the second derivative.",
        "knots": _KNOTS,
        "df n_splines": "The size of a basis is k, and fx=True leaves it unpenalised.",
        "id": 'Terms cannot share their smoothness, but the random curves of s(x, g, bs="fs") do.',
        "labels": "Rename the levels in the data.",
        "pc": "An effect is centred on its average, and cannot be tied to a point.",
        "constraints": 'Write shape="increasing", "decreasing", "convex" or "concave".',
    }
)
FUNCTIONS = _each(
    {
        "lag lead shift diff L": "A formula cannot look at other rows. Make the column first, as "
        'with data.groupby("g")["x"].shift(). For correlated errors, pass ar1=True.',
        "rank cumsum sort rev": "A formula cannot look at other rows. Make the column first.",
        "qcut": "Compute the quantiles first, and write cut(x, breaks).",
        "t2": "Write te(a, b).",
        "relevel": 'Write C(g, Treatment("b")).',
        "ordered as.ordered as.character f": "For a factor, write C(g).",
        "cluster": 'Pass cov_type="cluster", cov_kwds={"groups": "g"}.',
        "pspline": "Write s(x).",
        "frailty": "Write (1 | g).",
        "tt": "For an effect that changes with time, give each row's stretches rows of their own, "
        "in Surv(start, stop, event).",
        "interaction": "Write a:b.",
        "l": "For a straight line, write the column on its own.",
    }
)
