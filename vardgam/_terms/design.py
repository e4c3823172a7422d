"""A design: everything needed to turn a frame into the model's columns again."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from .._data.chunks import Values
from .._data.reading import columns_of
from .._data.variable import MISSING, Variable
from .._linalg.compiled import Flags, Floats
from .._linalg.dummies import Factors
from .._linalg.layout import Block, Correlated, Layout
from .._linalg.rows import Groups, Rows
from .._posterior.structure import Steps, Structure
from .axes import Axes
from .kind import TermKind
from .labels import find_label, find_labels
from .raw import build_rows, groups_of, own_rows
from .term import Term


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
    absorbed
        The positions of the variables whose fixed effects are absorbed.
    strata
        The position of the variable whose levels each have a baseline hazard.
    """

    variables: tuple[Variable, ...]
    components: tuple[TermKind, ...]
    terms: tuple[Term, ...]
    response: Variable
    offsets: tuple[Variable, ...]
    given_offset: Variable | None
    raw_axes: tuple[tuple[int, int], ...]
    absorbed: tuple[int, ...] = ()
    strata: int | None = None

    def factors(self, values: Values) -> Factors:
        """Some rows' levels of the absorbed factors."""
        sizes = [len(self.variables[at].levels) for at in self.absorbed]
        return Factors.of([values[at] for at in self.absorbed], sizes)

    @property
    def largest_absorbed(self) -> int | None:
        """The position of the absorbed variable with most levels."""
        return max(self.absorbed, key=lambda at: len(self.variables[at].levels), default=None)

    @property
    def all_offsets(self) -> tuple[Variable, ...]:
        return (*self.offsets, self.given_offset) if self.given_offset else self.offsets

    @cached_property
    def groups(self) -> Groups:
        return groups_of(self.components)

    @cached_property
    def _order(self) -> list[int]:
        """The terms in the order of their blocks: by component, so random effects come last."""
        return sorted(range(len(self.terms)), key=lambda at: self.terms[at].component)

    @cached_property
    def layout(self) -> Layout:
        blocks = [Block(0, np.ones((1, 1)), np.zeros(1), unpenalised=True)]
        raw = self.groups.raw.tolist()
        for term in (self.terms[at] for at in self._order):
            shift = raw[term.component + 1]
            blocks += [Block(each.block.first + shift, *each.block[1:]) for each in term.blocks]
        return Layout.of(self.groups, blocks, list(map(self._correlated, self.bundles)))

    @cached_property
    def bundles(self) -> list[list[Term]]:
        """The sets of correlated terms."""
        members = defaultdict(list)
        for term in (self.terms[at] for at in self._order if self.groups.random):
            members[self.components[term.component].bundle].append(term)
        return [terms for bundle, terms in members.items() if bundle]

    def _correlated(self, terms: list[Term]) -> Correlated:
        has_intercept = not self.components[terms[0].component].multipliers
        return Correlated(np.array([self.blocks(term).start for term in terms]), has_intercept)

    def centred(self, on: bool) -> Design:
        """A copy with correlated slopes centred at their variables' means (`on`), or at 0."""
        if not self.bundles:
            return self
        return replace(self, components=tuple(each.centred(on) for each in self.components))

    @cached_property
    def _first_block(self) -> dict[Term, int]:
        first, count = {}, 1
        for term in (self.terms[at] for at in self._order):
            first[term], count = count, count + len(term.blocks)
        return first

    @cached_property
    def _positions(self) -> dict[Term, int]:
        return {term: at for at, term in enumerate(self.terms)}

    def position(self, term: Term) -> int:
        return self._positions[term]

    def blocks(self, term: Term) -> slice:
        first = self._first_block[term]
        return slice(first, first + len(term.blocks))

    def columns(self, term: Term) -> slice:
        blocks, column = self.blocks(term), self.layout.column
        return slice(int(column[blocks.start]), int(column[blocks.stop]))

    @cached_property
    def structure(self) -> Structure:
        blocks = [each for at in self._order for each in self.terms[at].blocks]
        return Structure(
            self.layout,
            tuple(map(self.blocks, self.terms)),
            self._margins(),
            # Without a penalty, a curve's columns are fitted and tested as slopes are.
            np.array([False, *(e.role == "curve" and not e.block.unpenalised for e in blocks)]),
            np.array([False, *(each.required for each in blocks)]),
            self._steps,
            {
                at: constraints._replace(matrix=self._on_columns(term, constraints.matrix))
                for at, term in enumerate(self.terms)
                if (constraints := self.components[term.component].constraints(term.part))
            },
        )

    def _steps(self, position: int) -> Steps | None:
        term = self.terms[position]
        component = self.components[term.component]
        if (steps := component.steps) is None:
            return None
        return Steps(self._on_columns(term, steps), steps, component.is_lopsided)

    def _on_columns(self, term: Term, matrix: Floats) -> Floats:
        """Turn linear combinations of a term's raw coefficients into ones of its coefficients."""
        start = term.part * matrix.shape[1] if self.components[term.component].by_levels else 0
        parts = [matrix[:, :0]]
        for first, transform, *_ in (each.block for each in term.blocks):
            assert transform is not None
            parts.append(matrix[:, first - start :][:, : len(transform)] @ transform)
        return np.hstack(parts)

    def _margins(self) -> tuple[tuple[int, ...], ...]:
        """Each term's marginal terms. Variables of the same columns count as one: log(x) and x."""
        used = [self._variables_used(term) for term in self.terms]
        if all(len(each) == 1 for each in used):
            return ((),) * len(used)
        keys = [frozenset(self.variables[v].expression.columns for v in each) for each in used]
        having = defaultdict(list)
        for at, key in enumerate(keys):
            having[min(key)].append(at)
        return tuple(
            tuple(sorted(at for name in key for at in having[name] if keys[at] < key))
            if len(key) > 1
            else ()
            for key in keys
        )

    def _variables_used(self, term: Term) -> list[int]:
        component = self.components[term.component]
        used = [*term.arguments, *component.multipliers]
        return used if component.by is None else [*used, component.by]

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

    def axes(self, term: Term) -> Axes:
        arguments = [self.variables[each] for each in term.arguments]
        return self.components[term.component].axes(term, arguments)

    def rows_of(self, term: Term, values: Values) -> Flags | None:
        """The rows in a term's level of `by` that have its arguments. None if those are all."""
        component, mask = self.components[term.component], None
        if component.by is not None and component.by_levels:
            mask = values[component.by] == term.part
        for at in term.arguments if component.usual else ():
            if (gaps := np.isnan(values[at])).any():
                mask = ~gaps if mask is None else mask & ~gaps
        return mask

    @cached_property
    def takes_gaps(self) -> bool:
        """Whether a row may lack a predictor.

        Groups have no usual values, so a design of groups alone shows it only by a level for gaps.
        """
        if all(each.kind == "group" for each in self.variables):
            return any(MISSING in each.levels for each in self.variables)
        return any(each.usual for each in self.components)

    def gap_term(self, term: Term) -> Term | None:
        """For a line or a curve in one number, the term for that number's being missing."""
        if not self.takes_gaps or len(self._variables_used(term)) != 1:
            return None
        own = self.variables[term.arguments[0]]
        flag = None if own.has_levels else self._gap_flags.get(own.expression.columns)
        return None if flag is term else flag

    @cached_property
    def _gap_flags(self) -> dict[tuple[str, ...], Term]:
        plain = {
            t: self.variables[t.arguments[0]]
            for t in self.terms
            if len(self._variables_used(t)) == 1
        }
        return {
            variable.expression.columns: term
            for term, variable in plain.items()
            if variable.expression.is_gap_flag and not variable.has_levels
        }

    def variables_of(self, terms: Sequence[Term]) -> list[int]:
        """The positions of the variables that some terms are made from."""
        return sorted({each for term in terms for each in self._variables_used(term)})

    def columns_used(self, term: Term) -> list[str]:
        """The columns of the data that a term is made from."""
        return columns_of(self.variables[each].expression for each in self._variables_used(term))

    def term(self, label: object) -> Term:
        """The term of that label, however it is spaced or quoted, or the one term of a column."""
        spellings = (self._spellings(term) for term in self.terms)
        return self.terms[find_label(label, list(spellings), "term")]

    def terms_named(self, label: object) -> list[Term]:
        """As `term`, or all the terms of "s(x, by=g)", "te(a, b)" or a bar such as "(x | g)"."""
        spellings = list(map(self._spellings, self.terms))
        wholes = list(map(self._whole, self.terms))
        return [self.terms[at] for at in find_labels(label, spellings, wholes, "term")]

    def _whole(self, term: Term) -> str:
        """The label of a term for one level, without that level. "" for any other term."""
        component = self.components[term.component]
        if component.by is not None and component.by_levels:
            return term.label.removesuffix(f"[{self.variables[component.by].levels[term.part]}]")
        if term.has_role("random") and "[" in term.label:
            factors = (self.variables[at] for at in self._variables_used(term))
            levels = (
                f"[{level}]" for each in factors if each.kind == "level" for level in each.levels
            )
            return re.sub("|".join(map(re.escape, levels)), "", term.label)
        return ""

    def by_terms(self, label: object) -> list[Term]:
        """The terms, one for each level, of a label such as "s(x):g" or "s(x, by=g)"."""
        sets: dict[int, list[Term]] = defaultdict(list)
        for term in self.terms:
            if self.components[term.component].by_levels and len(term.arguments) == 1:
                sets[term.component].append(term)
        spellings = []
        for component, (first, *_) in sets.items():
            by = self.variables[self.components[component].by or 0]
            whole = first.label.removesuffix(f"[{by.levels[0]}]")
            alone = whole.removesuffix(f"):{by.expression.text}")
            spellings.append((whole, f"{alone})"))
        return list(sets.values())[find_label(label, spellings, "term with a factor as by named")]

    def _spellings(self, term: Term) -> tuple[str, ...]:
        swapped = ":".join(term.label.split(":")[::-1])
        if len(term.arguments) != 1:
            return term.label, swapped
        expression = self.variables[term.arguments[0]].expression
        short = self.components[term.component].short_labels(expression.text)
        return term.label, swapped, *short, expression.text, *expression.columns[:1]
