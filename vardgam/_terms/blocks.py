"""From each kind's `BlockSpec`s to terms: `by`, centring and `keep`, once for all kinds."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from .._data.chunks import Run
from .._data.reading import EncodedRows
from .._linalg.compiled import Floats
from .._linalg.layout import Block
from .kind import BlockSpec, TermKind, TermPart
from .moments import Moments
from .plan import TermPlan
from .raw import own_rows
from .term import Term, TermBlock

# Below this share of the largest, a column's mean square is rounding.
_NO_COLUMN = 1e-15


class _Place(NamedTuple):
    """A part's component, and its level of `by` there (0 if there are none)."""

    component: int
    level: int


def make_terms(
    plan: TermPlan, components: Sequence[TermKind], moments: Moments, sample: EncodedRows
) -> list[Term]:
    """The terms in the formula's order. A `by` with levels makes one for each."""
    parts, places = _parts(plan, components, moments)
    plain_effects = {
        term.key for term in plan.terms if term.by is None and term.kind.includes_plain(term.spec)
    }
    terms = []
    for part, place, specs in zip(parts, places, _block_specs(parts), strict=True):
        term, component, label = part.term, part.component, part.label
        first = place.level * (columns := component.size.columns)
        means = moments.means(place.component)[first : first + columns]
        if term.by is not None:
            by, by_key = term.variables[term.by], term.key_of([term.by])
            shared = None
            if by.has_levels and by_key in plain_effects:
                shared = _means_of_all_rows(component, place.level, sample)
            specs = [_with_by(spec, component, means, shared) for spec in specs]
            constant = None if by_key in plain_effects else component.constant
            if constant is not None and not by.has_levels:
                # The curve averages zero, so the average slope in `by` needs a block too.
                plain_effects.add(by_key)
                name, unit = by.expression.text, 1 / component.by_span
                specs.insert(0, BlockSpec("slope", constant, 0, name, unit, 0.0))
            elif constant is not None and place.level == 0:
                plan.notes.append(
                    f"The curves of {term.label} each average zero. To let the levels differ "
                    f"in height too, add C({by.expression.columns[0]}) to the formula."
                )
        if term.spec.is_fixed:
            specs = _by_column(specs, part.gram())
        blocks = [_block(spec, part, label, first, means) for spec in specs]
        # A kept term with no slope or level, such as a cycle or a random effect, stays whole.
        if term.whole or (term.unpenalised and not any(b.block.unpenalised for b in blocks)):
            blocks = [each._replace(required=not each.block.unpenalised) for each in blocks]
        arguments, index = component.arguments(term), part.lane + place.level
        terms.append(Term(label, component.name, place.component, index, arguments, tuple(blocks)))
    return terms


def _parts(
    plan: TermPlan, components: Sequence[TermKind], moments: Moments
) -> tuple[list[TermPart], list[_Place]]:
    # Cache one Gram matrix only: it can be large, and the levels of a `by` use it in turn.
    whole = lru_cache(maxsize=1)(moments.gram)

    def gram(place: _Place) -> Floats:
        columns = components[place.component].size.columns
        own = slice(place.level * columns, (place.level + 1) * columns)
        return whole(place.component)[own, own]

    position = {
        term: (at, lane)
        for at, terms in enumerate(plan.placement)
        for lane, term in enumerate(terms)
    }
    unpenalised = {
        term.key
        for term in plan.terms
        if term.by is None and term.unpenalised and term.kind.includes_plain(term.spec)
        if not term.kind.largest_size(term).indicators
    }
    parts, places = [], []
    for term in plan.terms:
        at, lane = position[term]
        for level in range(max(term.by_levels, 1)):
            places.append(place := _Place(at, level))
            parts.append(
                TermPart(term, components[at], lane, level, partial(gram, place), unpenalised)
            )
    return parts, places


def _block_specs(parts: Sequence[TermPart]) -> list[list[BlockSpec]]:
    """The `BlockSpec`s of each part, from one call of `all_blocks` for each kind."""
    by_kind: dict[Any, list[int]] = defaultdict(list)
    for at, part in enumerate(parts):
        by_kind[part.term.kind].append(at)
    specs: dict[int, list[BlockSpec]] = {}
    for kind, own in by_kind.items():
        specs.update(zip(own, kind.all_blocks([parts[at] for at in own]), strict=True))
    return [specs[at] for at in range(len(parts))]


def _means_of_all_rows(component: TermKind, level: int, sample: EncodedRows) -> Floats:
    """Those of a level's raw columns, if every row had that level."""
    values, size = Run(sample.values, slice(None)), component.size.columns
    values[component.by or 0] = np.full(len(sample), level, dtype=np.int32)
    sums = own_rows(component, values, len(sample)).project([np.ones(len(sample))])[0]
    return sums[level * size : (level + 1) * size] / len(sample)


def _with_by(
    spec: BlockSpec, component: TermKind, means: Floats, shared: Floats | None
) -> BlockSpec:
    """A level's columns average zero within that level. Multiplied ones are centred like any.

    Beside the factor's own term they average zero over all rows, whose means are `shared`. That
    term then compares the levels at like values, as in mgcv.
    """
    spec = spec._replace(unit=spec.unit / component.by_span, origin=None)
    if not component.by_levels:
        return spec._replace(mean_zero=False)
    if (spec.mean_zero and shared is None) or spec.transform is None or component.constant is None:
        return spec
    means = means if shared is None else shared
    one, transform = np.zeros((len(means), 1)), np.zeros((len(means), spec.transform.shape[1]))
    one[: len(component.constant)] = component.constant
    transform[spec.first : spec.first + len(spec.transform)] = spec.transform
    if (total := (means @ one).item()) > 0 and transform.any():
        transform -= one * (means @ transform) / total
    return spec._replace(first=0, transform=transform, mean_zero=True)


def _by_column(specs: Sequence[BlockSpec], gram: Floats) -> list[BlockSpec]:
    """Each column of a curve as a block of unit mean square, as unpenalised blocks are."""
    blocks, line_at = list[BlockSpec](), {}
    for at, spec in enumerate(specs):
        line_at[at] = len(blocks)
        if spec.role != "curve" or spec.transform is None:
            blocks.append(spec)
            continue
        own = slice(spec.first, spec.first + len(spec.transform))
        squares = np.einsum("ij,ij->j", spec.transform, gram[own, own] @ spec.transform)
        for column, square in zip(spec.transform.T, squares, strict=True):
            if square > _NO_COLUMN * squares.max():
                back = len(blocks) - line_at[at - spec.companion] if spec.companion else 0
                scaled = column[:, None] / np.sqrt(square)
                blocks.append(spec._replace(transform=scaled, companion=back))
    return blocks


def _block(spec: BlockSpec, part: TermPart, label: str, first: int, means: Floats) -> TermBlock:
    """Centre and place a block. `first` and `means` are of the part's raw columns."""
    role, transform = spec.role, spec.transform
    if transform is None:
        shares = means[spec.first : spec.first + part.component.size.indicators]
        block = Block(spec.first, None, np.zeros(len(shares)), companion=spec.companion)
        return TermBlock(block, role, "", spec.unit, shares=shares)
    if spec.mean_zero:
        centre = np.zeros(transform.shape[1])
    else:
        centre = means[spec.first : spec.first + len(transform)] @ transform
    is_named = role in ("slope", "level")
    unpenalised = part.term.spec.is_fixed or (is_named and part.term.unpenalised)
    block = Block(first + spec.first, transform, centre, unpenalised, spec.companion)
    if not is_named:
        return TermBlock(block, role)
    mean = 0.0 if spec.origin is None else spec.origin + centre[0]
    return TermBlock(block, role, spec.name or label, spec.unit, mean)
