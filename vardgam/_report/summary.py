"""The summary of a fit, as text, HTML, LaTeX, CSV and data frames."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import zip_longest
from operator import itemgetter
from typing import Any

import pandas as pd
from statsmodels.iolib import summary as statsmodels_summary
from statsmodels.iolib.table import SimpleTable

from ..errors import _count
from . import wording
from .account import validity
from .escaping import NO_MATHJAX, csv_rows, html_text, latex_text
from .simpletable import SummaryTable, wrap
from .tables import Overview, Tuning

TITLE = "Sparse additive model (VARD)"
TEST_HEADERS = {"p_value": "p: any effect", "p_nonlinear": "p: nonlinear"}
_MOST_INCLUSIONS = 40
NOT_CONVERGED = "WARNING: the fit did not converge. Its estimates may be inaccurate."


class Summary(statsmodels_summary.Summary):
    """What a fit found, as `GAMResults.summary` returns it. Print it, or convert it.

    It is a `Summary` of statsmodels too. A column's name stays plain text in every format.

    Attributes
    ----------
    tables : list of SimpleTable
        The fit's figures, the terms that stayed, and the slopes and levels. A model with random
        effects has their standard deviations too, and an averaged one its inclusion probabilities.

    See Also
    --------
    vardgam.GAMResults.summary : Make one, and see what its figures mean.

    Examples
    --------
    >>> res = vard.gam("peak_wind ~ latitude", vard.datasets.load_storms(), keep="all")
    >>> print(res.summary().tables[2])
    Slopes and levels
    ================================================================================
                         coef     std err         t      P>|t|     [0.025     0.975]
    --------------------------------------------------------------------------------
    Intercept           102.4       3.277     31.25     <0.001      95.95      108.8
    latitude           -1.366      0.1420     -9.62     <0.001     -1.644     -1.087
    --------------------------------------------------------------------------------
    """

    def __init__(self, overview: Overview) -> None:
        super().__init__()
        self._overview = overview
        self.tables = [_fit_table(overview), _term_table(overview), _coefficient_table(overview)]
        if len(overview.variances) > 1:
            self.tables.append(_variance_table(overview))
        if overview.inclusion is not None:
            self.tables.append(_inclusion_table(overview, overview.inclusion))

    def __repr__(self) -> str:
        return self.as_text()

    def as_text(self) -> str:
        """The summary as plain text, 80 columns wide. It is what `print` shows.

        Returns
        -------
        str

        See Also
        --------
        as_frames : The same numbers, unrounded.

        Examples
        --------
        >>> res = vard.gam("peak_wind ~ latitude", vard.datasets.load_storms(), keep="all")
        >>> print(res.summary().as_text())
        Sparse additive model (VARD)
        Formula: peak_wind ~ latitude
        ...
        """
        above, below = (
            "\n".join(line for sentence in sentences for line in wrap(sentence))
            for sentences in (self._opening(), self._closing())
        )
        tables = (table.as_text() for table in self._filled_tables())
        return "\n\n".join([f"{TITLE}\n{above}", *tables, below])

    def as_html(self) -> str:
        """The summary as a fragment of HTML. It is what a notebook shows.

        Returns
        -------
        str
            One ``<div class="vardgam-summary">``, to put in a page of your own.

        See Also
        --------
        vardgam.GAMResults.report : A whole page, with the plots.

        Examples
        --------
        >>> res = vard.gam("peak_wind ~ latitude", vard.datasets.load_storms(), keep="all")
        >>> page = f"<h1>Atlantic storms</h1>{res.summary().as_html()}"
        """

        def paragraph(sentence: str) -> str:
            text = html_text(sentence)
            if sentence == NOT_CONVERGED:
                text = f"<strong>{text}</strong>"
            return f"<p>{text}</p>"

        parts = self._render(
            paragraph, lambda table: table.as_html(), lambda text: f"<h3>{html_text(text)}</h3>"
        )
        return "\n".join([f'<div class="vardgam-summary {NO_MATHJAX}">', *parts, "</div>"])

    def as_latex(self) -> str:
        """The summary as a fragment of LaTeX, for a document that loads the package booktabs.

        A character that pdfLaTeX cannot set appears as ``[U+XXXX]``.

        Returns
        -------
        str

        See Also
        --------
        as_frames : The numbers, for a table of your own design.

        Examples
        --------
        Write a file for your paper to include.

        >>> from pathlib import Path
        >>> res = vard.gam("peak_wind ~ latitude", vard.datasets.load_storms(), keep="all")
        >>> size = Path("storms.tex").write_text(res.summary().as_latex(), encoding="utf-8")
        """
        parts = self._render(
            lambda sentence: rf"{{\noindent\raggedright {latex_text(sentence)}\par}}",
            lambda table: table.as_latex_tabular(),
            lambda text: rf"\bigskip{{\noindent\bfseries {latex_text(text)}\par}}",
        )
        return "\n\n".join(parts) + "\n"

    def as_csv(self) -> str:
        """The tables one below another as CSV, with every term and with unrounded numbers.

        Text that a spreadsheet would run as a formula, such as ``=1+1``, gets a leading apostrophe.

        Returns
        -------
        str

        See Also
        --------
        as_frames : The same tables as data frames.

        Examples
        --------
        Write a file for a spreadsheet.

        >>> from pathlib import Path
        >>> res = vard.gam("peak_wind ~ latitude", vard.datasets.load_storms(), keep="all")
        >>> size = Path("storms.csv").write_text(res.summary().as_csv(), encoding="utf-8")
        """
        rows = []
        for table in self.tables:
            rows += [*(table.records if isinstance(table, SummaryTable) else table.data), []]
        return csv_rows([*rows, *(["note", note] for note in [*self._warnings(), *self._notes()])])

    def as_frames(self) -> dict[str, pd.DataFrame]:
        """The summary's numbers as data frames, unrounded.

        Returns
        -------
        dict of DataFrame
            With several predictors, each frame stacks those of the parts.

            - "fit": the fit's figures, in the column `value`.
            - "terms": every term, dropped ones too, with the columns of `GAMResults.term_table` and
              `GAMResults.term_tests`.
            - "coefficients": the slopes and levels that stayed, with those of nonlinear terms. The
              columns are the estimate `coef`, its standard error `se`, its t or z `statistic`, the
              p-value `p`, and the ends `lower` and `upper` of its interval. With
              ``exponentiate=True`` the estimate is called `ratio`.
            - "inclusion": the table of `GAMResults.inclusion`, for an averaged fit.
            - "model": the whole model's figures, if it has several predictors.
            - "overall": each term's class and tests over all levels, in a multinomial model.

        See Also
        --------
        as_csv : The same tables as text.

        Examples
        --------
        >>> res = vard.gam("peak_wind ~ latitude", vard.datasets.load_storms(), keep="all")
        >>> res.summary().as_frames()["coefficients"][["coef", "lower", "upper"]].round(1)
                    coef  lower  upper
        Intercept  102.4   96.0  108.8
        latitude    -1.4   -1.6   -1.1
        """
        names = {"coef": _estimate_name(self._overview)}
        frames = {
            "fit": pd.DataFrame({"value": pd.Series(_fit_numbers(self._overview), dtype=float)}),
            "terms": self._overview.terms.copy(),
            "coefficients": self._overview.coefficients.rename(columns=names),
        }
        if (inclusion := self._overview.inclusion) is not None:
            frames["inclusion"] = inclusion.copy()
        return frames

    def _render(
        self,
        paragraph: Callable[[str], str],
        table: Callable[[SimpleTable], str],
        heading: Callable[[str], str],
    ) -> list[str]:
        return [
            *map(paragraph, self._opening()),
            *map(table, self._filled_tables()),
            *map(paragraph, self._closing()),
        ]

    def _filled_tables(self) -> list[SimpleTable]:
        return [table for table in self.tables if any(row.datatype != "header" for row in table)]

    def _opening(self) -> list[str]:
        return [f"Formula: {wording.brief_formula(self._overview.formula)}", *self._warnings()]

    def _closing(self) -> list[str]:
        return [*_baselines(self._overview), *_selection(self._overview), *self._notes()]

    def _warnings(self) -> list[str]:
        return [] if self._overview.converged else [NOT_CONVERGED]

    def _notes(self) -> list[str]:
        overview, extra = self._overview, (self.extra_txt or "").splitlines()
        return [*overview.notes, *validity(overview), *extra]


def summarise(overview: Overview) -> Summary:
    """The summary of the fit that `overview` describes."""
    return Summary(overview)


def _baselines(overview: Overview) -> list[str]:
    def sentence(label: str, levels: list[str]) -> str:
        name = wording.shorten(label, 60)
        if not levels:
            return (
                f"Every level of {name} has an estimate, so only their differences mean anything."
            )
        pooled = f" ({len(levels):,} levels pooled)" * (len(levels) > 1)
        named = wording.brief_list([f"[{each}]" for each in levels], 140)
        return f"Baseline of {name}{pooled}: {named}"

    return [sentence(*each) for each in overview.baselines.items()]


def _selection(overview: Overview) -> list[str]:
    """Sentences on the terms that were dropped, and on those that could not be."""
    terms = overview.terms
    records = as_records("term", terms)
    dropped = [label for label, verdict in _fields(records, ["class"]) if verdict == "zero"]
    sentences = []
    if overview.absorbed is not None:
        sentences.append(wording.absorbed(overview.absorbed))
    if len(dropped) == len(terms):
        sentences.append("No term stayed in the model.")
    elif not dropped:
        sentences.append("No term was dropped.")
    if dropped:
        names = wording.brief_list(dropped)
        sentences.append(f"Dropped terms ({len(dropped):,} of {len(terms):,}): {names}")
    if dropped and overview.inclusion is not None:
        sentences.append("Dropped terms still count in the averaged estimates and predictions.")
    if overview.dispersion is not None:
        stayed = [
            f"{label} ({each})" for label, each in overview.dispersion.items() if each != "zero"
        ]
        named = wording.brief_list(stayed) if stayed else "none"
        sentences.append(f"Terms that stayed in the model of the log variance: {named}")
        sentences.append("R-squared and the CV error weight each row by its inverse variance.")
    if overview.searched is not None:
        count, added = overview.searched
        sentences.append(
            f"Candidate interactions added by a search of {_count(count, 'pair')}: "
            f"{wording.brief_list(added) if added else 'none'}"
        )
    if "p_value" in terms:
        p_values = dict(_fields(records, ["p_value"]))
        sentences += _dropped_tests({each: p_values[each] for each in dropped}, 1 - overview.level)
    if overview.kept and overview.tuning.method != "none":
        sentences.append(f"Exempt from selection: {wording.brief_list(overview.kept)}")
    return sentences


def _dropped_tests(p_values: dict[str, float], alpha: float) -> list[str]:
    """Dropped terms that may have an effect all the same, and those that have no test."""
    sentences, significant = [], [(label, p) for label, p in p_values.items() if p < alpha]
    if significant:
        named = [
            f"{label} (p = {wording.p_value(p)})".replace("= <", "< ")
            for label, p in sorted(significant, key=itemgetter(1))
        ]
        chance = f", where chance alone would give about {alpha * len(p_values):.2g}"
        sentences.append(
            f"Dropped, but significant at {wording.percent(alpha)} "
            f"({len(significant):,}{chance if alpha * len(p_values) >= 0.5 else ''}): "
            f"{wording.brief_list(named)}"
        )
    if untested := [label for label, p in p_values.items() if math.isnan(p)]:
        sentences.append(
            "Constant, or determined by other terms, and so without a test or an interval: "
            f"{wording.brief_list(untested)}"
        )
    return sentences


def _alpha_choice(tuning: Tuning) -> str:
    if tuning.method == "cv":
        return f"{tuning.folds}-fold CV, {tuning.rule} rule"
    if tuning.method == "calibrated":
        return f"calibration at {wording.percent(tuning.error_rate)}"
    return "the user (fixed)"


def _fit_numbers(overview: Overview) -> dict[str, float]:
    return {
        "Rows used": overview.nobs,
        "Rows dropped (missing)": overview.missing_rows,
        "Alpha": overview.tuning.alpha,
        **overview.figures,
    }


def _fit_table(overview: Overview) -> SummaryTable:
    """Settings on the left, figures on the right."""
    extras = {"Weights": overview.weighted, "Offset": overview.offset}
    tuning = {
        "Alpha": wording.number(overview.tuning.alpha),
        "Alpha set by": _alpha_choice(overview.tuning),
    }
    covariance = overview.cov_type
    if overview.clusters:
        ways = (f"{each:,}" for each in (overview.clusters, overview.crossed) if each)
        covariance = f"{' and '.join(ways)} clusters"
    elif covariance == "HAC":
        covariance = f"HAC, maxlags {overview.maxlags:,}"
    kinds = {"freq_weights": "frequency", "sampling_weights": "sampling"}
    settings = {
        "Family": overview.family,
        "Link": overview.link,
        **{name: "yes" for name, used in extras.items() if used},
        **({"Weights": kinds[overview.weighting]} if overview.weighting else {}),
        **(tuning if overview.tuning.method != "none" else {"Selection": "none"}),
        "Posterior": overview.posterior,
        **({"Covariance": covariance} if overview.cov_type != "nonrobust" else {}),
        "Converged": "yes" if overview.converged else "NO",
    }
    numbers = _fit_numbers(overview)
    figures = {
        name: wording.fit_figure(value) or "n/a"
        for name, value in numbers.items()
        if name != "Alpha"
    }
    pairs = zip_longest(settings.items(), figures.items(), fillvalue=("", ""))
    rows = [[*left, *right] for left, right in pairs]
    record = {"Formula": overview.formula, "Response": overview.response, **settings, **numbers}
    return SummaryTable("", [], rows, "lllr", [("item", "value"), *record.items()])


def _term_table(overview: Overview) -> SummaryTable:
    terms = overview.terms
    tests = [name for name in TEST_HEADERS if name in terms]
    records = as_records("term", terms)
    rows = [
        [label, verdict, wording.decimals(edf), wording.number(size), *map(wording.p_value, p)]
        for label, verdict, edf, size, *p in _fields(records, ["class", "edf", "effect_sd", *tests])
        if verdict != "zero"
    ]
    headers = ["", "class", "edf", "effect SD", *(TEST_HEADERS[name] for name in tests)]
    align = "ll" + "r" * (len(headers) - 2)
    return SummaryTable("Terms that stayed", headers, rows, align, records)


def _estimate_name(overview: Overview) -> str:
    return "ratio" if overview.ratio else "coef"


def _coefficient_table(overview: Overview) -> SummaryTable:
    formats: dict[str, Callable[[float], str]] = {
        "coef": wording.number,
        "se": wording.number,
        "statistic": wording.decimals,
        "p": wording.p_value,
        "lower": wording.number,
        "upper": wording.number,
    }
    rows = [
        [label, *(show(value) for show, value in zip(formats.values(), values, strict=True))]
        for label, *values in _fields(as_records("", overview.printed), list(formats))
    ]
    letter, tail = overview.statistic, (1 - overview.level) / 2
    headers = [
        "",
        overview.ratio.lower() or "coef",
        "std err",
        letter,
        f"P>|{letter}|",
        f"[{tail:.6g}",
        f"{1 - tail:.6g}]",
    ]
    names = [_estimate_name(overview), *list(formats)[1:]]
    records = _fields(as_records("coefficient", overview.coefficients), list(formats))
    records.insert(0, ("coefficient", *names))
    return SummaryTable("Slopes and levels", headers, rows, "lrrrrrr", records)


def _variance_table(overview: Overview) -> SummaryTable:
    components = overview.variances.dropna(subset="sd").dropna(axis=1, how="all")
    rows = [
        [label, wording.number(sd), *map(wording.decimals, corr)]
        for label, sd, *corr in components.itertuples(name=None)
    ]
    headers, records = (
        ["", "SD", "corr"][: len(rows[0])],
        as_records("component", overview.variances),
    )
    return SummaryTable("Variance components", headers, rows, "lrr"[: len(headers)], records)


def _inclusion_table(overview: Overview, inclusion: pd.DataFrame) -> SummaryTable:
    """The table of inclusion probabilities. Of many terms, only the selected or likely ones."""
    likely = (overview.terms["class"] != "zero") | (inclusion["zero"] < 0.5)
    shown = inclusion[likely] if len(inclusion) > _MOST_INCLUSIONS else inclusion
    rows = [[label, *map(wording.decimals, each)] for label, *each in shown.itertuples(name=None)]
    title = "Inclusion probabilities" + " of the likely terms" * (len(shown) < len(inclusion))
    return SummaryTable(
        title, ["", *inclusion.columns], rows, "lrrr", as_records("term", inclusion)
    )


def as_records(index_name: str, frame: pd.DataFrame) -> list[tuple[Any, ...]]:
    """The headers, and then each row after its label."""
    rows = zip(frame.index.tolist(), frame.to_numpy(dtype=object).tolist(), strict=True)
    return [(index_name, *frame.columns.tolist()), *((label, *row) for label, row in rows)]


def _fields(records: list[tuple[Any, ...]], names: list[str]) -> list[tuple[Any, ...]]:
    """Each row's label, and its values under those headers."""
    return list(map(itemgetter(0, *map(records[0].index, names)), records[1:]))
