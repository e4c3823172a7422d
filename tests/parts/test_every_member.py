"""Every member of a model with several predictors gives finite numbers, or says why it cannot.

`VARDGAM_FITS=500:1` runs 500 fits from seed 1 instead of the usual few, and draws their plots too.
"""

import inspect
import os

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import vardgam as vard
from tests.results import drawn_fits
from tests.results.test_every_method import numbers_in

pytestmark = pytest.mark.filterwarnings("ignore::vardgam.errors.VardWarning")

COUNT, SEED = map(int, os.environ.get("VARDGAM_FITS", "6:0").split(":"))
CASES = drawn_fits.draw(COUNT, SEED, drawn_fits.SEVERAL)
NEED_ROWS = {"fittedvalues", "plot_centiles", "plot_diagnostics", "resid", "resid_pearson"}
NEED_ROWS |= {"resid_response"}
KINDS = {"hurdle": ["prob-zero", "mean-nonzero"], "inflated": ["prob-main", "mean-main"]}


def calls(res, case, folder):
    """The arguments of the methods that need some."""
    new, labels = drawn_fits.table().iloc[:5], [term for _, term in res.term_table().index[-1:]]
    kinds = ["mean", "linear", *KINDS.get(case.family.split()[0], [])]
    return {
        "contrast": [{"a": new, "b": new.assign(x=0.3), "which": each} for each in kinds],
        "get_prediction": [{"new": new, "which": each} for each in kinds],
        "marginal_effects": [{"data": new}],
        "partial_effect": [{"label": label} for label in labels],
        "predict": [{"new": new, "which": each} for each in (*kinds, "terms")],
        "report": [{"path": folder / "report.html"}],
        "sample": [{"new": new, "draws": 5}],
        "save": [{"path": folder / "again.vard"}],
        "to_sql": [{"dialect": "duckdb"}] * (kinds[2:] != [] and "date" not in case.terms),
        "wald_test": [{"labels": labels}] * (bool(labels) and case.family != "quantiles"),
    }


def known(name, answer):
    """Less the p-values that a dropped term lacks."""
    if name in ("tvalues", "pvalues"):
        return answer.dropna()
    if isinstance(answer, pd.DataFrame) and "p_value" in answer:
        return answer.fillna({"p_value": 1.0})
    return answer


def answers_of(res, case, has_rows, folder, draws=False):
    listed, answers = calls(res, case, folder), {}
    names = {name for name in dir(res) if not name.startswith("_")} - {"remove_data", "update"}
    may_refuse = {"inclusion", "plot_centiles"} | (set() if has_rows else NEED_ROWS)
    for name in sorted(n for n in names if draws or not n.startswith(("plot", "report"))):
        is_method = inspect.isfunction(inspect.getattr_static(res, name))
        for at, arguments in enumerate(listed.get(name, [{}]) if is_method else [{}]):
            try:
                answer = getattr(res, name)(**arguments) if is_method else getattr(res, name)
            except vard.VardError as error:
                assert name in may_refuse or "Ask a part" in str(error), f"{name}: {error}"
                continue
            answers[name, at] = values = numbers_in(known(name, answer))
            plt.close("all")
            is_blank = case.family == "quantiles" and name in ("llf", "aic", "bic")
            assert np.isfinite(values).all() or is_blank, name
    return answers


@pytest.mark.parametrize("case", CASES, ids=str)
def test_every_member_answers_alike_live_saved_and_without_data(case, tmp_path, monkeypatch):
    monkeypatch.setattr(Figure, "savefig", lambda *_, **__: None)  # most of a report's time
    res = case.model().fit()
    live = answers_of(res, case, True, tmp_path, draws=COUNT > 6)
    res.save(tmp_path / "model.vard")
    res.remove_data()
    for other, has_rows in ((vard.load(tmp_path / "model.vard"), True), (res, False)):
        answers = answers_of(other, case, has_rows, tmp_path)
        assert len(answers) > 0.7 * len(live)
        for key, values in answers.items():
            np.testing.assert_allclose(values, live[key], 1e-5, 1e-8, err_msg=key[0])


def test_every_such_model_is_drawn():
    assert {case.family for case in CASES} == set(drawn_fits.SEVERAL)
