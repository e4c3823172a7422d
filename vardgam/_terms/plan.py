"""From a formula's terms to components: which are distinct, which unpenalised, and their order."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._data.chunks import Values
from .._data.expression import VariableSpec
from .._data.variable import Variable
from .._formula.specs import TermSpec, plain
from .._linalg.rows import Groups
from ..errors import VardError
from .kind import TermKind
from .kinds import kind_of_product
from .labels import find_label
from .raw import groups_of_sizes
from .resolved import ResolvedTerm
from .slots import RawSize

# A numeric `by` with up to this many whole values is probably the codes of a factor.
_MOST_CODES = 10


class TermPlan:
    """The distinct `terms` of a formula, in order, and `notes` on them for the summary.

    `position` gives each variable's place in `variables` by its `variable_key`.
    """

    def __init__(
        self,
        specs: Sequence[TermSpec],
        variables: Sequence[Variable],
        position: Mapping[Any, int],
        keep: Sequence[str],
        select: bool = True,
    ) -> None:
        self.notes: list[str] = []
        self.terms = self._distinct([_resolve(spec, variables, position) for spec in specs])
        self._exempt(keep)
        if not select:
            self.terms = [replace(term, unpenalised=True, whole=True) for term in self.terms]

    def _distinct(self, terms: Sequence[ResolvedTerm]) -> list[ResolvedTerm]:
        """Each term once, and without a line that another term includes."""
        distinct: dict[Any, ResolvedTerm] = {}
        for term in terms:
            by = None if term.by is None else term.key_of([term.by])
            distinct.setdefault((term.spec.kind, term.key, by), term)
        for (kind, key, by), term in list(distinct.items()):
            line = None if by or term.factors else distinct.get((None, key, None))
            if line and line is not term and term.kind.includes_plain(term.spec):
                del distinct[None, key, None]
                distinct[kind, key, by] = replace(term, aliases=(line.label,))
                self.notes.append(
                    f"{line.label} is the linear part of {term.label}, and is reported there."
                )
        return list(distinct.values())

    def _exempt(self, keep: Sequence[str]) -> None:
        if not keep:
            return
        spellings = [_spellings(term) for term in self.terms]
        exact = {each[0]: at for at, each in enumerate(spellings)}
        for name in keep:
            if name == "all" and not any(name in each for each in spellings):
                self.terms = [replace(term, unpenalised=True) for term in self.terms]
                continue
            at = exact[name] if name in exact else find_label(name, spellings, "term to keep named")
            self.terms[at] = replace(self.terms[at], unpenalised=True)

    @cached_property
    def _sizes(self) -> dict[ResolvedTerm, RawSize]:
        return {term: term.kind.largest_size(term) for term in self.terms}

    @cached_property
    def placement(self) -> list[list[ResolvedTerm]]:
        """The terms of each component. The most indicators come last, to be the tail."""
        sharing: dict[type[TermKind], list[ResolvedTerm]] = defaultdict(list)
        alone: list[ResolvedTerm] = []
        for term in self.terms:
            (sharing[term.kind] if term.kind.terms_per_component > 1 else alone).append(term)
        alone.sort(key=lambda term: self._sizes[term].indicators)
        return [
            terms[at : at + kind.terms_per_component]
            for kind, terms in sharing.items()
            for at in range(0, len(terms), kind.terms_per_component)
        ] + [[term] for term in alone]

    def largest_groups(self) -> Groups:
        """The size that the raw design can have at most, known before any of it is made."""
        sizes = []
        for term, *_ in self.placement:
            slots, columns, indicators = self._sizes[term]
            sizes.append(RawSize(slots, columns * max(term.by_levels, 1), indicators))
        return groups_of_sizes(sizes)

    def components(self, sample: Values) -> list[TermKind]:
        """A component for each entry of `placement`, learned from a sample of the rows."""
        return [
            terms[0].kind.join([self._learn(term, sample) for term in terms])
            for terms in self.placement
        ]

    def _learn(self, term: ResolvedTerm, sample: Values) -> TermKind:
        component = term.kind.learn(term, sample, self.notes)
        if term.by is None:
            return component
        if term.by_levels:
            return replace(component, by=term.by, by_levels=term.by_levels)
        codes = np.unique(sample[term.by])
        if 2 < len(codes) <= _MOST_CODES and not any(codes % 1):
            name = term.variables[term.by].expression.text
            self.notes.append(
                f"In {term.label}, {name} is a number that multiplies one curve. "
                f"For a curve per value, write by=C({name})."
            )
        return replace(component, by=term.by, by_span=term.largest_product([term.by]))


def variable_key(variable: VariableSpec) -> tuple[Any, ...]:
    return variable.expression.node, variable.role


def _resolve(
    spec: TermSpec, variables: Sequence[Variable], position: Mapping[Any, int]
) -> ResolvedTerm:
    found = [position[variable_key(each)] for each in spec.variables]
    by = position[variable_key(spec.by)] if spec.by else None
    expression, role = spec.variables[0]
    first = variables[found[0]]
    if spec.implied and role == "either" and len(found) == 1 and not _is_measured(first):
        spec, by = plain(expression), None  # s(.) takes in factors and flags as they are
    if by is not None and variables[by].kind == "date":
        raise VardError(f"by= in {spec.label} must be numbers or levels, not dates.")
    factors = tuple(each for each in found if variables[each].has_levels)
    numbers = tuple(each for each in found if each not in factors)
    kind = spec.kind or kind_of_product(bool(factors))
    return ResolvedTerm(spec, kind, variables, numbers, factors, by)


def _is_measured(variable: Variable) -> bool:
    return not variable.has_levels and variable.source != "flag"


def _spellings(term: ResolvedTerm) -> tuple[str, ...]:
    """The ways in which `keep` may name a term."""
    spec, names = term.spec, [term.label, *term.aliases]
    first = spec.variables[0].expression.text
    if spec.by:
        by = spec.by.expression.text
        names.append(f"{term.label.removesuffix(f'):{by}')}, by={by})")
    elif len(spec.variables) == 1:
        names += [first, f"C({first})"]
    elif spec.is_product:
        names.append(":".join(spec.names[::-1]))
    return tuple(names)
