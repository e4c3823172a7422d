"""A whole formula: its response, and the terms and offsets on its right."""

from __future__ import annotations

import ast
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from .. import _limits
from .._data.expression import Expression, VariableSpec
from ..errors import VardError
from . import algebra
from .specs import TermSpec, plain, requests_of, smooth
from .syntax import Atom, Scope
from .tokens import CLOSERS, quote, spell, split, tokenise

_INTERCEPT = (
    "The model always has an intercept, since every effect is centred. "
    "Remove the '- 1' or '+ 0' from the formula."
)


@dataclass(frozen=True)
class Formula:
    text: str
    response: Expression
    requests: tuple[TermSpec, ...]
    offsets: tuple[Expression, ...]
    functions: dict[str, Callable[..., Any]]


def parse(text: object, scope: Scope, reserved: Collection[str] = ()) -> Formula:
    """`reserved` columns have another job, such as weights, and `.` leaves them out."""
    if not isinstance(text, str):
        raise VardError(f'The formula must be text such as "y ~ s(x)"; got {type(text).__name__}.')
    sides = [side for _, side in split(tokenise(text), ("~",))]
    if len(sides) != 2 or not all(sides):
        raise VardError(f'A formula is "response ~ terms", such as "y ~ s(x)"; got {text[:80]!r}.')
    response = _response(sides[0], scope)
    pieces = _signed_pieces(sides[1])
    reader = _TermReader(scope)
    found = {
        position: reader.read(piece)
        for position, (_, piece) in enumerate(pieces)
        if "." not in piece
    }
    removed = [r for at, each in found.items() if not pieces[at][0] for r in each]
    if len(found) < len(pieces):
        explicit = [r for each in found.values() for r in each]
        taken = {*reserved, *response.columns, *_main_columns(explicit)}
        reader.others = [name for name in scope.table.keys if name not in taken]
        for position in range(len(pieces)):
            if position not in found:
                found[position] = reader.read(pieces[position][1])
    requests = _combine((adds, found[at]) for at, (adds, _) in enumerate(pieces))
    if len(requests) > _limits.TERMS:
        raise _too_many(len(requests))
    if len(found) == len(pieces) and not reader.others:
        _require_present(removed, (r for at, each in found.items() if pieces[at][0] for r in each))
    for request in requests:
        if request.kind != "offset" and any(
            u.expression.node == response.node for u in request.uses
        ):
            raise VardError(
                f"The response {response.text} is also a predictor, in {request.label}."
            )
    return Formula(
        text,
        response,
        tuple(request for request in requests if request.kind != "offset"),
        tuple(request.uses[0].expression for request in requests if request.kind == "offset"),
        scope.functions,
    )


def expression_of(text: str, scope: Scope) -> Expression:
    """A column name, or else an expression such as "log(exposure)"."""
    if text in scope.table:
        return column(text)
    tokens = tokenise(text)
    if "(" not in tokens and not algebra.OPERATORS.intersection(tokens):
        raise scope.table.unknown(text)
    atom = Atom(tokens, scope)
    return atom.expression(atom.tree)


def column(name: str) -> Expression:
    return Expression(quote(name), ("column", name))


def _response(tokens: list[str], scope: Scope) -> Expression:
    if tokens[0] == "cbind" or len(list(split(tokens, ("+", "|")))) > 1:
        raise VardError(
            f"Cannot use {spell(tokens)} as the response: there must be one. For a sum, write "
            "I(a + b). For successes and failures, give the proportion, with weights=trials."
        )
    atom = Atom(tokens, scope)
    tree = atom.tree
    if isinstance(tree, ast.Call) and atom.name(tree.func) in ("C", "factor") and tree.args:
        tree = tree.args[0]
    return atom.expression(tree)


def _too_many(count: int) -> VardError:
    return VardError(
        f"The formula has {count:,} terms; the limit is {_limits.TERMS:,}. "
        "Screen the columns first."
    )


def _signed_pieces(tokens: list[str]) -> list[tuple[bool, list[str]]]:
    """The pieces between + and -, each with whether it is added."""
    marked = list(split(tokens, ("+", "-")))
    if len(marked) > _limits.TERMS:
        raise _too_many(len(marked))
    pieces = []
    for position, (mark, piece) in enumerate(marked):
        if piece == ["0"] or (piece == ["1"] and mark == "-"):
            raise VardError(_INTERCEPT)
        if not piece and position:
            raise VardError(f"A term is missing after a {mark} in the formula.")
        if piece and piece != ["1"]:
            pieces.append((mark != "-", piece))
    return pieces


def _main_columns(requests: Iterable[TermSpec]) -> set[str]:
    """Columns with a term of their own. One that is only in an interaction still needs one."""
    alone = (request for request in requests if len(request.uses) == 1)
    return {name for request in alone for name in request.uses[0].expression.columns}


def _require_present(removed: Iterable[TermSpec], added: Iterable[TermSpec]) -> None:
    """Refuse `s(x) - x`, which would otherwise take nothing out without a word."""
    present = list(added)
    identities = {request.identity for request in present}
    for request in removed:
        if request.identity not in identities and _main_columns([request]) & _main_columns(present):
            raise VardError(
                f"The formula takes out {request.label}, which is not one of its terms. "
                "Spell the term as it was added."
            )


def _combine(pieces: Iterable[tuple[bool, list[TermSpec]]]) -> list[TermSpec]:
    """Add and take out terms from left to right. A repeated term counts once."""
    terms: dict[Any, TermSpec] = {}
    for adds, requests in pieces:
        for request in requests:
            before = terms.get(identity := request.identity)
            if not adds:
                terms.pop(identity, None)
            elif before is None or (before.implied and not request.implied):
                terms[identity] = request
            elif not request.implied and _settings(before) != _settings(request):
                raise VardError(
                    f"{request.label} is in the formula twice with different options. "
                    f"Write it once, as in s(x, k=5)."
                )
    return list(terms.values())


def _settings(request: TermSpec) -> tuple[Any, ...]:
    return sorted(request.knots), request.cyclic, request.period


class _TermReader:
    """Turns one piece of a formula into requests. `others` is what `.` stands for."""

    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.others: list[str] = []

    def read(self, tokens: list[str]) -> list[TermSpec]:
        atoms: list[TermSpec] = []
        abstract = self._abstract(tokens, atoms)
        if len(list(split(tokens, algebra.OPERATORS))) == 1 and tokens[0] != "(":
            return atoms
        # One placeholder for each distinct atom, so that a:a is a.
        first: dict[Any, int] = {}
        numbers = [first.setdefault(atom.identity, at) for at, atom in enumerate(atoms)]
        words = [t if isinstance(t, str) else algebra.placeholder(numbers[t]) for t in abstract]
        products = algebra.expand(words, spell(tokens)) if atoms else []
        return [_product([atoms[number] for number in product]) for product in products]

    def _abstract(self, tokens: list[str], atoms: list[TermSpec]) -> list[str | int]:
        """The tokens with each atom replaced by its position in `atoms`."""
        if len(list(split(tokens, ("|",)))) > 1:
            raise VardError(
                f'Cannot use ({spell(tokens)}). Write s(g, bs="re") for a random intercept, '
                "and s(x, by=g) or x:C(g) for an effect that differs by group."
            )
        abstract: list[str | int] = []
        for mark, part in split(tokens, algebra.OPERATORS):
            abstract += [mark] if mark else []
            if part in (["0"], ["1"]) and mark in ("", "+", "-") and "+" in tokens:
                raise VardError(_INTERCEPT)
            if not part or (len(part) == 1 and part[0].isdigit() and mark in ("**", "^")):
                abstract += part
            elif part[0] == "(" and _is_one_bracket(part):
                abstract += ["(", *self._abstract(part[1:-1], atoms), ")"]
            else:
                start = len(atoms)
                atoms += self._atoms(part)
                inner = [t for at in range(start, len(atoms)) for t in ("+", at)]
                abstract += ["(", *inner[1:], ")"]
        if len(atoms) == 1 and {"**", "^"} & set(abstract):
            raise VardError(f"For a power, write I({spell(tokens)}).")
        return abstract

    def _atoms(self, tokens: list[str]) -> list[TermSpec]:
        if tokens == ["."]:
            return [plain(column(name), implied=True) for name in self.others]
        if tokens[:3] != ["s", "(", "."]:
            return requests_of(Atom(tokens, self.scope))
        if not self.others:
            return []
        # Read the options once, with any column in the place of the dot.
        stand_in = tokenise(quote(self.others[0]))
        (model,) = requests_of(Atom([*tokens[:2], *stand_in, *tokens[3:]], self.scope))
        if model.kind != "smooth" or not model.uses[0].expression.is_column:
            raise VardError(f"Cannot use {spell(tokens)}. The dot stands alone: s(.) or s(., k=5).")
        by = model.by.expression.columns if model.by else ()
        options: dict[str, Any] = {"by": model.by, "cyclic": model.cyclic, "period": model.period}
        smooths = [
            smooth(column(name), model.knots[0], **options)
            for name in self.others
            if name not in by
        ]
        return [
            replace(each, uses=(VariableSpec(each.uses[0].expression, "either"),), implied=True)
            for each in smooths
        ]


def _is_one_bracket(tokens: Sequence[str]) -> bool:
    depth = 0
    for token in tokens[:-1]:
        depth += (token in CLOSERS) - (token in CLOSERS.values())
        if depth == 0:
            return False
    return True


def _product(factors: list[TermSpec]) -> TermSpec:
    if len(factors) == 1:
        return factors[0]
    label = ":".join(factor.label for factor in factors)
    if any(factor.kind != "product" for factor in factors):
        raise VardError(
            f"Cannot use {label}. For a curve per level, or one that multiplies a variable, write "
            "s(x, by=g); for two smooth variables, ti(a, b) or te(a, b)."
        )
    return TermSpec(
        "product",
        label,
        tuple(factor.uses[0] for factor in factors),
        tuple(factor.label for factor in factors),
        tuple(factor.references[0] for factor in factors),
    )
