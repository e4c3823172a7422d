"""The method and the options of a fit, in prose that could go into a paper."""

from __future__ import annotations

from ..errors import _count
from . import wording
from .tables import Overview, Tuning

REFERENCE = (
    "Liu, Saha and Liang, “Bayesian Smoothing and Feature Selection using Variational "
    "Automatic Relevance Determination”."
)

_RULES = {
    "min": "the value with the lowest mean loss",
    "0.15se": "the largest value whose mean loss was within 0.15 standard deviations "
    "(across folds) of the lowest",
    "1se": "the largest value whose mean loss was within one standard error of the lowest",
}


def account(overview: Overview) -> list[str]:
    """Paragraphs on the model, the selection, and the estimates."""
    paragraphs = (
        [*_model(overview), *_blocks(overview)],
        [_tuning(overview.tuning), _outcome(overview)],
        _estimates(overview),
    )
    return [" ".join(sentences) for sentences in paragraphs]


def validity(overview: Overview) -> list[str]:
    """What the intervals and p-values take as given."""
    searched = overview.searched is not None and bool(overview.searched[1])
    pairs = [
        "The p-values of added interactions allow for the search; their intervals do not."
    ] * searched
    if overview.tuning.method == "none":
        return pairs
    if overview.unconditional:
        return ["Intervals and p-values allow for the selection of terms.", *pairs]
    if overview.inclusion is not None:
        return ["Intervals are those of the averaged posterior.", *pairs]
    but = " The tests of whole terms are not." * ("p_value" in overview.terms)
    return [f"Intervals and p-values are conditional on the selected terms.{but}", *pairs]


def _model(overview: Overview) -> list[str]:
    is_survey = overview.weighting == "sampling_weights"
    extras = {
        "sampling weights" if is_survey else "observation weights": overview.weighted,
        "frequency weights": overview.weighting == "freq_weights",
        "an offset": overview.offset,
    }
    used = " and ".join(name for name, present in extras.items() if present)
    sentences = [
        f"We modelled {overview.response} with a sparse additive model ({overview.family} family, "
        f"{overview.link} link{f', with {used}' if used else ''}), fitted to "
        f"{_count(overview.nobs, 'observation')} by variational automatic relevance determination "
        f"(VARD; Liu, Saha and Liang) as implemented in vardgam {overview.version}."
    ]
    if overview.ar1:
        rho, is_estimated, count = overview.ar1
        sentences.append(
            f"The errors followed an AR(1) process{f' in each of {count:,} series' * (count > 1)}, "
            f"whose correlation was {'estimated by REML as' if is_estimated else 'fixed at'} "
            f"{wording.number(rho)}."
        )
    if overview.dispersion is not None:
        sentences.append(
            "The log variance had a sparse additive model of its own, fitted to the squared "
            "residuals in turn with the mean, whose intervals take the variances as known."
        )
    if overview.missing_rows:
        sentences.append(f"We left out {_count(overview.missing_rows, 'row')} with missing values.")
    return sentences


def _blocks(overview: Overview) -> list[str]:
    sentences = [
        "VARD gives each block of coefficients a Gaussian prior with its own variance, and "
        "estimates these variances from a variational bound; a block whose variance is estimated "
        "as exactly zero leaves the model."
    ]
    knots = overview.terms["knots"].dropna()
    if len(knots):
        fewest, most = int(knots.min()), int(knots.max())
        span = f"{most}" if fewest == most else f"{fewest} to {most}"
        sentences.append(
            f"Smooth terms were splines with {span} knots. A smooth's linear and nonlinear "
            "parts are separate blocks, so that its effect is found to be zero, linear or "
            "nonlinear."
        )
    if overview.absorbed is not None:
        sentences.append(f"{wording.absorbed(overview.absorbed)}.")
    if overview.searched is not None:
        count, added = overview.searched
        folds = ", repeated within each fold," * (overview.tuning.method == "cv")
        sentences.append(
            f"A search of {_count(count, 'pair')} of predictors for interactions{folds} added "
            f"{_count(len(added), 'candidate term')}."
        )
    if overview.kept and overview.tuning.method != "none":
        sentences.append(
            f"The slopes or levels of {wording.brief_list(overview.kept)} were neither selected "
            "nor shrunk"
            + (", and terms that predict them were retained." if overview.unconditional else ".")
        )
    if not overview.is_linear:
        sentences.append(
            "The method, published for a Gaussian response, was applied within iteratively "
            "reweighted least squares, and intervals rest on a Laplace approximation on the "
            "link scale."
        )
    return sentences


def _tuning(tuning: Tuning) -> str:
    subject, value = "The parameter α, which governs sparsity,", wording.number(tuning.alpha)
    if tuning.method == "none":
        return "Selection was turned off: every block was retained."
    if tuning.method == "fixed":
        return f"{subject} was fixed at {value}."
    if tuning.method == "calibrated":
        return (
            f"{subject} was set to {value} from the estimated noise level, aiming at a chance of "
            f"at most {wording.percent(tuning.error_rate)} of any false selection."
        )
    folds = "prespecified folds" if tuning.seed is None else f"random seed {tuning.seed}"
    rule = _RULES["0.15se" if tuning.rule == "auto" else tuning.rule]
    if tuning.spares_sure_effects:
        return (
            f"{subject} was set to {value} by the default rule, which seeks the sparsest model "
            f"whose estimated {tuning.loss} in new rows is close to the least. The choice was "
            f"checked by {tuning.folds}-fold cross-validation ({folds}). Effects were retained "
            f"that are significant at {wording.percent(tuning.error_rate)} after Bonferroni's "
            "correction."
        )
    return (
        f"{subject} was chosen by {tuning.folds}-fold cross-validation of the {tuning.loss} "
        f"({folds}). We took {rule}, α = {value}."
    )


def _outcome(overview: Overview) -> str:
    classes = overview.terms["class"]
    counts = {name: int((classes == name).sum()) for name in ("nonlinear", "linear", "factor")}
    detail = ", ".join(f"{count:,} {name}" for name, count in counts.items() if count)
    stayed = f"{sum(counts.values()):,} stayed ({detail})" if detail else "none stayed"
    return f"Of {_count(len(classes), 'candidate term')}, {stayed}."


def _estimates(overview: Overview) -> list[str]:
    if overview.posterior == "joint":
        source = (
            "Estimates come from a refit of the selected blocks, with one joint Gaussian "
            "posterior and re-estimated variances. This step is vardgam's addition to the "
            "published method, and does not change the selection."
        )
    elif overview.posterior == "averaged":
        source = (
            "Estimates and predictions are averaged over which terms are in the model and how "
            "smooth they are, by expectation propagation. This step is vardgam's addition to the "
            "published method, and does not change the selection."
        )
    else:
        source = (
            "Estimates and credible intervals come from VARD's mean-field posterior at this α, "
            "which treats the blocks as independent."
        )
    sentences = [source, *validity(overview)]
    if overview.unconditional:
        sentences.append(
            "Each term's standard errors come from a model in which that term is not subject to "
            "selection and the dropped terms have wide priors, and include the distance between "
            "that model's estimate and the reported one."
        )
    if overview.cov_type.startswith("HC"):
        kind = overview.cov_type
        sentences.append(f"Standard errors and tests are robust to unequal variances ({kind}).")
    elif overview.cov_type == "HAC":
        sentences.append(
            "Standard errors and tests are robust to unequal variances and to serial correlation "
            f"(Newey and West's estimator, with {_count(overview.maxlags, 'lag')})."
        )
    elif overview.crossed:
        sentences.append(
            "Standard errors and tests allow for clusters in two ways, of which there are "
            f"{overview.clusters:,} and {overview.crossed:,}."
        )
    elif overview.clusters:
        sentences.append(f"Standard errors and tests allow for {overview.clusters:,} clusters.")
    if not overview.converged:
        sentences.append("The fit did not converge, so its estimates may be inaccurate.")
    return sentences
