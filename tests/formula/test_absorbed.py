"""What follows a bar outside brackets is read as fixest reads it."""

import pandas as pd
import pytest

from vardgam import VardError
from vardgam._data.frames import Table
from vardgam._formula.absorbed import read_absorbed, split_absorbed
from vardgam._formula.parse import parse
from vardgam._formula.syntax import Scope
from vardgam._formula.tokens import tokenise
from vardgam._terms.kinds import read_call

FRAME = pd.DataFrame({name: [1, 2, 3] for name in ("y", "x", "firm", "year", "my firm")})


def scope():
    return Scope(Table(FRAME), {})


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("firm + year", [["firm"], ["year"]]),
        ("firm^year", [["firm", "year"]]),
        ("(firm^year) + year:firm + x", [["x"], ["firm", "year"]]),
        ("firm^(year + x)", [["firm", "year"], ["firm", "x"]]),
        ("firm/year", [["firm"], ["firm", "year"]]),
        ("C(firm) + firm + factor(year)", [["firm"], ["year"]]),
        ("`my firm`^I(year^x)", [["`my firm`", "I(year ** x)"]]),
        ("0", []),
    ],
)
def test_the_factors_after_the_bar(written, expected):
    before, after = split_absorbed(tokenise(f"y ~ s(x) + (1 | year) | {written}"))
    assert before == tokenise("y ~ s(x) + (1 | year)")
    assert [[each.text for each in cells] for cells in read_absorbed(after, scope())] == expected


def test_a_bar_in_brackets_absorbs_nothing():
    assert parse("y ~ I((x > 1) | (year > 1)) + (1 | firm)", scope(), read_call).absorbed == ()


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ x | firm[x]", "varying slopes are not supported"),
        ("y ~ x | year + firm[[x]]", r"varying slopes.*x:C\(firm\)"),
        ("y ~ 1 | firm | x ~ year", "Instrumental variables"),
        ("y ~ 1 | x ~ year", "Instrumental variables"),
        ("y ~ x | firm | year", "at most one bar"),
        ("y ~ x || firm", r"in brackets as in \(x \|\| g\)"),
        ("y ~ x |", "missing after the bar"),
        ("y ~ x | firm +", r"missing beside a \+"),
        ("y ~ | firm", "response ~ terms"),
        ("y ~ x | frim", "Did you mean 'firm'"),
        ("y ~ 1 | firm + s(x)", "before the bar"),
        ("y ~ x | firm + (1 | year)", "one bar is inside another"),
        ("y ~ x | y", "also absorbed"),
    ],
)
def test_what_cannot_be_absorbed_is_named(formula, message):
    with pytest.raises(VardError, match=message):
        parse(formula, scope(), read_call)
