"""Print the seconds that a boosted peer takes over all folds, then each row's held-out prediction.

Usage, in the peer's own environment: python boosted.py ROWS.csv PEER FAMILY
"""

import sys
import time

import numpy as np
import pandas as pd


def lightgbm(x: pd.DataFrame, y: pd.Series, new: pd.DataFrame, binary: bool) -> np.ndarray:
    """Its default trees at a rate of 0.05, as many as five-fold cross-validation finds best."""
    import lightgbm as lgb

    objective = "binary" if binary else "regression"
    options = {"objective": objective, "learning_rate": 0.05, "num_threads": 1, "verbose": -1}
    stop = [lgb.early_stopping(50, verbose=False)]
    curve = lgb.cv(options, lgb.Dataset(x, y), 3_000, stratified=binary, callbacks=stop)
    return lgb.train(options, lgb.Dataset(x, y), len(next(iter(curve.values())))).predict(new)


def ebm(x: pd.DataFrame, y: pd.Series, new: pd.DataFrame, binary: bool) -> np.ndarray:
    """InterpretML's explainable boosting machine, with 15 pairs and 2 bags."""
    from interpret import glassbox

    options = {"interactions": 15, "outer_bags": 2, "n_jobs": 1}
    if binary:
        return glassbox.ExplainableBoostingClassifier(**options).fit(x, y).predict_proba(new)[:, 1]
    return glassbox.ExplainableBoostingRegressor(**options).fit(x, y).predict(new)


def main(path: str, peer: str, family: str) -> None:
    """Fit every fold."""
    __import__({"lightgbm": "lightgbm", "ebm": "interpret.glassbox"}[peer])
    x = pd.read_csv(path)
    x = x.astype(dict.fromkeys(x.select_dtypes(exclude="number"), "category"))
    y, fold, predicted = x.pop("y"), x.pop("fold"), np.empty(len(x))
    start = time.perf_counter()
    for test in (fold == each for each in fold.unique()):
        predicted[test] = globals()[peer](x[~test], y[~test], x[test], family == "binomial")
    print(time.perf_counter() - start, *predicted, sep="\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
