"""What selection must know of a model, beyond its blocks and its rows."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._linalg.compiled import Flags
from .._posterior.structure import Structure
from .settings import Settings


class FoundPairs(NamedTuple):
    """What a search for interactions added.

    Attributes
    ----------
    candidates
        How many pairs of predictors it looked at.
    terms, doubtful
        The terms that it added; and those of them that VARD may not select.
    chance
        The share of the candidates that seem to be real.
    """

    candidates: int
    terms: tuple[int, ...]
    doubtful: tuple[int, ...]
    chance: float


class InferenceContext(NamedTuple):
    """The caller's choices, the terms, whether responses are 0 or 1, and the clusters (or 0)."""

    settings: Settings
    structure: Structure
    binary: bool
    clusters: int
    pairs: FoundPairs | None = None

    @property
    def barred(self) -> Flags:
        """The blocks that VARD may not select."""
        return np.isin(self.structure.term_of, self.pairs.doubtful if self.pairs else ())

    @property
    def zero_chances(self) -> dict[int, float]:
        """For each pair that a search added, the prior chance that it is zero."""
        return dict.fromkeys(self.pairs.terms, 1 - self.pairs.chance) if self.pairs else {}
