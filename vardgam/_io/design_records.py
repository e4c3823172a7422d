"""The records of a design."""

from __future__ import annotations

from .._linalg.layout import Block
from .._record import Record
from .._splines.bspline import BSplines
from .._terms.components import Cells, Curves, Lines, Surface
from .._terms.design import Design, Term, TermBlock

DESIGN_RECORDS: dict[str, Record] = {
    "design": Record(Design, "variables components terms response offsets given_offset raw_axes"),
    "lines": Record(Lines, "products low span"),
    "cells": Record(Cells, "factors counts multipliers span"),
    "curves": Record(Curves, "variable splines by levels span"),
    "surface": Record(Surface, "variables splines"),
    "splines": Record(BSplines, "knots low span cyclic"),
    "term": Record(Term, "label kind component part arguments pieces"),
    "piece": Record(TermBlock, "block role name unit mean shares"),
    "block": Record(Block, "first transform centre kept companion", kept="unpenalised"),
}
