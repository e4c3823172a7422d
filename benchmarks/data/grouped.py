"""A second population of generated models, whose rows come in groups: mixed models and panels.

The true effects are conditional ones: those within a group, on the scale of the linear predictor.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from benchmarks.data import generated
from benchmarks.data.generated import FAMILIES, MARGINS, Generator, Model
from benchmarks.data.sample import Effect, centred

INGREDIENTS: dict[str, dict[Any, float]] = {
    **generated.INGREDIENTS,
    "rows": {300: 4, 1_000: 5, 3_000: 3, 20_000: 1},
    "terms": {"smooths": 3, "factor": 1, "product": 1},
    "groups": {"random intercept": 3, "random slopes": 2, "random curves": 2, "panel": 2},
    "group size": {"2 to 4": 1, "10 or more": 1},
    "variance": {"usual": 2, "large": 1},
    "between groups": {"no term": 1, "some terms": 1},
}
# The standard deviation of the groups' intercepts, in sizes of a strong effect.
SPREADS = {"usual": (0.3, 0.8), "large": (2.0, 3.5)}
PANEL_FAMILIES = {"gaussian": 2.0, "poisson": 1.0}
# In a panel: the shares of a predictor's variance that lie between firms and between years, and
# the correlation of a firm's successive predictors and errors.
OF_FIRMS, OF_YEARS, PERSISTENCE = 0.3, 0.1, 0.7


def _strata(rng: Generator, fixed: dict[str, Any]) -> dict[str, Any]:
    strata = {name: generated.pick(rng, chances) for name, chances in INGREDIENTS.items()} | fixed
    if strata["groups"] == "panel":
        strata["between groups"] = "no term"  # the firms' effects would absorb it
        if strata["family"] not in PANEL_FAMILIES:
            strata["family"] = generated.pick(rng, PANEL_FAMILIES)
    elif strata["groups"] == "random curves":
        strata["group size"] = "10 or more"
    strata.setdefault("noise", str(rng.choice(generated.NOISES.get(strata["family"], ["equal"]))))
    return strata


def _groups(rng: Generator, rows: int, is_small: bool) -> tuple[np.ndarray, np.ndarray]:
    """Each row's group, and its turn in that group. The rows are in a random order."""
    if is_small:
        sizes = rng.integers(2, 5, rows // 3)
    else:
        count = int(rng.integers(20, max(min(rows // 10, 300), 20) + 1))
        sizes = np.bincount(np.arange(rows) % count)
    group = np.repeat(np.arange(len(sizes)), sizes)
    turn, order = np.concatenate([np.arange(size) for size in sizes]), rng.permutation(len(group))
    return group[order], turn[order]


def _persistent(rng: Generator, group: np.ndarray, turn: np.ndarray) -> np.ndarray:
    """A standard normal AR(1) series in each group."""
    series = rng.normal(size=(turn.max() + 1, group.max() + 1))
    for at in range(1, len(series)):
        series[at] = PERSISTENCE * series[at - 1] + np.sqrt(1 - PERSISTENCE**2) * series[at]
    return series[turn, group]


def _panel(
    rng: Generator, strata: dict[str, Any], firm: np.ndarray, year: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Standard normal columns, and the effects of firms and years, which correlate with them."""
    own = [_persistent(rng, firm, year) for _ in range(strata["smooths"] + 1)]
    normal = np.sqrt(1 - OF_FIRMS - OF_YEARS) * np.transpose(own)
    effects = np.zeros(len(firm))
    for codes, share, size in [(firm, OF_FIRMS, 1.0), (year, OF_YEARS, 0.5)]:
        parts = rng.normal(size=(codes.max() + 1, len(own) + 1))
        normal += np.sqrt(share) * parts[codes, :-1]
        # Tied to the curve x1, the line x2 and x3, which has no effect.
        effects += size * (parts[:, :3].sum(axis=1) + parts[:, -1])[codes] / 2
    return normal, effects


def _add_curves(rng: Generator, model: Model, between: list[str], variance: float) -> None:
    """As in `generated.draw`. `variance` is that which the groups' effects add to a row's mean."""
    information = 1 / (1 / model.family.information + variance)
    # This copy shares the model's curves, and sizes them by their errors between groups.
    coarse = replace(model, family=replace(model.family, information=information))
    for at, name in enumerate(model.frame.columns[:-1]):
        if at < 2 or (at > 2 and rng.random() < 0.35):
            is_line = at == 1 or (at > 2 and rng.random() < 0.4)
            shape = "line" if is_line else str(rng.choice(generated.SHAPES))
            generated.add_curve(rng, coarse if name in between else model, name, shape)


def _add_random_effects(rng: Generator, model: Model, name: str, spread: float) -> np.ndarray:
    """Add their terms, and return each row's effect. Slopes and curves are in `name`."""
    group, x = model.frame["g"].to_numpy(), model.frame[name].to_numpy()
    normal, kind = rng.normal(size=(5, group.max() + 1))[:, group], model.strata["groups"]
    effects, term, labels = normal[0], "(1 | g)", ["s(g)"]
    if kind == "random slopes":
        z, rho = centred(x) / x.std(), rng.uniform(-0.6, 0.6)
        slope = rho * normal[0] + np.sqrt(1 - rho**2) * normal[1]
        effects = effects + rng.uniform(0.3, 0.7) * slope * z / max(abs(z).max() / 4, 1)
        term, labels = f"({name} | g)", ["s(g)", f"s({name}, g)"]
    elif kind == "random curves":
        rank, waves = MARGINS[model.strata["predictors"]].cdf(x), np.arange(1, 5)[:, None]
        bends = (normal[1:] * np.cos(np.pi * waves * rank) / waves**1.5).sum(axis=0)
        effects = effects + rng.uniform(0.4, 1.0) * bends
        term, labels = f's({name}, g, bs="fs")', [f"s({name}, g)"]
    model.terms.append(term)
    model.exclude += labels
    model.untested += labels
    return spread * effects


def _without_empty_firms(model: Model) -> None:
    """Drop firms and years whose counts are all 0, which have no finite effect, and centre anew."""
    frame = model.frame
    totals = [frame.groupby(name)["y"].transform("sum") for name in model.absorbed]
    stays = (np.min(totals, axis=0) > 0).nonzero()[0]
    model.frame, model.linear = frame.iloc[stays].reset_index(drop=True), model.linear[stays]
    for label, effect in model.effects.items():
        if effect.kind == "factor":
            mean = effect.values[effect.at.searchsorted(model.frame[label].to_numpy(str))].mean()
            model.effects[label] = Effect(effect.kind, effect.at, effect.values - mean)
        else:
            values = centred(effect.values[stays])
            model.effects[label] = Effect(effect.kind, effect.at[stays], values)


def draw(seed: int, **fixed: Any) -> Model:
    """The model of that seed. `fixed` sets the strata of some ingredients."""
    rng = np.random.default_rng([seed, 2027])
    strata = _strata(rng, fixed)
    group, turn = _groups(rng, strata["rows"], strata["group size"] == "2 to 4")
    rows, count, rho = len(group), strata["smooths"], strata["correlation"]
    names, is_panel = [f"x{j + 1}" for j in range(count)], strata["groups"] == "panel"
    if is_panel:
        normal, absorbed = _panel(rng, strata, group, turn)
    else:
        normal = rng.normal(size=(rows, count + 1))
    normal = np.sqrt(1 - rho) * normal[:, :-1] + np.sqrt(rho) * normal[:, -1:]
    frame = pd.DataFrame(MARGINS[strata["predictors"]].ppf(special.ndtr(normal)), columns=names)
    # One of the curve x1, the line x2 and the null x3 may vary in its effect from group to group.
    # Another of them, and the last predictor, may be constant in each group.
    varying, constant, _ = rng.permutation(names[:3]).tolist()
    between = [constant, names[-1]] * (strata["between groups"] == "some terms")
    for name in between:
        frame[name] = frame[name].to_numpy()[group]

    family, terms = FAMILIES[strata["family"]], [f"s({name})" for name in names]
    model = Model(strata, frame, family, terms, np.zeros(rows), {"family": strata["family"]})
    spread = rng.uniform(*SPREADS[strata["variance"]]) * family.strong
    _add_curves(rng, model, between, spread**2 * rows / (group.max() + 1))
    if strata["terms"] != "smooths":
        {"factor": generated.add_factors, "product": generated.add_product}[strata["terms"]](
            rng, model
        )
    model.linear += model.population(frame)

    unseen: Any = 0.0
    if is_panel:
        frame["firm"], frame["year"], model.absorbed = group, turn, ["firm", "year"]
        model.options |= {"cov_type": "cluster", "cov_kwds": {"groups": "firm"}}
        model.linear += spread * absorbed
        size, is_count = rng.uniform(0.5, 1.0) * family.strong, strata["family"] == "poisson"
        # The errors leave the mean as it is: on the log scale, their exponential averages 1.
        unseen = size * _persistent(rng, group, turn) - is_count * size**2 / 2
    else:
        frame["g"] = group
        model.linear += _add_random_effects(rng, model, varying, spread)
    frame["y"] = generated.respond(rng, model, model.linear + unseen)
    if is_panel and is_count:
        _without_empty_firms(model)
    return model
