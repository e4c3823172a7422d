"""Whether the order of a response's levels is known, and whether the family uses it."""

from __future__ import annotations

from .._data.column_summary import ColumnSummary
from .._data.columns import is_number
from .._data.variable import Variable
from .._families.family import Family
from ..errors import VardError, _listing


def order_warnings(response: Variable, summary: ColumnSummary, family: Family) -> list[str]:
    """Warn of levels used as numbers. Raises if only the alphabet gives a needed order."""
    text = response.expression.text
    if family.takes_levels and family.needs_order and len(response.levels) > 2:
        if summary.order is None and not all(map(is_number, response.levels)):
            raise VardError(
                f"The order of the levels of {text} is not known: {_listing(response.levels, 8)}. "
                f'Give it, as in C({text}, levels=["low", "middle", "high"]) ~ ..., or in a '
                "pd.Categorical."
            )
    elif summary.kind == "category" and not response.has_levels:
        return [
            f"The response {text} is categorical, and its levels are used as numbers. For ordered "
            'levels such as ratings, pass family="ordinal".'
        ]
    return []
