"""The report: one HTML page that needs no other file."""

from __future__ import annotations

import base64
import io
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure

from ..errors import _count
from . import tuning
from .account import REFERENCE, account
from .effects import draw_grid, grid_size
from .escaping import html_text
from .parts import PartsOverview, PartsSummary
from .summary import summarise
from .tables import Effect, Overview, Tuning
from .wording import brief_list, shorten

_COLUMNS = 3
_PANELS_PER_IMAGE = 12  # As many as fit on a printed page.
_DPI = 160
_CSS_PIXELS_PER_INCH = 96

_STYLE = """
body { max-width: 58rem; margin: 2rem auto; padding: 0 1rem; color: #1a1a1a; background: #fff;
  font: 16px/1.5 system-ui, sans-serif; overflow-wrap: break-word; }
h1 { font-size: 1.6rem; }
h2 { font-size: 1.2rem; margin-top: 2.2rem; border-bottom: 1px solid #ccc; break-after: avoid; }
.vardgam-summary { overflow-x: auto; }
.vardgam-summary p { margin: .4rem 0; }
table { border-collapse: collapse; margin: 1.3rem 0; min-width: 70%; font-size: .92rem;
  font-variant-numeric: tabular-nums; border-top: 2px solid; border-bottom: 2px solid; }
caption { text-align: left; font-weight: 600; padding-bottom: .3rem; }
th, td { padding: .15rem .7rem; }
td { white-space: nowrap; }
thead th { border-bottom: 1px solid; }
tbody th { font-weight: normal; overflow-wrap: anywhere; min-width: 7rem; }
tbody tr:nth-child(even) { background: #f5f5f5; }
strong { color: #a63603; }
img { display: block; max-width: 100%; height: auto; margin: 1rem 0; }
"""


def render_page(overview: Overview, effects: Sequence[Effect]) -> str:
    """The summary, the plots and an account of the method, as a whole HTML document."""
    sections = _sections(overview, effects, "h2")
    return _page(overview.response, summarise(overview).as_html(), sections)


def render_parts(whole: PartsOverview, effects: Mapping[Any, Sequence[Effect]]) -> str:
    """The same for a model with several predictors, with the plots and the account of each."""
    sections = []
    for label, overview in whole.parts.items():
        sections.append(f"<h2>{html_text(whole.headings[label])}</h2>")
        sections += _sections(overview, effects[label], "h3")
    return _page(whole.response, PartsSummary(whole).as_html(), sections)


def _sections(overview: Overview, effects: Sequence[Effect], tag: str) -> list[str]:
    return [
        f"<{tag}>Effects</{tag}>",
        *_effects(overview, effects),
        *_tuning(overview.tuning, tag),
        f"<{tag}>Method</{tag}>",
        *map(_paragraph, account(overview)),
    ]


def _page(response: str, summary: str, sections: list[str]) -> str:
    title = html_text(f"Sparse additive model of {shorten(response, 80)}")
    lines = [
        "<!DOCTYPE html>",
        '<html lang="en">',
        "<head>",
        '<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}</title>",
        f"<style>{_STYLE}</style>",
        "</head>",
        "<body>",
        f"<h1>{title}</h1>",
        "<h2>Summary</h2>",
        summary,
        *sections,
        _paragraph(f"Reference: {REFERENCE}"),
        "</body>",
        "</html>",
    ]
    return "\n".join(lines) + "\n"


def _effects(overview: Overview, effects: Sequence[Effect]) -> list[str]:
    stayed = int((overview.terms["class"] != "zero").sum())
    parts = []
    if not stayed:
        parts.append(_paragraph("No term stayed in the model."))
    elif len(effects) < stayed:
        parts.append(_paragraph(f"Drawn: {len(effects)} of {_count(stayed, 'term')} that stayed."))
    ncols = min(len(effects), _COLUMNS)
    for start in range(0, len(effects), _PANELS_PER_IMAGE):
        some = effects[start : start + _PANELS_PER_IMAGE]
        figure = Figure(grid_size(len(some), ncols), layout="constrained")
        draw_grid(figure, some, ncols)
        parts.append(_image(figure, f"Effects of {brief_list([each.label for each in some])}"))
    return parts


def _tuning(choice: Tuning, tag: str) -> list[str]:
    if choice.method == "none":
        return []
    figure = Figure(tuning.SIZE, layout="constrained")
    if choice.cv is not None:
        tuning.draw_cv(figure.add_subplot(), choice)
        return [f"<{tag}>Cross-validation</{tag}>", _image(figure, "Cross-validated loss along α")]
    tuning.draw_path(figure.add_subplot(), choice, legend_beside=True)
    return [f"<{tag}>Path</{tag}>", _image(figure, "The size of each term's effect along α")]


def _paragraph(text: str) -> str:
    return f"<p>{html_text(text)}</p>"


def _image(figure: Figure, description: str) -> str:
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=_DPI, metadata={"Software": None})
    source = "data:image/png;base64," + base64.b64encode(png.getvalue()).decode("ascii")
    width = round(figure.get_figwidth() * _CSS_PIXELS_PER_INCH)
    return f'<img alt="{html_text(description)}" width="{width}" src="{source}">'
