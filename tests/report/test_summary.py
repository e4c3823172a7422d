import csv
import io
import pickle
import subprocess
import sys
from html.parser import HTMLParser

import numpy as np
import pytest
import statsmodels.iolib.summary
from statsmodels.iolib.table import SimpleTable

from vardgam._report import wording
from vardgam._report.escaping import latex_text
from vardgam._report.summary import summarise

from .samples import AWKWARD, overview, tuning


class Parsed(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(source)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.texts.append(data)


def read_csv(text):
    return list(csv.reader(io.StringIO(text)))


def test_it_is_a_statsmodels_summary():
    summary = summarise(overview())
    assert isinstance(summary, statsmodels.iolib.summary.Summary)
    assert [isinstance(table, SimpleTable) for table in summary.tables] == [True] * 3
    assert repr(summary) == str(summary) == summary.as_text()
    assert summary._repr_html_() == summary.as_html()
    assert pickle.loads(pickle.dumps(summary)).as_text() == summary.as_text()


def test_text_states_the_fit():
    text = " ".join(summarise(overview(notes=("A note.",), kept=("b",))).as_text().split())
    for fact in (
        "Formula: y ~ s(a) + b + s(c)",
        "Rows used 506",
        "Rows dropped (missing) 7",
        "10-fold CV, 0.15se rule",
        "AIC 2791.3",
        "s(a) nonlinear 3.22 0.3333",
        "Intercept -0.3333 0.1429 -2.33 0.020",
        "Dropped terms (1 of 3): s(c)",
        "Exempt from selection: b",
        "A note.",
        "conditional on the selected terms",
    ):
        assert fact in text
    assert "WARNING" not in text


@pytest.mark.parametrize("form", ["as_text", "as_html", "as_latex", "as_csv"])
def test_every_format_has_warnings_and_added_text(form):
    summary = summarise(overview(stayed=(), converged=False))
    summary.add_extra_txt(["Added by hand."])
    assert "did not converge" in getattr(summary, form)()
    assert "Added by hand." in getattr(summary, form)()


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
@pytest.mark.parametrize("method", ["cv", "calibrated", "fixed"])
def test_text_is_ascii_in_80_columns(unit, method):
    long = "C(g)[" + "long name " * 5 + "]"
    text = summarise(overview(["a", long], unit=unit, tuning=tuning(method=method))).as_text()
    assert text.isascii()
    assert max(map(len, text.splitlines())) <= 80
    assert long in text
    row = next(line for line in text.splitlines() if line.startswith("Intercept"))
    assert float(row.split()[1]) == pytest.approx(-unit / 3, rel=1e-3, abs=0)


def test_a_thousand_dropped_terms_are_brief_in_text_and_whole_in_csv():
    dropped = [f"s(x{index})" for index in range(1000)]
    summary = summarise(overview(dropped=dropped))
    assert len(summary.as_text().splitlines()) < 50
    assert "1,000 of 1,002" in summary.as_text()
    assert set(dropped) <= {row[0] for row in read_csv(summary.as_csv())}


def test_names_stay_text_in_html():
    summary = summarise(overview(AWKWARD, dropped=["<i>"], notes=("<u>",)))
    for source in (summary.as_html(), summary.tables[1].as_html(), summary.tables[2]._repr_html_()):
        page = Parsed(source)
        assert not page.tags & {"b", "i", "u"}
        assert {name.replace("\n", r"\n") for name in AWKWARD} <= set(page.texts)


def test_csv_guards_text_and_keeps_numbers_exact():
    fit = overview(AWKWARD)
    rows = read_csv(summarise(fit).tables[2].as_csv())[1:]
    guarded = [f"'{name}" if name in ("=1+1", "-x", "@home") else name for name in AWKWARD]
    assert [row[0] for row in rows] == ["Intercept", *guarded]
    np.testing.assert_array_equal([list(map(float, row[1:])) for row in rows], fit.coefficients)
    assert len({len(row) for row in read_csv(summarise(fit).as_csv())}) == 1


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a_b & 50%", r"a\_b \& 50\%"),
        ("$x$", r"\$x\$"),
        ("^{}\\", r"\textasciicircum{}\{\}\textbackslash{}"),
        ("[a]", "{[}a{]}"),
        ("größe", "größe"),
        ("α", r"\ensuremath{\alpha}"),
        ("身", r"{\ifdefined\Umathcode 身\else [U+8EAB]\fi}"),
    ],
)
def test_names_stay_text_in_latex(text, expected):
    assert latex_text(text) == expected
    summary = summarise(overview([text]))
    assert f"\n{expected} & nonlinear" in summary.as_latex()
    assert f"\n{expected} & $-$0.6667" in summary.tables[2].as_latex_tabular()


def test_long_latex_tables_can_break_across_pages():
    latex = summarise(overview([f"x{index}" for index in range(100)])).tables[1].as_latex_tabular()
    assert latex.count(r"\begin{tabular}") == latex.count("effect SD") == 3
    assert latex.count("linear &") == 100


def test_frames_are_unrounded_copies():
    fit = overview()
    frames = summarise(fit).as_frames()
    assert frames["fit"].loc["R-squared", "value"] == 0.812345
    assert frames["terms"].equals(fit.terms)
    frames["coefficients"].iloc[0, 0] = 99.0
    assert fit.coefficients.iloc[0, 0] == -1 / 3


@pytest.mark.parametrize(
    ("value", "text"),
    [(0.0, "0"), (999.99, "1000"), (123456.7, "123457"), (-1e-9, "-1.000e-09"), (np.nan, "")],
)
def test_numbers(value, text):
    assert wording.number(value) == text


def test_the_summary_does_not_import_matplotlib():
    code = "import sys, vardgam._report.summary; sys.exit('matplotlib' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
