"""Whether a design is held as cross-products or as columns."""

from __future__ import annotations

from .. import _limits
from .._data.memory import MemoryStore
from .._engine.solver import form_bytes, prefers_columns
from .._linalg.rows import Groups
from ..errors import VardError


def uses_columns(groups: Groups, rows: int, folds: int, store: object) -> bool:
    """Whether to take the column form. Refuses a design that neither form could hold."""
    products, columns = form_bytes(groups, rows, folds)
    in_memory, most = isinstance(store, MemoryStore), _limits.memory()
    by_columns = in_memory and columns <= most and prefers_columns(groups, rows, folds)
    if not by_columns and products > most:
        needed = min(products, columns) if in_memory else products
        raise VardError(
            f"This design of {groups.width:,} columns would need about {needed / 1e9:,.0f} GB of "
            f"memory; the limit is {most / 1e9:.0f} GB. Use fewer terms, knots, levels or folds "
            '(alpha="calibrated" needs none). An ID column used as a factor is the usual cause.'
        )
    return by_columns
