"""A whole formula: its response, and the terms and offsets on its right."""

from __future__ import annotations

import ast
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from .. import _limits
from .._data.expression import Expression, Node, VariableSpec
from .._data.level_order import LevelOrder
from ..errors import VardError
from . import algebra, bars
from .absorbed import Absorbed, read_absorbed, split_absorbed
from .calls import RESPONSE_FACTORS, Call, CallReader, grouping, response_factor, specs_of
from .specs import TermSpec, bare_term
from .survival import Times, is_strata, read_strata, read_surv
from .syntax import Atom, Scope
from .tokens import is_one_bracket, quote, spell, split, tokenise

_LOGIC = {"and", "or", "not"}
_INTERCEPT = (
    "The model always has an intercept, since every effect is centred. "
    "Remove the '- 1' or '+ 0' from the formula."
)


@dataclass(frozen=True)
class Formula:
    """A parsed formula. `trials` is the sum of the counts of a response `cbind(yes, no)`.

    `absorbed` has, for each factor after the bar, the expressions whose cells are its levels.
    With `times`, the response is the event of `Surv(...)`. `orders` has the factors whose
    levels the formula puts in order.
    """

    text: str
    response: Expression
    terms: tuple[TermSpec, ...]
    offsets: tuple[Expression, ...]
    functions: dict[str, Callable[..., Any]]
    trials: Expression | None
    warnings: tuple[str, ...]
    absorbed: Absorbed = ()
    times: Times | None = None
    strata: tuple[Expression, ...] = ()
    orders: Mapping[Node, LevelOrder] = field(default_factory=dict)


def parse(
    text: object, scope: Scope, read_call: CallReader, reserved: Collection[str] = ()
) -> Formula:
    """Parse a formula, with `read_call` for its terms. `.` leaves out `reserved` columns."""
    if not isinstance(text, str):
        raise VardError(f'The formula must be text such as "y ~ s(x)"; got {type(text).__name__}.')
    tokens, after_bar = split_absorbed(tokenise(text))
    sides = [side for _, side in split(tokens, ("~",))]
    if len(sides) != 2 or not all(sides):
        raise VardError(f'A formula is "response ~ terms", such as "y ~ s(x)"; got {text[:80]!r}.')
    response, trials, times = _response(sides[0], scope)
    absorbed = read_absorbed(after_bar, scope)
    if any(each.node == response.node for factor in absorbed for each in factor):
        raise VardError(f"The response {response.text} is also absorbed, after the bar.")
    summands = _signed_summands(sides[1])
    strata = tuple(
        e for adds, each in summands if adds and is_strata(each) for e in read_strata(each, scope)
    )
    summands = [(adds, each) for adds, each in summands if not (adds and is_strata(each))]
    if strata and times is None:
        raise VardError(
            "strata() is for a response Surv(time, event). Here, write the factor as a term."
        )
    outcomes = [response, *(times.expressions[-1:] if times else ())]
    reader = _TermReader(scope, read_call)
    specs_at = {
        position: reader.read(summand)
        for position, (_, summand) in enumerate(summands)
        if "." not in summand
    }
    removed = [spec for at, each in specs_at.items() if not summands[at][0] for spec in each]
    if len(specs_at) < len(summands):
        explicit = [spec for each in specs_at.values() for spec in each]
        taken = {*reserved, *response.columns, *_main_columns(explicit)}
        taken.update(
            name
            for each in (*strata, *(times.expressions if times else ()))
            for name in each.columns
        )
        taken.update(name for factor in absorbed for each in factor for name in each.columns)
        reader.others = [name for name in scope.table.keys if name not in taken]
        for position in range(len(summands)):
            if position not in specs_at:
                specs_at[position] = reader.read(summands[position][1])
    specs = _combine((adds, specs_at[at]) for at, (adds, _) in enumerate(summands))
    if len(specs) > _limits.TERMS:
        raise _too_many(len(specs))
    if len(specs_at) == len(summands) and not reader.others:
        _require_present(
            removed, (spec for at, each in specs_at.items() if summands[at][0] for spec in each)
        )
    for spec in specs:
        if not spec.is_offset and any(
            each.expression.node == outcome.node for each in spec.variables for outcome in outcomes
        ):
            raise VardError(f"The response {response.text} is also a predictor, in {spec.label}.")
    return Formula(
        text,
        response,
        tuple(spec for spec in specs if not spec.is_offset),
        tuple(spec.variables[0].expression for spec in specs if spec.is_offset),
        scope.functions,
        trials,
        tuple(dict.fromkeys(scope.warnings)),
        absorbed,
        times,
        strata,
        dict(scope.orders),
    )


def expression_of(
    text: str, scope: Scope, *, is_condition: bool = False, is_grouping: bool = False
) -> Expression:
    """A column name, or else an expression such as "log(exposure)", read as in a formula.

    Only a condition may begin with ~. Around groups, a `C(...)` changes nothing.
    """
    if text in scope.table:
        return column(text)
    tokens = tokenise(text)
    if tokens[:1] == ["~"] and not is_condition:
        raise VardError(f"Leave out the ~, as in {spell(tokens[1:])!r}.")
    if len(tokens) != 1 and all(map(str.isalnum, tokens)) and not _LOGIC.intersection(tokens):
        raise scope.table.unknown(text)
    atom = Atom(tokens, scope)
    return grouping(atom, atom.tree) if is_grouping else atom.expression(atom.tree)


def column(name: str) -> Expression:
    return Expression(quote(name), ("column", name))


def _response(
    tokens: list[str], scope: Scope
) -> tuple[Expression, Expression | None, Times | None]:
    if len(list(split(tokens, ("+", "|")))) > 1:
        raise VardError(
            f"Cannot use {spell(tokens)} as the response: there must be one. For a sum, write "
            "I(a + b). For successes and failures, write cbind(yes, no)."
        )
    atom = Atom(tokens, scope)
    tree = atom.tree
    if isinstance(tree, ast.Call) and atom.name(tree.func) == "cbind":
        if len(tree.args) != 2 or tree.keywords:
            raise atom.error("cbind() takes the successes and the failures")
        yes, no = map(atom.expression, tree.args)
        trials = Expression(f"{yes.text} + {no.text}", ("add", yes.node, no.node))
        return Expression(atom.text(tree), ("divide", yes.node, trials.node)), trials, None
    if isinstance(tree, ast.Call) and atom.name(tree.func) == "Surv":
        event, times = read_surv(atom, tree)
        return event, None, times
    if (call := Call.of(atom, tree)) and call.name in RESPONSE_FACTORS:
        return response_factor(call), None, None
    return atom.expression(tree), None, None


def _too_many(count: int) -> VardError:
    return VardError(
        f"The formula has {count:,} terms; the limit is {_limits.TERMS:,}. "
        "Screen the columns first."
    )


def _signed_summands(tokens: list[str]) -> list[tuple[bool, list[str]]]:
    """The summands between + and -, each with whether it is added."""
    marked = list(split(tokens, ("+", "-")))
    if len(marked) > _limits.TERMS:
        raise _too_many(len(marked))
    summands = []
    for position, (mark, summand) in enumerate(marked):
        if summand == ["0"] or (summand == ["1"] and mark == "-"):
            raise VardError(_INTERCEPT)
        if not summand and position:
            raise VardError(f"A term is missing after a {mark} in the formula.")
        if summand and summand != ["1"]:
            summands.append((mark != "-", summand))
    return summands


def _main_columns(specs: Iterable[TermSpec]) -> set[str]:
    """The columns that have a main effect: a term of one variable."""
    alone = (spec for spec in specs if len(spec.variables) == 1)
    return {name for spec in alone for name in spec.variables[0].expression.columns}


def _require_present(removed: Iterable[TermSpec], added: Iterable[TermSpec]) -> None:
    """Refuse `s(x) - x`, which would otherwise take nothing out without a word."""
    present = list(added)
    identities = {spec.identity for spec in present}
    for spec in removed:
        if spec.identity not in identities and _main_columns([spec]) & _main_columns(present):
            raise VardError(
                f"The formula takes out {spec.label}, which is not one of its terms. "
                "Spell the term as it was added."
            )


def _combine(summands: Iterable[tuple[bool, list[TermSpec]]]) -> list[TermSpec]:
    """Add and take out terms from left to right. A repeated term counts once."""
    terms: dict[Any, TermSpec] = {}
    for adds, specs in summands:
        for spec in specs:
            before = terms.get(identity := spec.identity)
            if not adds:
                terms.pop(identity, None)
            elif before is None or (before.implied and not spec.implied):
                terms[identity] = spec
            elif _bundle(before) != _bundle(spec):
                raise VardError(
                    f"{spec.label} is in the formula twice, in two bars. "
                    "Write (x + z | g), or (x | g) + (0 + z | g)."
                )
            elif not spec.implied and _settings(before) != _settings(spec):
                raise VardError(
                    f"{spec.label} is in the formula twice with different options. "
                    f"Write it once, as in s(x, k=5)."
                )
    return list(terms.values())


def _settings(spec: TermSpec) -> tuple[Any, ...]:
    return sorted(spec.knots), spec.options, spec.is_fixed


def _bundle(spec: TermSpec) -> int:
    return spec.bar.bundle if spec.bar else 0


class _TermReader:
    """Turns one summand of a formula into terms. `others` is what `.` stands for."""

    def __init__(self, scope: Scope, read_call: CallReader) -> None:
        self.scope, self.read_call = scope, read_call
        self.others: list[str] = []

    def read(self, tokens: list[str]) -> list[TermSpec]:
        atoms: list[TermSpec] = []
        abstract = self._abstract(tokens, atoms)
        if len(list(split(tokens, algebra.OPERATORS))) == 1 and tokens[0] != "(":
            return atoms
        # One placeholder for each distinct atom, so that a:a is a.
        first: dict[Any, int] = {}
        numbers = [first.setdefault((a.identity, a.label), at) for at, a in enumerate(atoms)]
        words = [t if isinstance(t, str) else algebra.placeholder(numbers[t]) for t in abstract]
        products = algebra.expand(words, spell(tokens)) if atoms else []
        return [_product([atoms[number] for number in product]) for product in products]

    def _abstract(self, tokens: list[str], atoms: list[TermSpec]) -> list[str | int]:
        """The tokens with each atom replaced by its position in `atoms`."""
        if len(list(split(tokens, ("|",)))) > 1:
            raise VardError(
                f"Cannot use {spell(tokens)}. A random effect goes in brackets, as in (1 | g)."
            )
        abstract: list[str | int] = []
        for mark, part in split(tokens, algebra.OPERATORS):
            abstract += [mark] if mark else []
            if part in (["0"], ["1"]) and mark in ("", "+", "-") and "+" in tokens:
                raise VardError(_INTERCEPT)
            if not part or (len(part) == 1 and part[0].isdigit() and mark in ("**", "^")):
                abstract += part
            elif part[0] == "(" and is_one_bracket(part):
                has_bar = len(list(split(inside := part[1:-1], ("|",)))) > 1
                abstract += [
                    "(",
                    *self._abstract(bars.as_calls(inside) if has_bar else inside, atoms),
                    ")",
                ]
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
            return [bare_term(column(name), implied=True) for name in self.others]
        if tokens[:3] != ["s", "(", "."]:
            return specs_of(Atom(tokens, self.scope), self.read_call)
        if not self.others:
            return []
        # Read the options once, with any column in the place of the dot.
        stand_in = tokenise(quote(self.others[0]))
        atom = Atom([*tokens[:2], *stand_in, *tokens[3:]], self.scope)
        (model,) = specs_of(atom, self.read_call)
        expression, role = model.variables[0]
        if role != "number" or len(model.variables) > 1 or not expression.is_column:
            raise VardError(f"Cannot use {spell(tokens)}. The dot stands alone: s(.) or s(., k=5).")
        by = model.by.expression.columns if model.by else ()
        variables = [VariableSpec(column(name), "either") for name in self.others if name not in by]
        return [
            replace(
                model, label=f"s({each.expression.text})", variables=(each,), implied=True
            ).with_by(model.by)
            for each in variables
        ]


def _product(factors: list[TermSpec]) -> TermSpec:
    if len(factors) == 1:
        return factors[0]
    label = ":".join(factor.label for factor in factors)
    if len({factor.identity for factor in factors}) < len(factors):
        raise VardError(f"{label} has one variable twice. For a square, write I(x**2).")
    if not all(factor.is_product for factor in factors):
        raise VardError(
            f"Cannot use {label}. For a curve per level, or one that multiplies a variable, write "
            "s(x, by=g); for two smooth variables, ti(a, b) or te(a, b)."
        )
    return TermSpec(
        None,
        label,
        tuple(factor.variables[0] for factor in factors),
        names=tuple(factor.label for factor in factors),
        references=tuple(factor.references[0] for factor in factors),
    )
