"""The model outside Python: as a matrix, and as SQL."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..._export import matrix, sql

if TYPE_CHECKING:
    from ..results import GAMResults


def design_matrix(self: GAMResults, new: Any) -> Any:
    """The columns whose product with `params` is the linear predictor.

    That product leaves out any offset, random effects and absorbed effects, which are not in
    `params`. Cox and ordinal models have no intercept, so their columns are centred.

    Parameters
    ----------
    new : DataFrame or other table
        The rows, as in `predict`.

    Returns
    -------
    DataFrame
        It has the index of `new` and a column for each of `params`, and is lazy for a Dask frame.
        A row is NaN if it lacks a value of a term that stayed. A dropped term's columns are 0 where
        `new` lacks its values.

    See Also
    --------
    cov_params : The covariance that goes with these columns.
    to_sql : The whole prediction as one expression.

    Examples
    --------
    Predict without vardgam, from the columns and the coefficients alone.

    >>> storms = vard.datasets.load_storms()
    >>> res = vard.gam("peak_wind ~ s(day) + latitude", storms)
    >>> by_hand = res.design_matrix(storms) @ res.params
    >>> print((by_hand - res.predict(storms)).abs().max() < 1e-9)
    True
    """
    random = [term for term in self._fitted.design.terms if term.has_role("random")]
    fixed = self._fitted.without_terms(random)
    return self._rows.apply(
        fixed, new, matrix.design_matrix, offset=None, with_offset=False, with_dropped=True
    )


def to_sql(
    self: GAMResults, which: str = "mean", dialect: str = "ansi", *, level: Any = None
) -> str:
    """One expression of SQL that predicts as `predict` does, to nine digits.

    It reads columns that are named as they were in the fit. It is NULL where `predict` gives NaN,
    and for a new level of a factor. The log of 0 gives NULL or the database's own error.

    Parameters
    ----------
    which : {"mean", "linear"}
        The mean of the response, or the linear predictor.
    dialect : {"ansi", "sqlite", "duckdb", "postgres"}
        The database. SQLite needs its mathematical functions. The mean under a probit link needs
        PostgreSQL 16 or later.
    level : optional
        For an ordinal model, which has no mean: the level whose chance the expression gives.

    Returns
    -------
    str
        An expression to put after ``SELECT``.

    Raises
    ------
    VardError
        If the formula uses dates, `str` methods or your own functions, or the offset was an array.

    See Also
    --------
    design_matrix : The columns that `params` multiply.
    save : The whole model as a file, for Python.

    Notes
    -----
    Each group of a random effect adds a branch to the expression. With very many groups, join
    `random_effects` as a table instead. PostgreSQL rejects arithmetic on a Boolean column, as in
    ``I(flag * x)``.

    Examples
    --------
    Let the database predict the peak wind of a storm that forms at 15° N.

    >>> import sqlite3
    >>> res = vard.gam("peak_wind ~ latitude", vard.datasets.load_storms(), keep="all")
    >>> query = f"SELECT {res.to_sql(dialect='sqlite')} FROM (SELECT 15 AS latitude)"
    >>> database = sqlite3.connect(":memory:")
    >>> round(database.execute(query).fetchone()[0])
    82
    >>> database.close()
    """
    return sql.to_sql(self._fitted, which, dialect, level)
