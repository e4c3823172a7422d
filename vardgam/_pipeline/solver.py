"""A solver for the prepared data, whose kept columns are independent."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._engine.solver import Solver
from .._engine.workers import Workers
from .._linalg.rank import independent
from .._report.wording import brief_list
from .._selection.integrated import integrates
from .._selection.settings import Settings
from .._terms.design import Design
from .._terms.term import Term
from ..errors import VardError
from .prepare import PreparedData
from .refusals import refuse_clashes


def make_solver(
    prepared: PreparedData,
    settings: Settings,
    keep: Sequence[str],
    workers: Workers,
    barred: Sequence[Sequence[int]] = (),
) -> tuple[PreparedData, Solver]:
    """As in R, a kept column that earlier ones determine is left out, and the summary says so.

    `barred` has the terms that each of the solver's fits may not use.
    """
    design = prepared.design
    tied = design.bundles or design.layout.random_curves
    features = {
        "kept whole": design.structure.required.any(),
        "tied effects": tied,
        "quantile": prepared.likelihood.family.share,
        "random": design.groups.random,
    }
    refuse_clashes(settings, features)
    solver = Solver(
        design.layout,
        prepared.source,
        prepared.likelihood,
        workers,
        by_columns=prepared.by_columns,
        max_sweeps=settings.max_sweeps,
        opening=prepared.opening,
        required=design.structure.required,
        barred=[np.isin(design.structure.term_of, terms) for terms in barred],
        with_folds=not integrates(design.layout, settings),
    )
    prepared.opening.clear()  # the solver can then free the folds' products
    if design.groups.random > 1:
        layout = design.layout
        # Refuses effects that are too large to solve together, before the folds are fitted.
        _ = solver.full.working.normal(layout, layout.index[layout.fixed_columns :]).random.cells
    absorbed = _absorbed(design, solver)
    if not (aliased := absorbed or _aliased(design, solver)):
        return prepared, solver
    names, terms = [], list(design.terms)
    for at, term in enumerate(design.terms):
        own = design.blocks(term)
        if gone := [block - own.start for block in range(own.start, own.stop) if block in aliased]:
            terms[at] = _without(term, gone)
            if absorbed:
                names += _absorbed_parts(term, gone, settings.select and "all" not in keep)
                continue
            names += [term.blocks[each].name for each in gone]
            is_named = settings.select and "all" not in keep and len(term.arguments) == 1
            if is_named and not (terms[at].is_unpenalised or design.structure.margins[at]):
                raise VardError(
                    f"{term.label} is in keep, but it is constant or collinear with the other kept "
                    "terms, so its coefficient cannot be estimated. Take it out of keep."
                )
    cause = "the absorbed effects" if absorbed else "the other kept columns"
    note = f"Left out, since {cause} determine them: {brief_list(names)}"
    design = replace(design, terms=tuple(terms))
    prepared = prepared._replace(design=design, notes=[*prepared.notes, note])
    return make_solver(prepared, settings, keep, workers, barred)


def _absorbed(design: Design, solver: Solver) -> set[int]:
    """The blocks that vary by no more than rounding once the absorbed effects are taken out."""
    if not design.absorbed:
        return set()
    layout = design.layout
    is_blank = layout.total(np.ravel(abs(layout.matrix).sum(axis=0))) == 0
    is_flat = layout.total(solver.full.prepared.rotated.gram) == 0
    return set(np.flatnonzero(is_flat & ~is_blank).tolist())


def _absorbed_parts(term: Term, gone: list[int], may_be_named: bool) -> list[str]:
    """What a note calls the blocks that are `gone`. A term named in keep must have others."""
    if len(gone) < len(term.blocks):
        parts = {"slope": f"the straight part of {term.label}", "curve": f"a curve of {term.label}"}
        blocks = [term.blocks[each] for each in gone]
        has_curve = term.has_role("curve")
        names = (parts.get(b.role, b.name) if has_curve else b.name for b in blocks)
        return list(dict.fromkeys(names))
    if may_be_named and term.is_kept and len(term.arguments) == 1:
        raise VardError(
            f"{term.label} is in keep, but the absorbed effects determine it, so its effect cannot "
            "be estimated. Take it out of keep, or do not absorb the factor that it follows."
        )
    return [term.label]


def _aliased(design: Design, solver: Solver) -> set[int]:
    """Such blocks, with the terms in the formula's order and margins before interactions."""
    layout, structure = design.layout, design.structure
    blocks = np.flatnonzero(layout.unpenalised)
    if len(blocks) == 1:
        return set()
    gram = solver.full.working.normal(layout, layout.column[blocks]).gram
    terms = structure.term_of[blocks]
    order = np.lexsort((terms, np.array([*map(len, structure.margins), -1])[terms]))
    # The rotation has judged which columns vary by more than rounding.
    squares = gram.diagonal() * (solver.full.prepared.rotated.gram[layout.column[blocks]] > 0)
    return set(blocks[order][~independent(gram[np.ix_(order, order)], squares[order])].tolist())


def _without(term: Term, gone: list[int]) -> Term:
    """A curve's line keeps its place, as a column of zeros."""
    blocks = []
    for at, each in enumerate(term.blocks):
        if at not in gone:
            back = each.block.companion
            back -= sum(
                term.blocks[other].role == "curve" for other in gone if at - back < other < at
            )
            blocks.append(each._replace(block=each.block._replace(companion=back)))
        elif at in term.tilts and (transform := each.block.transform) is not None:
            zero = each.block._replace(
                transform=0 * transform, centre=np.zeros(1), unpenalised=False
            )
            blocks.append(each._replace(block=zero))
    return replace(term, blocks=tuple(blocks))
