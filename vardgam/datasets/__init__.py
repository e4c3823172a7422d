"""Data for the examples."""

from importlib import resources as _resources

import pandas as _pd

__all__ = ["load_boston"]


def load_boston() -> _pd.DataFrame:
    """House values in 506 census tracts of Boston, from the 1970 census.

    The data are from Harrison and Rubinfeld (1978), "Hedonic housing prices and the demand for
    clean air", as R's MASS package distributes them, with the VARD paper's column names.

    Column `B` is 1000 (p - 0.63)², where p is the share of Black residents. It encodes a racist
    assumption of the original study: that segregation raises prices. The data are offered to
    reproduce the paper, not to say anything about housing or people.

    Returns
    -------
    DataFrame
        The response `MEDV`, the median value in thousands of dollars (censored at 50), and
        13 predictors.

    Examples
    --------
    >>> load_boston().shape
    (506, 14)
    """
    with _resources.files(__name__).joinpath("boston.csv").open() as file:
        return _pd.read_csv(file)
