"""The results object, and loading one from a file."""

from __future__ import annotations

import io
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from .._checks import basis
from .._checks.concurvity import concurvity
from .._checks.stability import stability
from .._data.expression import Functions
from .._data.reading import EncodedRows
from .._engine.workers import Workers
from .._fitted.combined import effect_of
from .._fitted.model import CLASSES, BasisCheck, FittedModel
from .._fitted.residuals import LazyRows
from .._fitted.term_tables import knot_count
from .._io import archive
from .._report.wording import brief_formula
from ..errors import VardError, _choice, _share, _whole
from .drawing import SCALES
from .predictions import Predictions


@dataclass(frozen=True)
class ModelNames:
    """What is known of the model once its data are gone."""

    formula: str
    endog_names: str
    exog_names: list[str]
    family: Any


class GAMResults(Predictions):
    """A fitted sparse additive model. It is made by `gam`, `GAM.fit` or `load`.

    Methods name a term by its label, such as "s(x)", as `classification` lists it.

    Effects average zero over the fitted rows, with two exceptions. An effect that multiplies a
    variable, such as `s(x):z`, is a slope and is not centred. A random effect is centred in
    `partial_effect`, but not in ``predict(new, "terms")``, where 0 stands for a new group.
    """

    def __init__(
        self,
        fitted: FittedModel,
        functions: Functions,
        rows: EncodedRows | LazyRows | None = None,
        model: Any = None,
    ) -> None:
        self._fitted, self._functions, self._model = fitted, functions, model
        self._lazy = rows if isinstance(rows, LazyRows) else None
        self._rows = rows if isinstance(rows, EncodedRows) else None

    def __repr__(self) -> str:
        counts = Counter(self._fitted.classes)
        classes = ", ".join(f"{counts[each]:,} {each}" for each in CLASSES[::-1] if counts[each])
        formula = brief_formula(self._fitted.formula, 120)
        return f"<GAMResults {formula!r}: {self.nobs:,} rows; {classes or 'no terms'}>"

    @property
    def model(self) -> Any:
        """The model, with its `formula`, `endog_names`, `exog_names` and `family`.

        It is the `GAM`, which holds no design matrix. Results that were loaded, unpickled or rid
        of their data have only those four attributes here.
        """
        if self._model is not None:
            return self._model
        fitted = self._fitted
        names = list(self._coefficients.names)
        return ModelNames(
            fitted.formula, fitted.design.response.expression.text, names, self.family
        )

    @property
    def dispersion(self) -> GAMResults | None:
        """The model of the log variance, with its own verdicts and plots. None if there is none.

        Its `predict` gives the variance of a row of weight 1, up to the factor `scale` of these
        results, which is near 1.
        """
        found = self._fitted.dispersion
        return None if found is None else GAMResults(found.model, self._functions)

    def partial_effect(
        self,
        label: str,
        at: Any = None,
        level: float = 0.95,
        simultaneous: bool = False,
        derivative: int = 0,
        *,
        scale: str = "link",
        raw: bool = False,
    ) -> pd.DataFrame:
        """One term's effect, which averages zero over the fitted rows, with a credible band.

        Parameters
        ----------
        label
            The term. "te(a, b)" gives the sum of ti(a, b), s(a) and s(b).
        at : array, optional
            Values of the term's argument, or levels; two columns for a surface. By default an
            even grid over the fitted range, or every level.
        level
            The band's credibility.
        simultaneous
            Whether the band holds the whole curve at that level, and not each point alone.
        derivative : {0, 1, 2}
            With respect to the term's argument.
        scale : {"link", "response"}
            "response" gives the mean of the response, with every other effect and the offset 0.
            A curve of `by` then includes its level's own effect.
        raw
            For a term such as `s(log(x))`: let `at` and the result's x be x, not log(x).

        Returns
        -------
        DataFrame
            Columns x, effect, se, lower and upper. A surface has y too, for its second variable,
            and so have random curves, for their group.
        """
        effect = effect_of(self._fitted, label, "link" if derivative else scale)
        options = (
            _share("level", level),
            bool(simultaneous),
            _whole("derivative", derivative, 0, 2),
            _choice("scale", scale, SCALES),
        )
        if not raw or effect.axes.variables[0].expression.is_column:
            return effect.table(effect.axes.grid() if at is None else effect.encode(at), *options)
        if effect.raw_variable() is None or derivative:
            raise VardError(
                "raw=True is for the effect, not the derivative, of a term that transforms one "
                f"numeric column; got {effect.term.label} with derivative={derivative}."
            )
        axis, inner = effect.from_raw(at, self._functions)
        return effect.table([inner], *options).assign(x=axis)

    def check_basis(self) -> pd.DataFrame:
        """Whether each spline needs more knots.

        Returns
        -------
        DataFrame
            `knots`; `gain`, the share of the residual variance that a finer basis would explain;
            `pvalue`, of that gain; and `flagged`, true where it is both material and clear.
        """
        found = pd.DataFrame(self._basis_checks, columns=BasisCheck._fields)
        knots = {term.label: knot_count(self._fitted, term) for term in self._fitted.design.terms}
        found.insert(1, "knots", [int(knots[label]) for label in found["label"]])
        found = found.rename(columns={"label": "term", "p": "pvalue"}).astype({"flagged": bool})
        return found.set_index("term")

    def concurvity(self) -> pd.DataFrame:
        """How far each term that stayed can be mimicked by the others, from 0 to 1.

        Returns
        -------
        DataFrame
            `observed`, the share of the fitted effect's variance that the other terms' columns
            can reproduce; and `worst`, the same for the term's most easily mimicked shape.
            Random effects of more than 500 levels are left out.
        """
        return concurvity(self._fitted)

    def stability(
        self,
        resamples: int = 50,
        *,
        fraction: float = 0.8,
        seed: int = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """How often each term gets each class, when α and the selection are found afresh.

        Parameters
        ----------
        resamples
            How many times to repeat the selection. Each costs one fit.
        fraction
            The share of the rows in each resample. With 1, only the folds change.
        seed, n_jobs, progress
            As in `gam`.

        Returns
        -------
        DataFrame
            The shares `zero`, `linear`, `nonlinear` and `factor`, which sum to 1.
        """
        return stability(
            self._fitted,
            self._all_rows("stability()"),
            _whole("resamples", resamples, 1),
            1.0 if fraction == 1 else _share("fraction", fraction),
            _whole("seed", seed, 0),
            Workers.of(n_jobs, progress),
        )

    def _without_data(self) -> FittedModel:
        fitted = self._fitted.with_variance_model(
            lambda model: replace(model, basis_checks=basis.check_basis(model))
        )
        return replace(fitted.settled().without_rows(), basis_checks=self._basis_checks)

    def remove_data(self) -> None:
        """Forget the fitted rows. Predictions, the summary and the effects stay."""
        self._fitted = self._without_data()
        self._rows = self._lazy = self._model = None
        self.__dict__.pop("_coefficients", None)  # it holds the model with its rows

    def save(self, path: Any, remove_data: bool = False) -> None:
        """Write the model to a data-only file that `load` reads, in this release or a later one.

        With `remove_data` the file holds none of the fitted rows; this object keeps them.
        """
        fitted = self._without_data() if remove_data else self._fitted
        with archive.replacing(path) as file:
            archive.write(fitted, file)

    def __reduce__(self) -> tuple[Any, ...]:
        # A pickle holds the file's bytes, so that it too outlives changes to private classes.
        import cloudpickle

        functions = cloudpickle.dumps(dict(self._functions)) if self._functions else b""
        return _unpickle, (archive.to_bytes(self._fitted), functions)


def _unpickle(content: bytes, functions: bytes) -> GAMResults:
    """Pickles name this function: it must stay in this module."""
    import cloudpickle

    fitted = archive.read(io.BytesIO(content), "The pickled model")
    return GAMResults(fitted, cloudpickle.loads(functions) if functions else {})


def load(path: Any, functions: Mapping[str, Callable[..., Any]] | None = None) -> GAMResults:
    """Read a model that `GAMResults.save` wrote. No code in the file is ever run.

    Parameters
    ----------
    path : str or Path
    functions : dict, optional
        Your own functions that the formula calls, by name.
    """
    with open(archive.as_path(path), "rb") as file:
        fitted = archive.read(file, str(path))
    return GAMResults(fitted, archive.functions_for(fitted, functions))
