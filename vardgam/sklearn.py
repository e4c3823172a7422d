"""Estimators for scikit-learn. They need the extra `vardgam[sklearn]`."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

try:
    from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
    from sklearn.utils import assert_all_finite, check_consistent_length, column_or_1d
    from sklearn.utils.multiclass import check_classification_targets
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        'vardgam.sklearn needs scikit-learn 1.6 or later: pip install "vardgam[sklearn]".'
    ) from error

from ._data.frames import Table, one_dimensional
from ._families.choice import family_of
from ._fitted.model import FittedModel
from ._formula.tokens import is_name, quote, spell, split, tokenise
from ._model import gam
from ._parts.multinomial import Multinomial
from ._pipeline.options import Options
from ._terms.kinds import DEFAULT_KNOTS
from .errors import VardError, _count, _listing, _suggest, _warn

__all__ = ["VARDClassifier", "VARDRegressor"]

_FEWEST_ROWS = 3
# What an estimator did that was pickled before these were parameters.
_BEFORE_THEY_WERE_OPTIONS = {
    "inference": "conditional",
    "select": True,
    "cov_type": "nonrobust",
    "cov_kwds": None,
    "interactions": None,
}


class _Estimator(BaseEstimator):
    # Routing reads the signature of `fit`, which leaves this name out, and would drop it unseen.
    __metadata_request__fit = {"sample_weight": None}  # noqa: RUF012

    def __init__(
        self,
        formula: str | None = None,
        *,
        k: int = DEFAULT_KNOTS,
        alpha: str | float | Sequence[float] = "cv",
        rule: str = "auto",
        folds: Any = 10,
        seed: int = 0,
        posterior: str = "joint",
        error_rate: float = 0.05,
        keep: str | Iterable[str] | None = None,
        family: Any = None,
        missing: str = "raise",
        n_jobs: int | None = None,
        functions: Mapping[str, Callable[..., Any]] | None = None,
        inference: str = "unconditional",
        select: bool = True,
        cov_type: str = "auto",
        cov_kwds: Mapping[str, Any] | None = None,
        interactions: str | int | None = None,
    ) -> None:
        self.formula = formula
        self.k = k
        self.alpha = alpha
        self.rule = rule
        self.folds = folds
        self.seed = seed
        self.posterior = posterior
        self.error_rate = error_rate
        self.keep = keep
        self.family = family
        self.missing = missing
        self.n_jobs = n_jobs
        self.functions = functions
        self.inference = inference
        self.select = select
        self.cov_type = cov_type
        self.cov_kwds = cov_kwds
        self.interactions = interactions

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({**_BEFORE_THEY_WERE_OPTIONS, **state})

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.missing != "raise"
        return tags

    def _columns(self, X: Any, *, reset: bool) -> pd.DataFrame:
        """X by name. A frame keeps its dtypes; an array must hold numbers."""
        if hasattr(X, "columns") and all(isinstance(name, str) for name in X.columns):
            validate_data(self, X, reset=reset, skip_check_array=True)
            table = Table(X)
            columns = [each.array for each in table.select(table.keys)[0].values()]
        else:
            finite = "allow-nan" if self.missing != "raise" else True
            columns = list(validate_data(self, X, reset=reset, ensure_all_finite=finite).T)
        return pd.DataFrame(dict(zip(self._names(), columns, strict=True)))

    def _names(self) -> list[str]:
        return list(
            getattr(self, "feature_names_in_", map("x{}".format, range(self.n_features_in_)))
        )

    def _inputs(self, X: Any, y: Any) -> tuple[pd.DataFrame, np.ndarray]:
        if y is None:
            raise VardError(
                f"{type(self).__name__} requires y to be passed, but the target y is None."
            )
        frame, y = self._columns(X, reset=True), column_or_1d(y, warn=True)
        check_consistent_length(frame, y)
        if self.missing != "drop":
            assert_all_finite(y, input_name="y")
        if len(y) < _FEWEST_ROWS:
            raise VardError(f"X has {_count(len(y), 'sample')}; a fit needs {_FEWEST_ROWS}.")
        return frame, y

    def _fit(self, frame: pd.DataFrame, y: Any, family: str, per_row: dict[str, Any]) -> None:
        for name in per_row.keys() - {
            "weights",
            "sample_weight",
            "groups",
            "freq_weights",
            "sampling_weights",
        }:
            hint = _suggest(name, ["weights", "groups"])
            raise TypeError(f"fit() has no argument {name!r}.{hint}")
        if (alias := per_row.pop("sample_weight", None)) is not None:
            if per_row["weights"] is not None:
                raise VardError("Give weights or sample_weight, not both.")
            per_row["weights"] = alias
        options = self.get_params(deep=False)
        response, terms = _sides(options.pop("formula"), options.pop("k"), frame.columns)
        options["family"] = family if self.family is None else self.family
        for name, values in per_row.items():
            if values is not None:
                # By position, as everything in scikit-learn is.
                is_name_of_column = isinstance(values, str)
                options[name] = values if is_name_of_column else one_dimensional(name, values).array
        frame[response] = y
        self.results_ = gam(f"{quote(response)} ~ {terms}", frame, progress=False, **options)
        alphas = [each.estimate.alpha for each in self._models()]
        self.alpha_ = np.array(alphas) if self.results_.parts else self.results_.alpha
        self.classification_ = self.results_.classification
        self.feature_importances_ = self._importances()

    def _models(self) -> list[FittedModel]:
        return [each._fitted for each in self.results_.parts.values() or [self.results_]]

    def _importances(self) -> np.ndarray:
        sizes = dict.fromkeys(self._names(), 0.0)
        for fitted in self._models():
            for term, size in zip(fitted.design.terms, fitted.effect_sd, strict=True):
                for name in fitted.design.columns_used(term):
                    sizes[name] += size
        totals = np.array(list(sizes.values()))
        return totals / totals.sum() if totals.any() else totals

    def _predict(self, X: Any, which: str) -> np.ndarray:
        check_is_fitted(self, "results_")
        predicted = self.results_.predict(self._columns(X, reset=False), which).to_numpy(copy=True)
        if self.missing != "drop" and (absent := int(_incomplete(predicted).sum())):
            raise VardError(
                f"X has missing values (NaN) in {_count(absent, 'row')}. "
                'Fill them in, or set missing="drop".'
            )
        return predicted


def _incomplete(predicted: np.ndarray) -> np.ndarray:
    return np.isnan(predicted if predicted.ndim == 1 else predicted[:, 0])


def _sides(formula: object, k: int, taken: pd.Index) -> tuple[str, str]:
    """The name to give y, and the right of the formula."""
    if formula is None:
        formula = "s(.)" if type(k) is int and k == DEFAULT_KNOTS else f"s(., k={k})"
    if not isinstance(formula, str):
        raise VardError(f'formula must be text such as "s(x0) + x1"; got {_listing([formula])}.')
    left, *right = (side for _, side in split(tokenise(formula), ("~",)))
    terms = formula.partition("~")[2] if right else formula
    if not (right and left):
        response = "y"
        while response in taken:
            response += "_"
        return response, terms
    if len(left) > 1 or not (is_name(left[0]) or left[0][0] == "`"):
        raise VardError(
            f"The response is the y of fit(X, y), so the formula cannot begin with {spell(left)}. "
            "To transform it, use sklearn.compose.TransformedTargetRegressor."
        )
    return left[0].strip("`"), formula.partition(left[0])[2].partition("~")[2]


class VARDRegressor(RegressorMixin, _Estimator):
    """A sparse additive model for a numeric response, as an estimator of scikit-learn.

    Parameters
    ----------
    formula : str, optional
        The terms, such as ``"s(a) + C(g)"``. A response before a ``~`` only names y. The columns of
        an array are x0, x1 and so on. By default every numeric column is a smooth.
    k : int
        The knots of each smooth when there is no formula. At the default of 10, each smooth finds
        its own.
    family : str or statsmodels family, optional
        As in `vardgam.gam`. By default it is Gaussian.
    missing : {"raise", "drop", "indicator"}
        With "drop", incomplete rows are left out of the fit and are predicted as NaN. With
        "indicator" they stay, as in `vardgam.gam`.
    alpha, rule, folds, seed, posterior, error_rate, keep, n_jobs
        As in `vardgam.gam`.
    inference, select, cov_type, cov_kwds, interactions
        As in `vardgam.gam`. Clusters are named by a column of X.
    functions : dict, optional
        Your own functions for the formula, by name. A search with `n_jobs` finds only these.

    Attributes
    ----------
    results_ : GAMResults
        The whole results, for the summary, the plots and the bands.
    alpha_ : float
        The α that the fit used.
    classification_ : Series
        The class of each term.
    feature_importances_ : ndarray
        Each column's share of the sizes of the effects. It is exactly 0 if all its terms were
        dropped, unless the fit is averaged. So a tiny threshold makes `SelectFromModel` follow
        vardgam's own selection.

    See Also
    --------
    VARDClassifier : The same for classes.
    vardgam.gam : The fit itself, with more options.

    Examples
    --------
    Select the columns that predict smokers' gain in weight.

    >>> from sklearn.feature_selection import SelectFromModel
    >>> from vardgam.sklearn import VARDRegressor
    >>> smokers = vard.datasets.load_nhefs().dropna(subset="weight_gain")
    >>> X, y = smokers[["age", "school", "quit"]], smokers["weight_gain"]
    >>> selector = SelectFromModel(VARDRegressor(), threshold=1e-9).fit(X, y)
    >>> selector.get_feature_names_out().tolist()
    ['age', 'quit']
    """

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        with suppress(VardError):  # `fit` reports a family that is unknown
            family = family_of("gaussian" if self.family is None else self.family)
            tags.target_tags.positive_only = family.bounds[0] >= 0
        return tags

    def fit(
        self, X: Any, y: Any, *, weights: Any = None, groups: Any = None, **aliases: Any
    ) -> VARDRegressor:
        """Select the terms and estimate their effects.

        Parameters
        ----------
        X : DataFrame or array
            The predictors. A frame may hold text and categories, and an array must hold numbers.
        y : array
            The response.
        weights : array, optional
            How precise each row is, as in `vardgam.gam`. A weight of 2 is not a repeated row.
        groups : array, optional
            Each row's group, for a grouped splitter in `folds`.
        **aliases
            `freq_weights` and `sampling_weights`, as in `vardgam.gam`; or `sample_weight`, which
            means `weights`. That name is not in the signature, because bagging and boosting would
            pass counts of repeated rows through it.

        Returns
        -------
        VARDRegressor
            This estimator.

        See Also
        --------
        predict : Use the fit.

        Examples
        --------
        A yearly cost that is a mean over five years is five times as precise as one year's.

        >>> from vardgam.sklearn import VARDRegressor
        >>> hie = vard.datasets.load_rand_hie()
        >>> X, y = hie[["age"]], hie["cost"] / hie["years"]
        >>> model = VARDRegressor("age").fit(X, y, weights=hie["years"])
        >>> model.classification_.to_dict()
        {'age': 'linear'}
        """
        frame, y = self._inputs(X, y)
        self._fit(frame, y, "gaussian", {"weights": weights, "groups": groups, **aliases})
        return self

    def predict(self, X: Any) -> np.ndarray:
        """The mean of the response for each row.

        Parameters
        ----------
        X : DataFrame or array
            Rows with the columns that `fit` had.

        Returns
        -------
        ndarray

        See Also
        --------
        vardgam.GAMResults.get_prediction : Intervals, from `results_`.

        Examples
        --------
        The peak winds, in knots, of storms that form at 15° and at 30° N:

        >>> from vardgam.sklearn import VARDRegressor
        >>> storms = vard.datasets.load_storms()
        >>> X, y = storms[["latitude"]].to_numpy(), storms["peak_wind"]
        >>> VARDRegressor("x0", keep="all").fit(X, y).predict([[15], [30]]).round().tolist()
        [82.0, 61.0]
        """
        return self._predict(X, "mean")


class VARDClassifier(ClassifierMixin, _Estimator):
    """A sparse additive logistic model: binomial for two classes, and multinomial for more.

    Parameters
    ----------
    formula, k, alpha, rule, folds, seed, posterior, error_rate, keep, n_jobs, functions
        As in `VARDRegressor`.
    inference, select, cov_type, cov_kwds, interactions
        As in `VARDRegressor`.
    family : str or statsmodels family, optional
        For another link with two classes, give statsmodels' `Binomial` with that link.
    missing : {"raise", "drop", "indicator"}
        As in `VARDRegressor`. With "drop", `predict` warns of an incomplete row, and gives it the
        class of the average row.

    Attributes
    ----------
    classes_ : ndarray
        The classes, sorted.
    results_ : GAMResults
        The whole results, for the summary, the plots and the bands.
    classification_ : Series
        The class of each term.
    feature_importances_ : ndarray
        As in `VARDRegressor`.
    alpha_ : float or ndarray
        The α that the fit used. With more than two classes, there is one for each but the first.

    See Also
    --------
    VARDRegressor : The same for a number.

    Examples
    --------
    How well does age alone rank the smokers who died, on rows that the fit has not seen?

    >>> from sklearn.model_selection import cross_val_score
    >>> from vardgam.sklearn import VARDClassifier
    >>> smokers = vard.datasets.load_nhefs()
    >>> X, y = smokers[["age"]], smokers["died"]
    >>> areas = cross_val_score(VARDClassifier(), X, y, cv=2, scoring="roc_auc")
    >>> print(areas.mean().round(2))
    0.82
    """

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = self._takes_several
        return tags

    @property
    def _takes_several(self) -> bool:
        return self.family is None or Multinomial.recognises(Options(family=self.family))

    def fit(
        self, X: Any, y: Any, *, weights: Any = None, groups: Any = None, **aliases: Any
    ) -> VARDClassifier:
        """Select the terms and estimate their effects.

        Parameters
        ----------
        X, weights, groups
            As in `VARDRegressor.fit`.
        y : array
            Each row's class, as a number or as text.
        **aliases
            As in `VARDRegressor.fit`.

        Returns
        -------
        VARDClassifier
            This estimator.

        See Also
        --------
        predict_proba : Use the fit.

        Examples
        --------
        >>> from vardgam.sklearn import VARDClassifier
        >>> smokers = vard.datasets.load_nhefs()
        >>> model = VARDClassifier().fit(smokers[["age", "cigarettes"]], smokers["died"])
        >>> model.classification_.to_dict()
        {'s(age)': 'linear', 's(cigarettes)': 'zero'}
        """
        frame, y = self._inputs(X, y)
        known = ~pd.isna(y)
        check_classification_targets(y[known])
        classes = np.unique(y[known])
        if len(classes) < 2 or (len(classes) > 2 and not self._takes_several):
            rule = "Only binary classification is supported with this family"
            raise VardError(
                f"{rule if len(classes) > 2 else 'A classifier needs two classes or more'}. "
                f"y has {len(classes):,} class{'es' * (len(classes) != 1)}: "
                f"{_listing(classes.tolist())}."
            )
        if not (self._takes_several or family_of(self.family).is_probability):
            raise VardError("The family of a VARDClassifier must be binomial or multinomial.")
        kinds = weights, *map(aliases.get, ("sample_weight", "freq_weights", "sampling_weights"))
        given = np.asarray(next((each for each in kinds if each is not None), None))
        if given.shape == y.shape and len(np.unique(y[known & (given != 0)])) < 2:
            raise VardError("Only one class has rows whose weight (sample_weight) is not 0.")
        codes = np.full(len(y), -1)
        codes[known] = classes.searchsorted(y[known])
        outcome: Any = np.where(known, codes, np.nan)
        family = "binomial" if len(classes) == 2 else "multinomial"
        if family == "multinomial" or (self.family is not None and self._takes_several):
            outcome = pd.Categorical.from_codes(codes, classes.astype(str))
        self._fit(frame, outcome, family, {"weights": weights, "groups": groups, **aliases})
        if self.results_.parts and len(self.results_.parts) < len(classes) - 1:
            del self.results_
            raise VardError(
                "Some class has no rows left once those with missing values or a weight of 0 are "
                "left out. Take its rows out of X and y."
            )
        self.classes_ = classes
        return self

    def predict_proba(self, X: Any) -> np.ndarray:
        """The chance of each class.

        Parameters
        ----------
        X : DataFrame or array
            Rows with the columns that `fit` had.

        Returns
        -------
        ndarray
            A row for each row, and a column for each of `classes_`.

        See Also
        --------
        predict : The likeliest class.

        Examples
        --------
        The chances to live and to die within 21 years, for smokers of 40 and 60:

        >>> from vardgam.sklearn import VARDClassifier
        >>> smokers = vard.datasets.load_nhefs()
        >>> X, y = smokers[["age"]].to_numpy(), smokers["died"]
        >>> model = VARDClassifier("x0", keep="all").fit(X, y)
        >>> model.predict_proba([[40], [60]]).round(2).tolist()
        [[0.92, 0.08], [0.51, 0.49]]
        """
        chance = self._predict(X, "mean")
        return chance if chance.ndim == 2 else np.column_stack([1 - chance, chance])

    def _scores(self, linear: np.ndarray) -> np.ndarray:
        if len(self.classes_) > 2:
            return np.column_stack([0 * linear[:, 0], linear])
        return linear.ravel() - float(self.results_.family.link(0.5))

    def decision_function(self, X: Any) -> np.ndarray:
        """A score that is above 0 where the second class is the likelier.

        It is the linear predictor less its value at even odds, which under the logit link is the
        log odds.

        Parameters
        ----------
        X : DataFrame or array
            Rows with the columns that `fit` had.

        Returns
        -------
        ndarray
            A score for each row. With more than two classes it has a column for each, with its log
            odds against the first.

        See Also
        --------
        predict_proba : The same as probabilities.

        Examples
        --------
        The log odds of dying within 21 years, for smokers of 40 and 70:

        >>> from vardgam.sklearn import VARDClassifier
        >>> smokers = vard.datasets.load_nhefs()
        >>> X, y = smokers[["age"]].to_numpy(), smokers["died"]
        >>> model = VARDClassifier("x0", keep="all").fit(X, y)
        >>> model.decision_function([[40], [70]]).round(1).tolist()
        [-2.4, 1.1]
        """
        return self._scores(self._predict(X, "linear"))

    def predict(self, X: Any) -> np.ndarray:
        """The likeliest class of each row.

        Parameters
        ----------
        X : DataFrame or array
            Rows with the columns that `fit` had.

        Returns
        -------
        ndarray
            One of `classes_` for each row.

        See Also
        --------
        predict_proba : How likely each class is.

        Examples
        --------
        A smoker of 40 was likelier to live for 21 more years, and one of 70 to die.

        >>> from vardgam.sklearn import VARDClassifier
        >>> smokers = vard.datasets.load_nhefs()
        >>> X, y = smokers[["age"]].to_numpy(), smokers["died"]
        >>> model = VARDClassifier("x0", keep="all").fit(X, y)
        >>> model.predict([[40], [70]]).tolist()
        [0, 1]
        """
        score = self.decision_function(X)
        if (absent := _incomplete(score)).any():
            _warn(
                f"X has missing values (NaN) in {_count(int(absent.sum()), 'row')}, which get the "
                'class of the average row. To use their other columns, set missing="indicator".'
            )
            score[absent] = self._scores(np.array([[each.constant for each in self._models()]]))
        return self.classes_[score.argmax(axis=1) if score.ndim == 2 else (score > 0).astype(int)]
