"""A design: everything needed to turn a frame into the model's columns again."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from .._data.chunks import Values
from .._data.reading import columns_of
from .._data.variable import Variable
from .._formula.tokens import plain
from .._linalg.compiled import Floats
from .._linalg.layout import Block, Layout
from .._linalg.rows import Groups, Rows
from ..errors import VardError, _listing, _suggest
from .components import Cells, Component, Curves, build_rows, groups_of, own_rows


class TermBlock(NamedTuple):
    """A block as the analyst sees it. Its `first` counts from its component's first raw column.

    Attributes
    ----------
    name
        The coefficient's name, for a slope or a level.
    unit, mean
        The column is unit × (the quantity in the data's units) - mean.
    shares
        For a random effect, each level's share of the rows.
    """

    block: Block
    role: Literal["slope", "level", "curve", "random"]
    name: str = ""
    unit: float = 1.0
    mean: float = 0.0
    shares: Floats | None = None


@dataclass(frozen=True, eq=False)
class Term:
    """What gets one verdict.

    Attributes
    ----------
    component, part
        Which component makes its raw columns, and which lane or level of `by` it is there.
    arguments
        The variables along which its effect is shown.
    """

    label: str
    kind: Literal["line", "smooth", "levels", "random", "surface"]
    component: int
    part: int
    arguments: tuple[int, ...]
    pieces: tuple[TermBlock, ...]

    @property
    def is_kept(self) -> bool:
        return any(piece.block.unpenalised for piece in self.pieces)

    @property
    def centre(self) -> Floats:
        return np.concatenate([np.empty(0), *(piece.block.centre for piece in self.pieces)])


@dataclass(frozen=True, eq=False)
class Design:
    """Variables, the components that make raw columns of them, and the terms on those.

    Attributes
    ----------
    offsets
        Those of the formula.
    given_offset
        That of the `offset` option.
    raw_axes
        Pairs of a transformed variable and the column that it is made from.
    """

    variables: tuple[Variable, ...]
    components: tuple[Component, ...]
    terms: tuple[Term, ...]
    response: Variable
    offsets: tuple[Variable, ...]
    given_offset: Variable | None
    raw_axes: tuple[tuple[int, int], ...]

    @property
    def all_offsets(self) -> tuple[Variable, ...]:
        return (*self.offsets, self.given_offset) if self.given_offset else self.offsets

    @cached_property
    def groups(self) -> Groups:
        return groups_of(self.components, tail_size(self.components, self.variables))

    @cached_property
    def _order(self) -> list[int]:
        """The terms in the order of their blocks: by component, so that a tail comes last."""
        return sorted(range(len(self.terms)), key=lambda at: self.terms[at].component)

    @cached_property
    def layout(self) -> Layout:
        blocks, raw = (
            [Block(0, np.ones((1, 1)), np.zeros(1), unpenalised=True)],
            self.groups.raw.tolist(),
        )
        for term in (self.terms[at] for at in self._order):
            shift = raw[term.component + 1]
            blocks += [Block(piece.block.first + shift, *piece.block[1:]) for piece in term.pieces]
        return Layout.of(self.groups, blocks)

    @cached_property
    def _first_block(self) -> dict[Term, int]:
        first, count = {}, 1
        for term in (self.terms[at] for at in self._order):
            first[term], count = count, count + len(term.pieces)
        return first

    def blocks(self, term: Term) -> slice:
        first = self._first_block[term]
        return slice(first, first + len(term.pieces))

    def columns(self, term: Term) -> slice:
        blocks, column = self.blocks(term), self.layout.column
        return slice(int(column[blocks.start]), int(column[blocks.stop]))

    def rows(self, values: Values, count: int, only: Sequence[int] | None = None) -> Rows:
        return build_rows(self.components, self.groups, values, count, only)

    def transform(self, term: Term) -> sparse.csc_matrix:
        """From a term's coefficients to those of its component's raw columns."""
        low, high = self.groups.raw[term.component + 1 : term.component + 3]
        return self.layout.matrix[:, self.columns(term)][low:high]

    def term_columns(
        self, term: Term, values: Values, count: int, derivative: int = 0
    ) -> sparse.csr_matrix:
        """A term's columns before `term.centre` is taken from them."""
        rows = own_rows(self.components[term.component], values, count, derivative)
        return (rows.matrix(np.ones(rows.groups.width, dtype=bool)) @ self.transform(term)).tocsr()

    def columns_used(self, term: Term) -> list[str]:
        """The columns of the data that a term is made from."""
        component = self.components[term.component]
        used = [*term.arguments, *getattr(component, "multipliers", ())]
        if isinstance(component, Curves) and component.by is not None:
            used.append(component.by)
        return columns_of(self.variables[each].expression for each in used)

    def term(self, label: object) -> Term:
        """The term of that label, however it is spaced or quoted, or the one term of a column."""
        spellings = (self._spellings(term) for term in self.terms)
        return self.terms[resolve(label, list(spellings), "term")]

    def _spellings(self, term: Term) -> tuple[str, ...]:
        if len(term.arguments) != 1:
            return (term.label,)
        expression = self.variables[term.arguments[0]].expression
        without_by = [f"s({expression.text})"] if term.kind == "smooth" else []
        return term.label, *without_by, expression.text, *expression.columns[:1]


def resolve(label: object, spellings: Sequence[Sequence[str]], what: str) -> int:
    """Which entry `label` means. An entry's first spelling is its label, and outranks the rest."""
    labels = [each[0] for each in spellings]
    if label in labels if isinstance(label, str) else False:
        return labels.index(str(label))
    wanted = plain(str(label))
    matches = [at for at, each in enumerate(labels) if plain(each) == wanted]
    matches = matches or [at for at, each in enumerate(spellings) if wanted in map(plain, each[1:])]
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise VardError(f"{label!r} could be {_listing(labels[at] for at in matches)}. Name one.")
    raise VardError(
        f"There is no {what} {label!r}.{_suggest(label, labels)} "
        f"The terms are {_listing(labels, 10)}."
    )


def tail_size(components: Sequence[Component], variables: Sequence[Variable]) -> int:
    """The number of levels of the last component, if it is a random effect."""
    last = components[-1] if components else None
    is_random = isinstance(last, Cells) and variables[last.factors[0]].kind == "group"
    return last.size if isinstance(last, Cells) and is_random else 0
