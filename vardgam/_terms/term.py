"""A term of a design, and its blocks."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from .._linalg.compiled import Floats
from .._linalg.layout import Block

BlockRole = Literal["slope", "level", "curve", "random"]


class TermBlock(NamedTuple):
    """A block as the analyst sees it. Its `first` counts from its component's first raw column.

    Attributes
    ----------
    name
        The coefficient's name, for a slope or a level.
    unit, mean
        The column is unit × (the quantity in the data's units) - mean.
    shares
        For a block of indicators, each one's share of the rows.
    required
        Whether the block stays whatever selection says, though under its prior.
    """

    block: Block
    role: BlockRole
    name: str = ""
    unit: float = 1.0
    mean: float = 0.0
    shares: Floats | None = None
    required: bool = False


@dataclass(frozen=True, eq=False)
class Term:
    """One term of the design: the unit that is classed as zero, linear or nonlinear.

    Attributes
    ----------
    kind_name
        For the model file, which names each term's kind.
    component, part
        Which component makes its raw columns, and which lane or level of `by` it is there.
    arguments
        The variables along which its effect is shown.
    """

    label: str
    kind_name: str
    component: int
    part: int
    arguments: tuple[int, ...]
    blocks: tuple[TermBlock, ...]

    @property
    def is_unpenalised(self) -> bool:
        """Whether `keep` exempts some of its blocks from selection."""
        return any(each.block.unpenalised for each in self.blocks)

    @property
    def is_kept(self) -> bool:
        return self.is_unpenalised or any(each.required for each in self.blocks)

    @property
    def tilts(self) -> set[int]:
        """Which of its blocks are the line of a curve."""
        backs = [each.block.companion for each in self.blocks]
        return {
            at for end, back in enumerate(backs) for at in range(end - back, end) if not backs[at]
        }

    def has_role(self, role: BlockRole) -> bool:
        return any(each.role == role for each in self.blocks)

    @property
    def centre(self) -> Floats:
        """The constants that the fit subtracts from the term's columns."""
        return np.concatenate([np.empty(0), *(each.block.centre for each in self.blocks)])

    @property
    def column_means(self) -> Floats:
        """The means of the term's columns: `centre`, and the shares of uncentred indicators."""
        means = (each.block.centre if each.shares is None else each.shares for each in self.blocks)
        return np.concatenate([np.empty(0), *means])
