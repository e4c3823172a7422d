"""What a fit's residuals say on a finer basis than a term has."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from .._linalg.compiled import Floats
from .._linalg.rank import triangular_root


class Detail(NamedTuple):
    """For one term, which can be one level of a `by`.

    Attributes
    ----------
    gram, score
        The finer raw columns' weighted products with each other, and with the residuals.
    noise
        The dispersion under each of those columns.
    own_gram, own_score
        The same products for the term's own raw columns.
    coef, curve
        The term's fitted raw coefficients; and its curved columns as raw coefficients.
    multiple
        The rows of the whole fit, over those that were looked at.
    """

    gram: Floats
    score: Floats
    noise: Floats
    own_gram: Floats
    own_score: Floats
    coef: Floats
    curve: Floats
    multiple: float = 1.0

    def unpenalised_gain(self) -> float:
        """The χ²₁ that is as significant as what the finer columns explain beyond the own."""
        (rich, rich_rank), (own, rank) = (
            explained(*each) for each in ((self.gram, self.score), (self.own_gram, self.own_score))
        )
        noise = self.noise[self.gram.diagonal() > 0]
        if rich_rank <= rank or rich <= own:
            return 0.0
        df = (rich_rank - rank) * noise.mean() ** 2 / np.mean(noise**2)
        p = special.chdtrc(df, (rich - own) / noise.mean() * df / (rich_rank - rank))
        return float(special.chdtri(1, p))


def explained(gram: Floats, score: Floats) -> tuple[float, int]:
    """The sum of squares that some columns explain, and their rank."""
    root, leading = triangular_root(gram)
    steps = np.linalg.solve(root[leading], score[leading])
    return float(steps @ steps), len(steps)
