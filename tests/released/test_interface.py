"""A later release may add to the interface, but not remove, rename or reorder."""

import pytest

import vardgam as vard
from tests.released import interface, later
from tests.released.cases import assert_agrees, columns, mixed, stored

RELEASES = [stored("interface.json"), stored(f"{later.FOLDER}/interface.json")]

# Defaults that were changed on purpose, wherever they occur: {"seed=0": "seed=1"}.
CHANGED_DEFAULTS = {"rule='0.15se'": "rule='auto'", "cov_type='nonrobust'": "cov_type='auto'"}


def pinned(part):
    """What each release has under that heading, as (name, content)."""
    return [pytest.param(*item, id=item[0]) for each in RELEASES for item in each[part].items()]


@pytest.fixture(scope="module")
def things():
    return interface.objects()


@pytest.fixture(scope="module")
def labels(things):
    return interface.later_labels(things)


def positional_and_other(parameters):
    first = next((i for i, text in enumerate(parameters) if text[0] == "*"), len(parameters))
    return parameters[:first], set(parameters[first:]) - {"*"}


@pytest.mark.parametrize(("owner", "names"), pinned("names"))
def test_names_stay(owner, names, things):
    # scikit-learn makes these, and answers for them.
    released = [n for n in names if not n.endswith(("_request", "_routing"))]
    assert set(released) <= set(interface.names(things[owner]))
    assert [name for name in released if not hasattr(things[owner], name)] == []


@pytest.mark.parametrize(("path", "signature"), pinned("signatures"))
def test_signatures_stay(path, signature, things):
    owner, _, name = path.rpartition(".")
    released = [CHANGED_DEFAULTS.get(text, text) for text in signature]
    old_positional, old_other = positional_and_other(released)
    positional, other = positional_and_other(interface.parameters(getattr(things[owner], name)))
    assert positional[: len(old_positional)] == old_positional
    assert old_other <= other
    added = {*positional, *other} - set(released)
    assert [text for text in added if "=" not in text and text[0] != "*"] == []


@pytest.mark.parametrize(("table", "released"), pinned("labels"))
def test_columns_stay_in_their_order(table, released, labels):
    assert [label for label in labels[table] if label in released] == released


def test_two_steps_have_the_defaults_of_one():
    fits = vard.gam(interface.PLAIN, mixed(120)), vard.GAM(interface.PLAIN, mixed(120)).fit()
    assert fits[0].summary().as_text() == fits[1].summary().as_text()
    assert_agrees(*(columns(res.bse) for res in fits), 0)


def test_classes_stay_what_they_are(things):
    assert issubclass(vard.VardError, ValueError)
    assert issubclass(vard.VardWarning, UserWarning)
    assert vard.errors.VardError is vard.VardError
    assert vard.errors.VardWarning is vard.VardWarning
    assert isinstance(things["model"], vard.GAM)
    assert isinstance(things["GAMResults"], vard.GAMResults)
    assert isinstance(things["loaded GAMResults"], vard.GAMResults)
