"""Every example in the README and the docs runs."""

import re
import runpy
import warnings
from pathlib import Path

import nbclient
import nbformat
import pytest

import vardgam as vard
import vardgam.sklearn
from tests.samples import quietly

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
GALLERY = [p for p in PAGES if p.parent == ROOT / "docs" / "gallery" and p.stem != "index"]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def words(text):
    found = re.findall(r"[()%]|[^\s()%]+", text)
    return [float(w) if re.fullmatch(r"-?\d[\d.e-]*\d", w) else w for w in found]


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=name_of)
def test_examples_run_and_print_what_the_page_shows(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    with quietly():
        warnings.filterwarnings("error", ".*did not converge", vard.VardWarning)
        exec("\n".join(blocks(page, "python")), {})
    shown = words(" ".join(blocks(page, "text")))
    close = [w if isinstance(w, str) else pytest.approx(w, rel=0.01) for w in shown]
    assert words(capsys.readouterr().out) == close
    if page != ROOT / "README.md":
        figures = re.findall(r"figures/([\w-]+\.png)\)", page.read_text(encoding="utf-8"))
        assert sorted(figures) == sorted(path.name for path in tmp_path.glob("*.png"))


@pytest.mark.parametrize("page", GALLERY, ids=name_of)
def test_the_sentence_for_the_paper_has_the_printed_numbers(page):
    sentence = " ".join(re.findall(r"^> (.*)", page.read_text(encoding="utf-8"), re.MULTILINE))
    sentence = re.sub(r"p < [\d.]+", "", sentence).replace("−", "-")
    quoted, printed = (
        set(re.findall(r"-?\d+\.\d+", text)) for text in (sentence, " ".join(blocks(page, "text")))
    )
    assert quoted
    assert quoted <= printed


@pytest.mark.parametrize("page", GALLERY, ids=name_of)
@pytest.mark.parametrize(("language", "most"), [("python", 79), ("text", 80)])
def test_the_gallery_needs_no_scrolling(page, language, most):
    lines = "".join(blocks(page, language)).splitlines()
    assert [line for line in lines if len(line) > most] == []


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\(([^)]+)\)", page.read_text(encoding="utf-8")):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles
            ], link


def test_the_reference_lists_every_public_name():
    listed = re.findall(r"auto\w+:: ([\w.]+)", (ROOT / "docs/api.md").read_text(encoding="utf-8"))
    public = {
        f"{module.__name__}.{name}"
        for module in (vard, vard.datasets, vardgam.sklearn)
        for name in module.__all__
    }
    public |= {f"vardgam.GAMResults.{name}" for name in dir(vard.GAMResults) if name[0] != "_"}
    assert public - set(listed) == {"vardgam.__version__", "vardgam.datasets"}


def test_the_boston_script_prints_and_writes(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "docs" / "boston.py"))
    assert "s(LSTAT)" in capsys.readouterr().out
    assert len(list((tmp_path / "boston-plots").glob("*.png"))) == 4


def test_the_notebook_runs_and_shows_each_figure_once(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(ROOT / "docs" / "tour.ipynb", as_version=4)
    nbclient.NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
        figures = sum("image/png" in output.get("data", {}) for output in cell.outputs)
        assert figures == cell.source.count(".plot"), cell.source
        assert "did not converge" not in str(cell.outputs), cell.source
