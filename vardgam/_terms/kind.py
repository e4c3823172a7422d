"""The protocol for a kind of term. docs/code.md has the recipe."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal, NamedTuple

from .._data.chunks import Values
from .._data.ranges import LevelRanges
from .._data.variable import Variable
from .._formula.calls import Call
from .._formula.specs import TermSpec
from .._linalg.compiled import Floats, Integers
from .._posterior.structure import Constraints
from .axes import Axes
from .detail import Detail
from .resolved import ResolvedTerm
from .slots import RawSize, Slots
from .term import BlockRole, Term


class BlockSpec(NamedTuple):
    """The columns `raw[:, first:first + height] @ transform`, before `by` and centring.

    Attributes
    ----------
    role
        A "slope" or a "level" is one column with a named coefficient, which `keep` can exempt.
    transform : (height, size) or None
        None stands for `size.indicators` columns from `first`, as they are.
    name
        The coefficient's name, if it is not the term's label.
    unit, origin
        The column is unit × (the quantity in the data's units) - origin. With no origin, the
        reported intercept is not corrected for it.
    companion
        As in `Block`.
    mean_zero
        Whether the transform has centred the columns already, by way of `TermPart.gram`.
    """

    role: BlockRole
    transform: Floats | None
    first: int = 0
    name: str = ""
    unit: float = 1.0
    origin: float | None = None
    companion: int = 0
    mean_zero: bool = False


class TermPart(NamedTuple):
    """The input of `TermKind.blocks`: a term, or one level of its `by`.

    Attributes
    ----------
    lane, level
        Its place in a component that terms share, and its level of `by` (0 if there are none).
    gram
        Gives the unweighted Gram matrix of its raw columns. Not for `size.indicators`.
    unpenalised
        The `ResolvedTerm.key` of each term in `keep`.
    """

    term: ResolvedTerm
    component: Any
    lane: int
    level: int
    gram: Callable[[], Floats]
    unpenalised: set[frozenset[Any]]

    @property
    def label(self) -> str:
        term = self.term
        levels = () if term.by is None else term.variables[term.by].levels
        return f"{term.label}[{levels[self.level]}]" if levels else term.label


@dataclass(frozen=True, eq=False, kw_only=True)
class TermKind:
    """A kind of term. An instance is a *component*: the basis that one term learned from the data.

    A kind must define `read`, `largest_size`, `learn`, `size`, `fill` and `blocks`; the rest have
    defaults. None of them deals with `by` or centres a column: `raw.py` and `blocks.py` do.

    Attributes
    ----------
    by, by_levels, by_span
        Set after `learn`. The raw columns come once per level of the variable `by`; or, if it has
        no levels, are multiplied by `by` / `by_span`.
    usual
        Where rows may have gaps: each variable with the value that stands in for a missing one.
    """

    by: int | None = None
    by_levels: int = 0
    by_span: float = 1.0
    usual: tuple[tuple[int, float], ...] = ()

    # The kind's name in a model file; and its record there: the name, the fields, and the
    # attribute for each field that the class calls otherwise.
    name: ClassVar[str] = ""
    record: ClassVar[tuple[str, str, dict[str, str]]]
    # How the report draws it: see `_report.tables.Effect`.
    style: ClassVar[Literal["curve", "curves", "levels", "random", "surface"]] = "curve"
    # Whether `fill` heeds `derivative`.
    has_derivative: ClassVar[bool] = False
    # Whether its raw columns are B-splines along one axis, whose residuals can be screened in bins.
    is_one_axis: ClassVar[bool] = False
    # Whether a missing number makes its raw columns 0, and not those at the usual value.
    vanishes_in_gaps: ClassVar[bool] = False
    # Whether the reported intercept takes a dropped slope at its variable's mean, and not at 0.
    centres_dropped_slopes: ClassVar[bool] = False
    # Above 1, that many terms share a component, which `join` makes.
    terms_per_component: ClassVar[int] = 1

    # From the formula to a component

    @classmethod
    def read(cls, call: Call) -> list[TermSpec] | None:
        """The terms that a call in the formula stands for. None if it is not of this kind."""
        return None

    @classmethod
    def includes_plain(cls, spec: TermSpec) -> bool:
        """Whether the term has its variables' plain effect in it, as s(x) has that of x."""
        return False

    @classmethod
    def largest_size(cls, term: ResolvedTerm) -> RawSize:
        """An upper bound on `size`, known before `learn`, to refuse too large a design."""
        raise NotImplementedError

    @classmethod
    def learn(cls, term: ResolvedTerm, sample: Values, notes: list[str]) -> TermKind:
        """The basis, from a sample of rows. Sentences added to `notes` go into the summary."""
        raise NotImplementedError

    @classmethod
    def join(cls, components: Sequence[Any]) -> TermKind:
        """One component for up to `terms_per_component` terms."""
        return components[0]

    def within_levels(self, ranges: Sequence[LevelRanges], sample: Values) -> TermKind:
        """Adapt the component to the range of its variables in each level of `by`."""
        return self

    # Raw columns and blocks

    @property
    def size(self) -> RawSize:
        """The slots and raw columns that it takes, for one level of `by`."""
        raise NotImplementedError

    def fill(self, values: Values, out: Slots, derivative: int) -> None:
        """Write every entry of `out`: the raw columns of some rows, or their derivative."""
        raise NotImplementedError

    def blocks(self, part: TermPart) -> list[BlockSpec]:
        """The sets of columns that selection takes or leaves, each with one prior variance."""
        raise NotImplementedError

    @classmethod
    def all_blocks(cls, parts: Sequence[TermPart]) -> list[list[BlockSpec]]:
        """`blocks` for all of a formula's terms of this kind, in case that is quicker at once."""
        return [part.component.blocks(part) for part in parts]

    @property
    def constant(self) -> Floats | None:
        """The raw coefficients (height, 1) that give 1 in every row, if there are any. With them,
        each level of `by` averages zero, and a numeric `by` gets a slope of its own."""
        return None

    @property
    def steps(self) -> Floats | None:
        """The differences (any, height) of raw coefficients from knot to knot, or None.

        The averaged posterior has priors on them, which suit a skewed variable.
        """
        return None

    @property
    def is_lopsided(self) -> bool:
        """Whether an end interval is so long that a curve which is smooth in x could soar in it."""
        return False

    def constraints(self, level: int) -> Constraints | None:
        """The shape constraints on the raw coefficients of a level of `by`, if there are any."""
        return None

    @property
    def is_indicator(self) -> bool:
        """Whether each row has a single 1 among zeros."""
        return False

    @property
    def is_isotropic(self) -> bool:
        """Whether its axes share a unit."""
        return False

    @property
    def only_levels(self) -> dict[int, int]:
        """For each of the `multipliers` that is a factor, the level in whose rows the term acts."""
        return {}

    @property
    def multipliers(self) -> tuple[int, ...]:
        """The numeric variables that the effect is a slope of."""
        return () if self.by is None or self.by_levels else (self.by,)

    @property
    def width(self) -> int:
        """The number of raw columns, over all levels of `by`."""
        return self.size.columns * max(self.by_levels, 1)

    def arguments(self, term: ResolvedTerm) -> tuple[int, ...]:
        """The variables along which the effect is shown."""
        return term.factors or term.numbers

    # More knots, for a term whose `TermSpec.may_grow`

    def finest(self, sample: Values) -> TermKind | None:
        """The richest basis to look for missed detail in. It contains this one. None for none."""
        return self.finer()

    def refined(self, finest: Any, details: Sequence[Detail], least_gain: float) -> TermKind | None:
        """A richer basis, if some level's `details` gain that much in -2 log evidence; or None."""
        gains = (each.unpenalised_gain() for each in details)
        return finest if max(gains) > least_gain else None

    def halved(self, sample: Values, only_long: bool) -> TermKind | None:
        """With a knot more in each interval, or in those far longer than the others; or None."""
        return None

    # After the fit

    def axes(self, term: Term, variables: Sequence[Variable]) -> Axes:
        """The axes of the term's effect. `variables` are its arguments, with their whole ranges."""
        return Axes(term, variables)

    def short_labels(self, argument: str) -> tuple[str, ...]:
        """Other labels for a term of this one argument."""
        return ()

    @property
    def knot_count(self) -> float:
        return math.nan

    def for_level(self, level: int) -> TermKind:
        """The basis of one level of `by`, without the `by`."""
        return replace(self, by=None, by_levels=0) if self.by_levels else self

    def finer(self) -> TermKind | None:
        """A richer basis that contains this one, for `check_basis`. None to skip the check."""
        return None

    @property
    def continues_straight(self) -> bool:
        """Whether a curve goes on as a line beyond the fitted range, which earns a warning."""
        return False

    @property
    def is_held(self) -> bool:
        """Whether a curve stays level beyond the fitted range: see `TermSpec.is_held`."""
        return False

    @property
    def cycles(self) -> tuple[int, ...]:
        """Its variables that wrap round, and so have no values beyond their range."""
        return ()

    @property
    def drawn_in(self) -> dict[int, tuple[float, float]]:
        """The variables whose far-out codes are clipped, each with the range that is left."""
        return {}

    # Random effects: kinds whose size has `indicators`

    def group_codes(self, values: Values) -> Integers:
        """Each row's group. Groups that the fit has not seen have numbers below 0."""
        raise NotImplementedError

    def group_columns(self, values: Values) -> Floats:
        """What a group's coefficients are multiplied by, as (rows, blocks)."""
        raise NotImplementedError

    @property
    def bundle(self) -> int:
        """A number that it shares with the effects it is correlated with; 0 if there are none."""
        return 0

    @property
    def intercept_shift(self) -> float:
        """While it is fitted, a correlated slope has this multiple of its intercept taken off."""
        return 0.0

    def centred(self, on: bool) -> TermKind:
        """A copy with `intercept_shift` applied (`on`), or not."""
        return self

    # The model file

    def check(self, variables: Sequence[Variable], terms: Sequence[Term]) -> None:
        """Validate a component read from a file, so that `fill` stays within its columns."""
        raise NotImplementedError
