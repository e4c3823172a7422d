import base64
import re

import matplotlib.pyplot as plt
import pytest

from vardgam._report.account import account
from vardgam._report.page import render_page

from .samples import curve, overview, tuning


def test_the_page_stands_alone():
    name = '"><script>alert(1)</script>'
    page = render_page(overview([name], response=name, kept=(name,)), [curve(label=name)])
    assert not re.search(r"<script|<link|href=|url\(|https?:", page)
    sources = re.findall(r'src="([^"]*)"', page)
    assert len(sources) == 2
    for source in sources:
        assert base64.b64decode(source.removeprefix("data:image/png;base64,"))[1:4] == b"PNG"
    assert "<h2>Cross-validation</h2>" in page
    assert "Liu, Saha and Liang" in page
    assert plt.get_fignums() == []


def test_a_page_without_terms_or_cross_validation():
    page = render_page(overview(stayed=(), tuning=tuning(method="fixed", cv=None)), [])
    assert "<h2>Path</h2>" in page
    assert "none stayed" in page


@pytest.mark.parametrize(
    ("changes", "phrase"),
    [
        ({}, "(random seed 0)"),
        ({}, "Of 3 candidate terms, 2 stayed (1 nonlinear, 1 linear)"),
        ({"tuning": tuning(seed=None, rule="1se")}, "within one standard error"),
        ({"tuning": tuning(method="calibrated")}, "at most 5% of any false selection"),
        ({"tuning": tuning(method="fixed")}, "fixed at 177.8"),
        ({"posterior": "meanfield"}, "mean-field"),
        ({"family": "Poisson", "link": "log", "is_linear": False}, "Laplace"),
        ({"weighted": True, "offset": True}, "observation weights and an offset"),
        ({"converged": False}, "did not converge"),
    ],
)
def test_the_account_follows_the_options(changes, phrase):
    assert phrase in " ".join(account(overview(**changes)))
