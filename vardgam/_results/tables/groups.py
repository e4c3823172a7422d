"""Each group's random effects, as a table."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import sparse

from ..._fitted.model import FittedModel
from ...errors import VardError


def random_effects(fitted: FittedModel) -> pd.DataFrame:
    """Each group's effect with its interval. For a random curve that is its height."""
    design, tables = fitted.design, {}
    for term in filter(lambda term: term.has_role("random"), design.terms):
        variables = map(design.variables.__getitem__, design.variables_of([term]))
        groups = next(each.levels for each in variables if each.kind == "group")
        first, unit = design.columns(term).start, term.blocks[0].unit
        chosen = unit * sparse.eye(len(groups), 1 + len(term.centre), 1, format="csr")
        value = unit * fitted.coef[first : first + len(groups)]
        figures = fitted.errors([term], "means").of(chosen).figures(value, value != 0, 0.95)
        columns = ["estimate", "se", "lower", "upper"]
        tables[term.label] = pd.DataFrame(figures[:, [0, 1, 4, 5]], np.array(groups), columns)
    if not tables:
        raise VardError("The model has no random effects. Write one as (1 | g).")
    return pd.concat(tables, names=["term", "group"])
