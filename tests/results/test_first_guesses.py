import traceback

import pytest

import vardgam as vard
from tests.released.interface import objects
from tests.samples import plain


@pytest.fixture(scope="module")
def res():
    return vard.gam("y ~ s(x)", plain(), alpha="calibrated")


@pytest.mark.parametrize(
    ("method", "keyword", "advice"),
    [
        ("predict", "type", 'which="linear"'),
        ("get_prediction", "exog", "new="),
        ("predict", "se_fit", "get_prediction"),
        ("summary", "yname", "It takes 'alpha'"),
        ("term_tests", "type", "It takes none"),
    ],
)
def test_an_unknown_argument_gets_our_spelling(res, method, keyword, advice):
    with pytest.raises(vard.VardError, match=advice) as caught:
        getattr(res, method)(**{keyword: "response"})
    assert isinstance(caught.value, TypeError)


@pytest.mark.parametrize(
    ("name", "advice"), [("get_influence", "no leverages"), ("summary2", r"Use summary\(\)")]
)
def test_a_member_that_we_lack_says_so(res, name, advice):
    assert not hasattr(res, name)
    with pytest.raises(vard.VardError, match=advice) as caught:
        getattr(res, name)
    assert "Did you mean" not in "".join(traceback.format_exception(caught.value))


def test_any_other_name_gets_pythons_error(res):
    with pytest.raises(AttributeError, match="has no attribute 'nothing'"):
        _ = res.nothing


def test_every_public_object_says_what_it_is():
    shown = {name: repr(thing) for name, thing in objects().items()}
    for family in ("t", "beta"):
        frame = plain().assign(y=lambda f: f["y"].rank() / (len(f) + 1))
        shown[family] = repr(vard.gam("y ~ x", frame, family=family, select=False).family)
    assert [text for text in shown.values() if " at 0x" in text] == []
    assert shown["GAM"] == "<GAM 'y ~ s(x) + z + C(g)': Gaussian, not fitted>"
    assert "mean of 'y' for 120 rows" in shown["prediction"]
