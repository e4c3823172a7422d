"""Factors as random slopes: a term for each column that R's `model.matrix` would give them."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

from .._formula.specs import Coding
from ..errors import VardError
from .kinds import kind_of_random_effect
from .kinds.levels import reference_code
from .resolved import ResolvedTerm

# The most effects that factors may give each group, since every pair has a correlation.
_MOST_EFFECTS = 50
# For each factor among a term's slopes: its place in the term, and the codes that get a column.
_Coded = dict[int, list[int]]


def with_coded_slopes(terms: Sequence[ResolvedTerm]) -> list[ResolvedTerm]:
    """The terms, with each random slope that has a factor in it replaced by its columns."""
    bars: dict[tuple[int, bool], list[ResolvedTerm]] = defaultdict(list)
    for term in terms:
        if bar := term.spec.bar:
            bars[bar.number, bar.is_correlated].append(term)
    columns: dict[ResolvedTerm, list[ResolvedTerm]] = {}
    for members in bars.values():
        if any(map(_factor_places, members)):
            columns.update(_columns_of_bar(members))
    return [column for term in terms for column in columns.get(term, [term])]


def _factor_places(term: ResolvedTerm) -> list[int]:
    """Where the factors stand that are still to be coded. The last variable is the groups."""
    return [at for at, position in enumerate(term.positions[:-1]) if position in term.factors]


def _columns_of_bar(members: Sequence[ResolvedTerm]) -> dict[ResolvedTerm, list[ResolvedTerm]]:
    coded: dict[ResolvedTerm, _Coded] = {}
    is_first = True
    for term in members:
        coded[term] = {}
        for at in _factor_places(term):
            is_full = term.bar.codings[at] is Coding.FULL
            if term.bar.codings[at] is Coding.FULL_IF_FIRST:
                is_full, is_first = is_first, False
            coded[term][at] = _codes(term, at, is_full)
    counts = {term: math.prod(map(len, own.values())) for term, own in coded.items()}
    size = members[0].bar.size + sum(counts.values()) - len(members)
    if size > _MOST_EFFECTS:
        raise VardError(
            f"The levels in {max(counts, key=counts.__getitem__).label} make {size:,} effects "
            f"for each group; the limit is {_MOST_EFFECTS}. For an intercept for each level in "
            "each group, write (1 | g/f)."
        )
    return {term: _columns(term, own, size) for term, own in coded.items()}


def _codes(term: ResolvedTerm, at: int, is_full: bool) -> list[int]:
    factor, groups = (term.variables[term.positions[each]] for each in (at, -1))
    name, node = term.spec.slope_names[at], groups.expression.node
    if factor.expression.node in (node[1:] if node[0] == "cells" else [node]):
        raise VardError(
            f"In {term.label}, {name} is both a slope and part of the groups, so it is the same "
            "throughout each group. Take it out on one side of the bar."
        )
    reference = reference_code(term, at)
    if not (codes := [each for each in range(len(factor.levels)) if is_full or each != reference]):
        raise VardError(
            f"In {term.label}, {name} has only the level {factor.levels[0]!r}, so it has no slope. "
            "Take it out."
        )
    return codes


def _columns(term: ResolvedTerm, coded: _Coded, size: int) -> list[ResolvedTerm]:
    """A term for each combination of codes. As in R, the first factor varies fastest."""
    bar = term.bar._replace(size=size)
    kind, places = kind_of_random_effect(bar, bool(coded)), list(coded)[::-1]
    group_names = term.label.removeprefix(f"s({', '.join(term.spec.slope_names)}")
    columns = []
    for codes in product(*(coded[at] for at in places)):
        levels, names = tuple(zip(places, codes, strict=True)), list(term.spec.slope_names)
        for at, code in levels:
            names[at] += f"[{term.variables[term.positions[at]].levels[code]}]"
        label = f"s({', '.join(names)}{group_names}"
        spec = replace(
            term.spec, kind=kind, label=label, bar=bar, levels=levels, whole_label=term.label
        )
        columns.append(replace(term, spec=spec, kind=kind, factors=term.positions[-1:]))
    return columns
