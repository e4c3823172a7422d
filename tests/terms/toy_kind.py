"""A kind of term that the package lacks: `wave(x, period=12)`, one sine and cosine."""

from dataclasses import dataclass

import numpy as np

from vardgam._formula.specs import TermSpec
from vardgam._terms.kind import BlockSpec, TermKind
from vardgam._terms.slots import RawSize


@dataclass(frozen=True, eq=False)
class Wave(TermKind):
    variable: int
    period: float

    size = RawSize.dense(2)

    @classmethod
    def read(cls, call):
        x, period = call.number(call.arguments[0]), call.option("period", 1.0)
        return [TermSpec(cls, f"wave({x.expression.text})", (x,), options={"period": period})]

    @classmethod
    def largest_size(cls, term):
        return cls.size

    @classmethod
    def learn(cls, term, sample, notes):
        return cls(term.numbers[0], term.spec.options["period"])

    def fill(self, values, out, derivative):
        angle = 2 * np.pi * values[self.variable] / self.period
        out.write_dense(np.column_stack([np.sin(angle), np.cos(angle)]))

    def blocks(self, part):
        return [BlockSpec("curve", np.eye(2))]
