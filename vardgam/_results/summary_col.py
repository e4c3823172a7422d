"""The rows that statsmodels' `summary_col` gets.

It has no hook for choosing rows. Its helper `summary_params` reads `params`, their errors and
`model.exog_names`, all of which must hold the spline coefficients for any other caller. So those
members ask here who is reading them. Should statsmodels rename the helper, it gets every row.
"""

from __future__ import annotations

import sys
from types import FrameType


def is_reading() -> bool:
    """Whether the nearest caller outside this package is `summary_params`."""
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("vardgam."):
        frame = frame.f_back
    return (
        frame is not None
        and frame.f_code.co_name == "summary_params"
        and frame.f_globals.get("__name__") == "statsmodels.iolib.summary2"
    )
