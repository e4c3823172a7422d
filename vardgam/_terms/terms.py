"""From components and their Gram matrices to terms and their blocks."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from .._engine.source import Batch
from .._linalg.compiled import Floats
from .._linalg.layout import Block
from .._linalg.least_squares import CrossProducts
from .._linalg.rows import Groups
from .._splines import standardise
from .._splines.standardise import Standardised
from ..errors import VardError, _listing
from .components import Cells, Component, Curves, Lines, Surface
from .design import Term, TermBlock
from .outline import Entry, Outline

_ONE, _ZERO = np.ones((1, 1)), np.zeros(1)


@dataclass(frozen=True, eq=False)
class Moments:
    """Unweighted sums over the rows: of each raw column, and of products within a component."""

    groups: Groups
    products: Floats
    sums: Floats

    @classmethod
    def of(cls, batch: Batch) -> Moments:
        rows, ones = batch.rows, np.ones(len(batch.y))
        return cls(rows.groups, rows.local_products(ones), rows.project([ones])[0])

    @classmethod
    def within(cls, groups: Groups, parts: Sequence[CrossProducts]) -> Moments:
        """From unweighted cross-products, which spares a pass."""
        spans = [slice(*ends) for ends in pairwise(groups.raw[: groups.body + 1].tolist())]
        own = [np.concatenate([part.half[at, at] for at in spans], axis=None) for part in parts]
        return cls(groups, np.sum(own, axis=0), np.sum([part.sums for part in parts], axis=0))

    def __add__(self, other: Moments) -> Moments:
        return Moments(self.groups, self.products + other.products, self.sums + other.sums)

    def gram(self, component: int) -> Floats:
        return self.groups.local_gram(self.products, component + 1)

    def means(self, component: int) -> Floats:
        low, high = self.groups.raw[component + 1 : component + 3]
        return self.sums[low:high] / self.sums[0]


class TermMaker:
    """Makes each entry's terms. Splines with equally many knots are standardised together."""

    def __init__(
        self,
        outline: Outline,
        components: Sequence[Component],
        place: Mapping[Entry, tuple[int, int]],
        moments: Moments,
    ) -> None:
        self.outline, self.components, self.place = outline, components, place
        self.variables, self.moments = outline.variables, moments
        mains = [entry for entry in outline.entries if entry.by is None]
        self._present = {outline.key(e.numbers, e.factors) for e in mains if not e.request.cyclic}
        self._kept = {outline.key(e.numbers, e.factors) for e in mains if e.kept}
        self._natural = self._standardise()

    def terms(self) -> list[Term]:
        return [term for entry in self.outline.entries for term in self._terms_of(entry)]

    def _terms_of(self, entry: Entry) -> Iterator[Term]:
        at, lane = self.place[entry]
        component, label = self.components[at], entry.request.label
        if isinstance(component, Lines):
            centre, span = self.moments.means(at)[lane : lane + 1], component.span[lane]
            mean = component.low[lane] / span + centre[0]
            piece = TermBlock(Block(lane, _ONE, centre, entry.kept), "slope", label, 1 / span, mean)
            yield Term(label, "line", at, lane, entry.numbers, (piece,))
        elif isinstance(component, Curves):
            yield from self._smooths(entry, at, component)
        elif isinstance(component, Surface):
            yield Term(label, "surface", at, 0, entry.numbers, self._surface(entry, at, component))
        elif entry.request.kind == "random":
            shares = self.moments.means(at)[: component.size]
            piece = TermBlock(Block(0, None, np.zeros(component.size)), "random", shares=shares)
            yield Term(label, "random", at, 0, entry.factors, (piece,))
        else:
            yield Term(label, "levels", at, 0, entry.factors, self._levels(entry, at, component))

    def _grams(self, at: int, component: Curves) -> list[Floats]:
        gram, size = self.moments.gram(at), component.splines.size
        return [gram[low : low + size, low : low + size] for low in range(0, len(gram), size)]

    def _standardise(self) -> dict[tuple[int, int], Standardised]:
        stacks = defaultdict(list)
        for at, component in enumerate(self.components):
            if isinstance(component, Curves) and not component.splines.cyclic:
                for part, gram in enumerate(self._grams(at, component)):
                    stacks[len(gram)].append(((at, part), component.splines.knots, gram))
        found: dict[tuple[int, int], Standardised] = {}
        for stack in stacks.values():
            keys, knots, grams = zip(*stack, strict=True)
            lines, curves = standardise.natural(np.array(knots), np.array(grams))
            found.update(zip(keys, map(Standardised, lines, curves), strict=True))
        return found

    def _smooths(self, entry: Entry, at: int, component: Curves) -> Iterator[Term]:
        splines, by = component.splines, component.by
        unit = 1 / (splines.span * component.span)
        plain = by is None and not splines.cyclic
        if by is not None and component.levels and self.outline.key([by]) not in self._present:
            self.outline.notes.append(
                f"The curves of {entry.request.label} each average zero. To let the levels differ "
                f"in height too, add C({self.variables[by].expression.columns[0]}) to the formula."
            )
        for part in range(max(component.levels, 1)):
            label, first, pieces = entry.request.label, part * splines.size, []
            if by is not None and component.levels:
                label += f"[{self.variables[by].levels[part]}]"
            # Within a level, x can have fewer distinct values than there are knots.
            gram = None if plain else self._grams(at, component)[part]
            rank = 3 if gram is None else _rank(gram)
            is_scaled = by is not None and not component.levels
            means = self.moments.means(at) if is_scaled else np.zeros(splines.size)
            if by is not None and is_scaled and self.outline.key([by]) not in self._present:
                self._present.add(self.outline.key([by]))
                centre, name = means.sum(keepdims=True), self.variables[by].expression.text
                block = Block(0, np.ones((splines.size, 1)), centre, entry.kept)
                pieces.append(TermBlock(block, "slope", name, 1 / component.span, centre[0]))
            if gram is not None and splines.cyclic:
                curve = standardise.cyclic(splines.knots, gram)
            else:
                line, curve = self._natural[at, part]
                line = line if rank > 1 else np.zeros_like(line)
                mean = splines.low / splines.span - line[0, 0] if plain else 0.0
                block = Block(first, line, _ZERO if plain else means @ line, entry.kept)
                pieces.append(TermBlock(block, "slope", label, unit, mean))
            if curve.size and rank > (1 if splines.cyclic else 2):
                block = Block(first, curve, means @ curve, companion=int(not splines.cyclic))
                pieces.append(TermBlock(block, "curve"))
            yield Term(label, "smooth", at, part, entry.numbers, tuple(pieces))

    def _surface(self, entry: Entry, at: int, component: Surface) -> tuple[TermBlock, ...]:
        """Line × line, then each product with a curve. Main effects are in none of them."""
        across, up = component.splines
        # B-splines sum to one, so a margin's Gram matrix is a sum over the other's columns.
        gram = self.moments.gram(at).reshape(across.size, up.size, across.size, up.size)
        left, right = (
            standardise.natural(splines.knots[None], gram.sum(axis=axes)[None])
            for splines, axes in ((across, (1, 3)), (up, (0, 2)))
        )
        means, pieces = self.moments.means(at), list[TermBlock]()
        if any(self.variables[each].low == self.variables[each].high for each in entry.numbers):
            return ()
        for transform in (np.kron(a[0], b[0]) for b in right for a in left if a.size and b.size):
            block = Block(0, transform, means @ transform, entry.kept and not pieces, len(pieces))
            unit = 1 / (across.span * up.span)
            slope = TermBlock(block, "slope", entry.request.label, unit)
            pieces.append(TermBlock(block, "curve") if pieces else slope)
        return tuple(pieces)

    def _levels(self, entry: Entry, at: int, component: Cells) -> tuple[TermBlock, ...]:
        """A block per cell that has rows. A kept term leaves out its reference cells."""
        means, seen = self.moments.means(at), self.moments.gram(at).diagonal() > 0
        codes = np.unravel_index(np.arange(component.size), component.counts)
        wanted = seen[: component.size].copy()
        references = self._references(entry)
        if entry.kept:
            reduced = [
                code == reference
                for code, reference, factor in zip(codes, references, entry.factors, strict=True)
                if (rest := self.outline.key(entry.numbers, set(entry.factors) - {factor}))
                in self._kept
                or not rest
            ]
            if reduced:
                wanted &= ~np.any(reduced, axis=0)
            elif not entry.numbers:
                wanted[np.argmax(wanted)] = False
        role: Any = "slope" if entry.numbers else "level"
        return tuple(
            TermBlock(
                Block(cell, _ONE, means[cell : cell + 1], entry.kept),
                role,
                self._cell_name(entry, [code[cell] for code in codes]),
                1 / component.span,
                means[cell],
            )
            for cell in np.flatnonzero(wanted).tolist()
        )

    def _factor_parts(self, entry: Entry) -> list[int]:
        """Which of a product's parts are its factors."""
        nodes = {self.variables[each].expression.node for each in entry.numbers}
        uses = enumerate(entry.request.uses)
        return [at for at, use in uses if use.role == "level" or use.expression.node not in nodes]

    def _references(self, entry: Entry) -> list[int]:
        found = []
        for part, factor in zip(self._factor_parts(entry), entry.factors, strict=True):
            levels, named = self.variables[factor].levels, entry.request.references[part]
            if named is not None and named not in levels:
                raise VardError(
                    f"The reference level {named!r} of {entry.request.label} is not among its "
                    f"levels: {_listing(levels, 10)}."
                )
            found.append(0 if named is None else levels.index(named))
        return found

    def _cell_name(self, entry: Entry, codes: Sequence[int]) -> str:
        names = list(entry.request.names)
        for part, factor, code in zip(self._factor_parts(entry), entry.factors, codes, strict=True):
            names[part] += f"[{self.variables[factor].levels[code]}]"
        return ":".join(names)


def _rank(gram: Floats) -> int:
    values = np.linalg.eigvalsh(gram)
    return int((values > 1e-10 * values[-1]).sum())
