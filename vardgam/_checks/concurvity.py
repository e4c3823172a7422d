"""How far each term can be mimicked by the others, on the fit's sample of rows."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._fitted.model import FittedModel
from .._fitted.residuals import working_values

# Concurvity works on dense columns, at a cost of their number cubed.
_MOST_RANDOM_LEVELS = 500


def concurvity(fitted: FittedModel) -> pd.DataFrame:
    """Concurvity: the share of each selected term's variance that the others can reproduce."""
    sample, design = fitted.require_sample("concurvity()"), fitted.design
    weight = working_values(fitted, sample)[1]
    root, share = np.sqrt(weight)[:, None], weight / weight.sum()
    labels, bases, effects = [], [], []
    for term in fitted.selected_terms:
        columns = design.columns(term)
        if term.has_role("random") and columns.stop - columns.start > _MOST_RANDOM_LEVELS:
            continue
        used = np.isin(np.arange(columns.start, columns.stop), fitted.estimate.posterior.columns)
        dense = design.term_columns(term, sample.values, len(sample))[:, used].toarray()
        if fitted.absorbed is not None:
            basis = design.layout.matrix[1:, columns][:, used]
            dense -= design.factors(sample.values).times(fitted.absorbed.regression[:, 1:] @ basis)
        dense = (dense - share @ dense) * root
        size = np.linalg.norm(dense, axis=0)
        vectors, values, _ = np.linalg.svd(dense / np.where(size > 0, size, 1), full_matrices=False)
        labels.append(term.label)
        bases.append(vectors[:, values > 1e-7])  # the columns have length 1, so less is rounding
        effects.append(bases[-1].T @ (dense @ fitted.coef[columns][used]))
    indices = np.zeros((len(labels), 2))
    if len(labels) > 1:
        joined = np.hstack(bases)
        # The ridge keeps the inverse finite where one term duplicates another.
        inverse = np.linalg.inv(joined.T @ joined + 1e-9 * np.eye(joined.shape[1]))
        ends = np.cumsum([0, *(len(effect) for effect in effects)])
        for row, effect, low, high in zip(indices, effects, ends, ends[1:], strict=False):
            if effect.any():
                # The Gram matrix of what is left of the term, once the others are taken out.
                left = np.linalg.inv(inverse[low:high, low:high])
                unit = effect / np.linalg.norm(effect)
                row[:] = 1 - unit @ left @ unit, 1 - np.linalg.eigvalsh(left)[0]
    return pd.DataFrame(indices.clip(0, 1), pd.Index(labels, name="term"), ["observed", "worst"])
