"""From a formula's terms to components: which are distinct, which unpenalised, and their order."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from .._data.chunks import Run, Values
from .._data.expression import Role, VariableSpec
from .._data.ranges import without_codes
from .._data.response_scan import ResponseScan
from .._data.variable import Variable
from .._formula.specs import TermSpec, bare_term
from .._linalg.rows import Groups
from ..errors import VardError
from .kind import TermKind
from .kinds import kind_of_product
from .kinds.correlated import require_whole_bundles
from .labels import find_labels
from .raw import groups_of_sizes
from .resolved import ResolvedTerm
from .slope_coding import with_coded_slopes
from .slots import RawSize

# A numeric `by` with up to this many whole values is probably the codes of a factor.
_MOST_CODES = 10
# A note names this many terms.
_MOST_NAMED = 5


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
        self._variables, self._position = variables, position
        self.terms = self._distinct(
            with_coded_slopes([_resolve(spec, variables, position) for spec in specs])
        )
        require_whole_bundles(self.terms)
        self._exempt(keep)
        self._gather_notes()
        if not select:
            self.terms = [replace(term, unpenalised=True, whole=True) for term in self.terms]

    def revised(self, specs: Sequence[TermSpec], added: Sequence[TermSpec]) -> TermPlan:
        """A copy with `specs` for its terms, and then the `added` terms, which are penalised."""
        variables = self._variables
        plan = TermPlan((), variables, self._position, ())
        plan.terms = [replace(t, spec=spec) for t, spec in zip(self.terms, specs, strict=True)]
        plan.terms += [_resolve(spec, variables, self._position) for spec in added]
        return plan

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

    def _gather_notes(self) -> None:
        labels = defaultdict(list)
        for term in self.terms:
            for note in dict.fromkeys(term.spec.notes):
                labels[note].append(term.label)
        for note, own in labels.items():
            others = f" and {len(own) - _MOST_NAMED:,} more" * (len(own) > _MOST_NAMED)
            self.notes.append(f"{note}: {', '.join(own[:_MOST_NAMED])}{others}.")

    def with_ranges(self, variables: Sequence[Variable]) -> TermPlan:
        """A copy for the same `variables`, as other rows span them."""
        plan = TermPlan((), variables, self._position, ())
        plan.terms, plan.notes = [replace(t, variables=variables) for t in self.terms], self.notes
        return plan

    def keeping(self, keep: Sequence[str]) -> TermPlan:
        """A copy in which the terms with these labels are exempt from selection too."""
        plan = TermPlan((), self._variables, self._position, ())
        plan.terms, plan.notes = list(self.terms), self.notes
        plan._exempt(keep)
        return plan

    def _exempt(self, keep: Sequence[str]) -> None:
        if not keep:
            return
        spellings = [_spellings(term) for term in self.terms]
        exact = {each[0]: at for at, each in enumerate(spellings)}
        wholes = [term.spec.whole_label for term in self.terms]
        # A column also names the one term that transforms it, as it does after the fit.
        taken = {name for each in spellings for name in each}
        for at, term in enumerate(self.terms):
            if len(term.spec.expressions) == 1:
                spellings[at] += tuple({*term.spec.expressions[0].columns[:1]} - taken)
        for name in keep:
            if name == "all" and not any(name in each for each in spellings):
                self.terms = [replace(term, unpenalised=True) for term in self.terms]
                continue
            what = "term to keep named"
            named = [exact[name]] if name in exact else find_labels(name, spellings, wholes, what)
            for at in named:
                self.terms[at] = replace(self.terms[at], unpenalised=True)

    @cached_property
    def _sizes(self) -> dict[ResolvedTerm, RawSize]:
        return {term: term.kind.largest_size(term) for term in self.terms}

    @cached_property
    def placement(self) -> list[list[ResolvedTerm]]:
        """The terms of each component. Those with indicators, the random effects, come last."""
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

    @property
    def spans(self) -> list[slice]:
        """Where each of its terms stands among the design's, of which a `by` makes several."""
        ends = np.cumsum([0, *(max(term.by_levels, 1) for term in self.terms)]).tolist()
        return [slice(*each) for each in pairwise(ends)]

    def largest_groups(self) -> Groups:
        """The size that the raw design can have at most, known before any of it is made."""
        sizes = []
        for term, *_ in self.placement:
            slots, columns, indicators = self._sizes[term]
            sizes.append(RawSize(slots, columns * max(term.by_levels, 1), indicators))
        return groups_of_sizes(sizes)

    @property
    def pairs_with_levels(self) -> set[tuple[int, int, int]]:
        """Each variable of a term with a factor as `by`, that factor, and its number of levels."""
        terms = (term for term in self.terms if term.by_levels)
        return {(x, t.by, t.by_levels) for t in terms if t.by is not None for x in t.numbers}

    def components(self, scan: ResponseScan, gaps: bool) -> list[TermKind]:
        """A component for each entry of `placement`, learned from a sample of the rows.

        With `gaps`, rows may lack a predictor.
        """
        components = []
        for terms in self.placement:
            component = terms[0].kind.join([self._learn(term, scan, gaps) for term in terms])
            if gaps:
                component = replace(component, usual=_usual_values(terms, scan.sample.values))
            components.append(component)
        return components

    def _learn(self, term: ResolvedTerm, scan: ResponseScan, gaps: bool) -> TermKind:
        if term.spec.component is not None:
            return term.spec.component
        sample: Values = scan.sample.values
        y = scan.sample.y
        if gaps and term.numbers:
            known = ~np.isnan([sample[each] for each in term.numbers]).any(axis=0)
            if not known.any():
                raise VardError(f"{term.label} is missing in all rows, or nearly. Take it out.")
            sample, y = Run(sample, known), y[known]
        if term.spec.knots:
            ranges = (without_codes(term.variables[x], sample[x], y) for x in term.numbers)
            term = replace(term, ordinary=tuple(ranges))
        component = term.kind.learn(term, sample, self.notes)
        if term.by is None:
            return component
        if term.by_levels:
            component = replace(component, by=term.by, by_levels=term.by_levels)
            return component.within_levels([scan.ranges[x, term.by] for x in term.numbers], sample)
        codes = np.unique(sample[term.by])
        is_lone_switch = len(codes) == 2 and _is_lone_switch(term, self.terms)
        if is_lone_switch or (2 < len(codes) <= _MOST_CODES and not any(codes % 1)):
            name = term.variables[term.by].expression.text
            self.notes.append(
                f"In {term.label}, {name} is a number that multiplies one curve. "
                f"For a curve per value, write by=C({name})."
            )
        return replace(component, by=term.by, by_span=term.largest_product([term.by]))


def with_flags_as_factors(terms: Sequence[ResolvedTerm]) -> list[TermSpec] | None:
    """The terms, with Booleans in products read as factors where needed. None if unchanged.

    As in R and patsy, f:z is a slope for each value of f. Beside z, one column does as much.
    Likewise s(x, by=f) is a curve for each value, unless x has another term.
    """
    present = {t.key for t in terms if t.by is None and t.kind.includes_plain(t.spec)}

    def role(term: ResolvedTerm, position: int, given: Role) -> Role:
        is_flag = given == "either" and term.variables[position].source == "flag"
        rest = term.key_of(set(term.positions) - {position})
        return "level" if is_flag and rest and rest not in present else given

    specs = [term.spec for term in terms]
    for at, term in enumerate(terms):
        if term.spec.is_product and len(term.positions) > 1:
            pairs = zip(term.positions, term.spec.variables, strict=True)
            variables = tuple(
                v._replace(role=role(term, position, v.role)) for position, v in pairs
            )
            if variables != term.spec.variables:
                specs[at] = replace(term.spec, variables=variables)
        elif (by := term.spec.by) and by.role == "either":
            is_flag = term.variables[term.by or 0].source == "flag"
            if is_flag and _is_lone_switch(term, terms):
                specs[at] = replace(term.spec, by=by._replace(role="level"))
    return None if all(new is t.spec for new, t in zip(specs, terms, strict=True)) else specs


def _is_lone_switch(term: ResolvedTerm, terms: Sequence[ResolvedTerm]) -> bool:
    """Whether `by` runs from 0 to 1, and its rows at 0 get no effect of the term's variables."""
    by = term.variables[term.by or 0]
    is_switch = term.by is not None and not term.factors and (by.low, by.high) == (0, 1)
    return is_switch and sum(each.key == term.key for each in terms) == 1


def variable_key(variable: VariableSpec) -> tuple[Any, ...]:
    return variable.expression.node, variable.role


def _resolve(
    spec: TermSpec, variables: Sequence[Variable], position: Mapping[Any, int]
) -> ResolvedTerm:
    positions = [position[variable_key(each)] for each in spec.variables]
    by = position[variable_key(spec.by)] if spec.by else None
    expression, role = spec.variables[0]
    first = variables[positions[0]]
    if spec.implied and role == "either" and len(positions) == 1 and not _is_measured(first):
        spec, by = bare_term(expression), None  # s(.) takes in factors and flags as they are
    if by is not None and variables[by].kind == "date":
        raise VardError(f"by= in {spec.label} must be numbers or levels, not dates.")
    factors = tuple(each for each in positions if variables[each].has_levels)
    numbers = tuple(each for each in positions if each not in factors)
    factors = factors[-1:] if spec.levels else factors
    kind = spec.kind or kind_of_product(bool(factors))
    return ResolvedTerm(
        spec, kind, variables, numbers, factors, by, tuple(positions), unpenalised=spec.is_fixed
    )


def _usual_values(terms: Sequence[ResolvedTerm], sample: Values) -> tuple[tuple[int, float], ...]:
    """The mean of each number, and each factor's commonest level. A group needs none."""
    usual = {}
    for term in terms:
        for at in (*term.positions, *([] if term.by is None else [term.by])):
            variable, values = term.variables[at], sample[at]
            if variable.kind == "level":
                usual[at] = float(np.bincount(values).argmax())
            elif variable.kind != "group":
                known = values[~np.isnan(values)]
                usual[at] = float(known.mean()) if len(known) else variable.low
    return tuple(usual.items())


def _is_measured(variable: Variable) -> bool:
    return not variable.has_levels and variable.source != "flag"


def _spellings(term: ResolvedTerm) -> tuple[str, ...]:
    """The ways in which `keep` may name a term."""
    spec, names = term.spec, [term.label, *term.aliases]
    first = spec.variables[0].expression.text
    if len(spec.expressions) == 1:
        names += [first, f"C({first})"]
    elif spec.is_product:
        names.append(":".join(spec.names[::-1]))
    return tuple(names)
