"""docs/questions.md quotes, in bold, every warning and note, and only words that the source has.

Messages are built in many ways, so any sentence in the source is taken for one, unless it is a
docstring, belongs to an error, or is excused below.
"""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PACKAGE = ROOT / "vardgam"
GAP = "…"

# Files and folders whose sentences are advice for errors, SQL, captions or the report's prose...
WITHOUT_MESSAGES = (
    *("_data/columns.py", "_export/", "_formula/", "_pipeline/refusals.py", "_report/"),
    *("_results/first_guesses.py", "_results/tables/plots.py", "_terms/labels.py"),
)
# ...except for these files and functions in them.
WITH_MESSAGES = (
    *("_formula/syntax.py", "_report/account.py:validity", "_report/summary.py"),
    "_report/wording.py",
)
# The openings of other sentences that are no messages of their own.
EXCUSED = (
    # Pieces of errors.
    *("A prediction without", "Ask one of", "If it is an ID", "If its values", "Merge some of"),
    *("Only binary", "Quote a name", "The weight is 0", "This model (", "Values are missing"),
    *("In the part", f"{GAP}, which is a slope"),
    # Advice that ends a note.
    *("For prediction intervals", "For their prediction", "Try family="),
    # Titles and labels.
    *(f"{GAP}-fold CV", f"{GAP} ... (shortened"),
    *("Count part:", "Effect on", "Effect towards", "Log odds of", 'Part "', "Share at or"),
    *("Sparse additive model", "Zero part:"),
)


def texts(node, place):
    """Each string under `node` with where it stands, and with a gap for each formatted value."""
    is_docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    is_error = isinstance(node, ast.Call) and getattr(node.func, "id", "").endswith("Error")
    if is_docstring or is_error or isinstance(node, ast.Raise):
        return
    if isinstance(node, ast.JoinedStr):
        yield place, "".join(v.value if isinstance(v, ast.Constant) else GAP for v in node.values)
    elif isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield place, node.value
    else:
        place += f":{node.name}" if isinstance(node, ast.FunctionDef) else ""
        for child in ast.iter_child_nodes(node):
            yield from texts(child, place)


def is_message(place, text):
    if place.startswith(WITHOUT_MESSAGES) and not place.startswith(WITH_MESSAGES):
        return False
    is_sentence = re.match(rf"[A-Z{GAP}]|\w.*\.$", text) and text.count(" ") >= 3
    has_words = len(re.findall(r"\b[a-zA-Z]{2,}\b", text)) >= 3
    return bool(is_sentence and has_words and not text.startswith(EXCUSED))


def says(text, quote):
    return re.search(".+".join(map(re.escape, quote.split(GAP))), text)


@pytest.fixture(scope="module")
def source():
    return [
        each
        for path in sorted(PACKAGE.rglob("*.py"))
        for each in texts(ast.parse(path.read_bytes()), path.relative_to(PACKAGE).as_posix())
    ]


@pytest.fixture(scope="module")
def quotes():
    page = (ROOT / "docs" / "questions.md").read_text(encoding="utf-8")
    return re.findall(r"\*\*(.+?)\*\*", " ".join(page.split()))


def test_every_message_has_an_entry(source, quotes):
    messages = [(place, text) for place, text in source if is_message(place, text)]
    assert len(messages) > 50
    lacking = [each for each in messages if not any(says(each[1], quote) for quote in quotes)]
    assert not lacking, "Quote these in docs/questions.md, or excuse them in this file."


def test_every_entry_quotes_the_source(source, quotes):
    everything = "\n".join(text for _, text in source)
    assert [quote for quote in quotes if not says(everything, quote)] == []
