"""A call of `gam` with one predictor: as it was given, as it was read, and its fit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from .._data.distributed import DaskStore
from .._data.expression import given_functions
from .._data.frames import Table, is_dask
from .._engine.workers import Workers
from .._families.choice import at_level, family_of, for_times
from .._families.family import Family
from .._fitted.model import FittedModel
from .._fitted.residuals import LazyRows
from .._formula.parse import Formula, parse
from .._formula.syntax import Scope
from .._results.results import GAMResults
from .._selection.settings import Settings
from .._terms.kinds import read_call
from .fitting import Fitting
from .noise.variance import expressions_of, variance_formula, with_variance
from .options import Options
from .read import Data, DataOptions, read
from .refusals import refuse_clashes
from .subset import subset_of


@dataclass(frozen=True, eq=False)
class Request:
    """A call, read and checked. `dispersion` is the formula of a variance model.

    `table` has the rows to fit. `scope` and the `reserved` columns serve to read further formulas.
    """

    formula: Formula
    family: Family
    settings: Settings
    data_options: DataOptions
    dispersion: Formula | None
    table: Table
    scope: Scope
    reserved: set[str]

    def fitting(self, workers: Workers) -> Fitting:
        """Read the rows, and return the fit that is ready to run on them."""
        workers.report("Reading the data", 0.0)
        data = read(self.formula, self.table, self.family, self.data_options)
        settings = self.settings
        if self.data_options.is_survey:  # Kish's, less what the weights' scale has taken up
            scan = data.response_scan
            settings = replace(settings, design_effect=scan.weight_squares / scan.weight)
        return Fitting(self.formula, data, settings, self.data_options, workers)

    def fit(self, workers: Workers) -> tuple[GAMResults, list[str]]:
        """The results, and the warnings to raise about them."""
        fitting, dispersion = self.fitting(workers), self.dispersion
        fitted, warnings = with_variance(fitting, dispersion) if dispersion else fitting.run()
        return self.results(fitted, fitting.data), warnings

    def results(self, fitted: FittedModel, data: Data) -> GAMResults:
        store, dispersion = data.store, self.dispersion
        functions = {**self.formula.functions, **(dispersion.functions if dispersion else {})}
        if isinstance(store, DaskStore):
            lazy = LazyRows(store.frame, store.reader, store.variables)
            return GAMResults(fitted, functions, lazy)
        rows = store.positions if data.table.rows is None else data.table.rows[store.positions]
        if store.counts is not None and len(rows) < len(store.part):
            rows = rows.repeat(store.counts)
        return GAMResults(fitted, functions, store.part, table=data.table.only(rows))


@dataclass(frozen=True, eq=False)
class GamCall:
    """The arguments of `gam`, and the names that its `caller` can see."""

    formula: str
    table: Table
    options: Mapping[str, Any]
    caller: Mapping[str, Any]

    def with_options(self, **options: Any) -> GamCall:
        return replace(self, options={**self.options, **options})

    def request(self) -> Request:
        options = Options.of(self.options)
        family = at_level(family_of(options.family, options.link), options.quantile)
        options = options.for_quantile() if family.share else options
        functions = given_functions(options.functions)
        Workers.of(options.n_jobs, options.progress)
        scope = Scope(self.table, {**self.caller, **functions})
        scope.table = table = subset_of(options.subset, scope)
        settings = options.settings()
        data_options, reserved = options.data_options(scope, settings.cross_validates)
        formula = parse(self.formula, scope, read_call, reserved)
        family = for_times(family, bool(formula.times), options.ties)
        is_count = family.variance_is_mean and family.link.is_log
        features = {
            "absorbed": formula.absorbed,
            "cannot absorb": not (family.is_linear or is_count),
            "ar1": data_options.ar1 is not None,
            "dask": is_dask(self.table.data),
            "dispersion": options.dispersion is not None,
            "interactions": data_options.pairs,
            "no intercept": not family.has_intercept,
            "quantile": family.share,
            "survival": family.takes_times,
            "not linear": not family.is_linear,
            "trials": formula.trials is not None,
            "weights": options.weights is not None,
            "freq_weights": options.freq_weights is not None,
            "weights shape the noise": family.weights_shape_noise,
        }
        refuse_clashes(settings, features)
        if formula.trials is not None:
            family = family.with_trials()
            data_options = replace(data_options, weights=formula.trials)
        dispersion = None
        if options.dispersion is not None:
            dispersion = variance_formula(options.dispersion, formula, scope, reserved)
            data_options = replace(data_options, also=expressions_of(dispersion))
        return Request(formula, family, settings, data_options, dispersion, table, scope, reserved)
