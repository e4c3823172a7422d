"""Every public member of the results gives finite numbers or a `VardError`, on every kind of fit.

`VARDGAM_FITS=500:1` runs 500 fits from seed 1 instead of the usual few.
"""

import inspect
import numbers
import os

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import vardgam as vard
from tests.released.interface import names
from tests.results import drawn_fits

pytestmark = pytest.mark.filterwarnings("ignore::vardgam.errors.VardWarning")

CASES = drawn_fits.draw(*map(int, os.environ.get("VARDGAM_FITS", "27:0").split(":")))
NEED_ROWS = {"check_hazards", "concurvity", "fittedvalues", "plot_diagnostics", "stability"} | {
    name for name in dir(vard.GAMResults) if name.startswith("resid")
}
# They belong to some fits only. All other members must answer for every fit.
MAY_REFUSE = {"inclusion", "plot_by", "plot_cv", "plot_path", "random_effects"}
SURVIVAL = {"survival", "plot_survival", "concordance", "check_hazards"}
OF_ONE_FAMILY = {"cox": SURVIVAL, "ordinal": {"thresholds"}}
# Columns in which NaN says that the figure does not apply. A kept term's r² is infinite.
MAY_BE_BLANK = {"r2_linear", "r2_nonlinear", "knots", "p_nonlinear", "corr"}


def calls(name, res, folder):
    """The arguments to call a method with. One that is not listed must need none."""
    new, labels = drawn_fits.table().iloc[:5], list(res.classification.index)
    both = [{}, {"population": True}]
    by = [label.partition("[")[0] for label in labels if label.endswith("]")]
    is_ordinal = getattr(res.family, "name", "") == "ordinal"
    listed = {
        "__maketables_stat__": [{"key": "N"}],
        "contrast": [{"a": new, "b": new.assign(x=0.3), **each} for each in both],
        "design_matrix": [{"new": new}],
        "get_prediction": [{"new": new, **each} for each in both],
        "partial_effect": [{"label": label} for label in labels]
        + [{"label": label, "simultaneous": True} for label in labels[:1]],
        "plot_by": [{"label": label} for label in by[:1]],
        "plot_partial": [{"label": label} for label in labels[-1:]],
        "plot_row": [{"new": new[:1]}],
        "predict": [{"new": new, **each} for each in (*both, {"which": "terms"})],
        "report": [{"path": folder / "report.html"}],
        "sample": [{"new": new, "draws": 5, "which": "linear" if is_ordinal else "mean"}],
        "save": [{"path": folder / "again.vard"}],
        "stability": [{"resamples": 1, "n_jobs": 1}],
        "survival": [{"new": new, "times": [0.5, 1.0]}],
        "marginal_effects": [{"data": new}],
        "wald_test": [{"labels": labels[:2]}] * bool(labels),
        "plot_survival": [{"new": new[:2]}],
        "t_test": [{"r_matrix": np.eye(len(res.params))[res.params != 0][:1]}]
        * bool(res.params.any()),
        "to_sql": [{"which": "linear" if is_ordinal else "mean", "dialect": "duckdb"}],
    }
    return listed.get(name, [{}])


def numbers_in(answer):
    if isinstance(answer, pd.DataFrame):
        answer = answer.select_dtypes("number").drop(columns=MAY_BE_BLANK, errors="ignore")
    elif isinstance(answer, Figure):
        answer = [(*ax.get_xlim(), *ax.get_ylim()) for ax in answer.axes]
    elif isinstance(answer, dict):
        return np.concatenate([[], *map(numbers_in, answer.values())])
    elif hasattr(answer, "summary_frame"):
        return numbers_in(answer.summary_frame())
    elif not isinstance(answer, numbers.Real | np.ndarray | pd.Series):
        return np.zeros(0)
    values = np.asarray(answer).ravel()
    return values.astype(float) if values.dtype.kind in "fiub" else np.zeros(0)


def without_blanks(name, arguments, answer, res):
    """Less the figures that the manual says are NaN or infinite."""
    unknown = res.term_tests()["p_value"].isna()
    if name in ("tvalues", "pvalues"):
        return answer[res.params != 0]
    if name == "term_tests":
        assert (res.classification[unknown] == "zero").all()
        return answer[~unknown]
    if name == "partial_effect" and unknown[arguments["label"]]:
        return answer["effect"]
    if name in ("bse", "conf_int"):
        return answer.drop(unknown.index[unknown], errors="ignore")
    if name == "cov_params":
        known = np.isfinite(res.bse)
        return answer.loc[known, known]
    if name == "variance_components":
        return answer.drop("Residual")
    if name == "__maketables_coef_table__":
        return answer[answer["b"] != 0]
    if name in ("contrast", "marginal_effects"):
        return answer.assign(p_value=answer["p_value"].mask(answer["estimate"] == 0, 1.0))
    return answer


def use_every_member(thing):
    """Of an object that the results return."""
    assert " at 0x" not in repr(thing)
    for name in names(thing):
        member = getattr(thing, name)
        if inspect.ismethod(member) and member.__module__.startswith("vardgam"):
            assert member() is not None


def faults_and_answers(res, case, has_rows, folder):
    faults, answers = [], {}
    may_refuse = MAY_REFUSE | (set() if has_rows else NEED_ROWS)
    may_refuse |= {n for family, own in OF_ONE_FAMILY.items() if family != case.family for n in own}
    may_refuse |= {"to_sql"} if "date" in case.terms else set()
    if case.family == "cox":
        may_refuse |= {"marginal_effects"}
    has_likelihood = not case.family.startswith(("quasi", "quantile"))
    for name in [each for each in names(res) if each not in ("remove_data", "update")]:
        is_method = inspect.isfunction(getattr(vard.GAMResults, name))
        for at, arguments in enumerate(calls(name, res, folder) if is_method else [{}]):
            try:
                answer = getattr(res, name)(**arguments) if is_method else getattr(res, name)
            except vard.VardError as error:
                if name not in may_refuse:
                    faults.append(f"{name} refuses: {error}")
                continue
            if type(answer).__module__.startswith("vardgam._re") and name != "dispersion":
                use_every_member(answer)
            answers[name, at] = values = numbers_in(without_blanks(name, arguments, answer, res))
            plt.close("all")
            is_blank = not has_likelihood and name.startswith(("llf", "aic", "bic"))
            if not (np.isfinite(values).all() or is_blank):
                faults.append(f"{name} is not finite")
    return faults, answers


@pytest.mark.parametrize("case", CASES, ids=str)
def test_every_member_answers_alike_live_saved_and_without_data(case, tmp_path, monkeypatch):
    monkeypatch.setattr(Figure, "savefig", lambda *_, **__: None)  # most of a report's time
    res = case.model().fit()
    faults, live = faults_and_answers(res, case, True, tmp_path)
    assert faults == []
    res.save(tmp_path / "model.vard")
    res.remove_data()
    for other, has_rows in ((vard.load(tmp_path / "model.vard"), True), (res, False)):
        faults, answers = faults_and_answers(other, case, has_rows, tmp_path)
        assert faults == []
        assert len(answers) > 0.75 * len(live)
        for key in [key for key in answers if not key[0].startswith("plot")]:
            np.testing.assert_allclose(answers[key], live[key], 1e-5, 1e-8, err_msg=key[0])


def test_every_family_term_and_option_is_drawn():
    drawn = {value for case in CASES for value in case}
    assert drawn == {*drawn_fits.RESPONSES, *drawn_fits.TERMS, *drawn_fits.OPTIONS}
