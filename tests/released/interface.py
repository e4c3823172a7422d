"""The public interface as plain data: names, signatures and the columns of tables."""

import inspect
import pickle

import vardgam as vard
import vardgam.errors
import vardgam.sklearn
from tests.released.cases import AS_RELEASED, mixed

PLAIN = "y ~ s(x) + z + C(g)"


def objects():
    """One of each thing that a user can hold."""
    data = mixed(120)
    res = vard.gam(PLAIN, data, **AS_RELEASED)
    loaded, X = pickle.loads(pickle.dumps(res)), data[["x", "z"]]
    return {
        "vardgam": vard,
        "vardgam.datasets": vard.datasets,
        "vardgam.errors": vardgam.errors,
        "vardgam.sklearn": vardgam.sklearn,
        "GAM": vard.GAM(PLAIN, data),
        "GAMResults": res,
        "loaded GAMResults": loaded,
        "model": res.model,
        "loaded model": loaded.model,
        "prediction": res.get_prediction(data),
        "summary": res.summary(),
        "VARDRegressor": vardgam.sklearn.VARDRegressor().fit(X, data["y"]),
        "VARDClassifier": vardgam.sklearn.VARDClassifier().fit(X, data["flag"]),
    }


def names(thing):
    if inspect.ismodule(thing):
        return sorted(thing.__all__)
    return [name for name in dir(thing) if name[0] != "_" or name.startswith("__maketables")]


def parameters(function):
    """As they are written in a `def`, without annotations. Keyword-only ones follow a "*"."""
    signature = inspect.signature(function)
    found = []
    for each in signature.parameters.values():
        if each.kind is each.KEYWORD_ONLY and not any(text[0] == "*" for text in found):
            found.append("*")
        text = str(each.replace(annotation=each.empty))
        found.append(f"{text} /" if each.kind is each.POSITIONAL_ONLY else text)
    return found


def signatures(things):
    """Of the package's own functions, constructors and methods."""
    found = {}
    for owner in (
        "vardgam",
        "vardgam.datasets",
        "vardgam.sklearn",
        "GAM",
        "GAMResults",
        "prediction",
        "summary",
        "VARDRegressor",
        "VARDClassifier",
    ):
        for name in names(things[owner]):
            member = getattr(things[owner], name)
            is_ours = callable(member) and getattr(member, "__module__", "").startswith("vardgam")
            # Users never construct results, and the errors take what any exception takes.
            if is_ours and name not in ("GAMResults", "VardError", "VardWarning"):
                found[f"{owner}.{name}"] = parameters(member)
    return found


def labels(things):
    """The columns of each table, and the other labels that code looks up."""
    res, data = things["GAMResults"], mixed(120)
    counts = vard.gam("count ~ s(x)", data, family="poisson", alpha=1.0)
    surface = vard.gam("y_surface ~ ti(x, z)", data, alpha=0.2)
    frames = res.summary().as_frames()
    tables = {
        "load_boston": vard.datasets.load_boston(),
        "term_table": res.term_table(),
        "conf_int": res.conf_int(),
        "cv": res.cv,
        "path": res.path,
        "predict terms": res.predict(data, "terms"),
        "summary_frame": things["prediction"].summary_frame(),
        "summary_frame of counts": counts.get_prediction(data).summary_frame(),
        "partial_effect of a smooth": res.partial_effect("s(x)"),
        "partial_effect of a factor": res.partial_effect("C(g)"),
        "partial_effect of a surface": surface.partial_effect("ti(x, z)"),
        "check_basis": res.check_basis(),
        "concurvity": res.concurvity(),
        "stability": res.stability(2),
        "maketables": res.__maketables_coef_table__,
        **{f"summary {name}": frame for name, frame in frames.items()},
    }
    return {
        **{name: list(table.columns) for name, table in tables.items()},
        **{f"{name}: index": [t.index.name] for name, t in tables.items() if t.index.name},
        "summary frames": list(frames),
        "summary fit: rows": list(frames["fit"].index),
        "predict terms: attrs": list(tables["predict terms"].attrs),
    }


def later_labels(things):
    """Those of the tables that came after the first release."""
    data = mixed(120)
    res = vard.gam("y_groups ~ s(x) + z + (z | site)", data, posterior="averaged")
    frames = res.summary().as_frames()
    tables = {
        "term_tests": res.term_tests(),
        "inclusion": res.inclusion(),
        "variance_components": res.variance_components(),
        "contrast": res.contrast(data, data.assign(z=0.5)),
        **{f"averaged summary {name}": frame for name, frame in frames.items()},
        **{name: getattr(vard.datasets, name)() for name in vard.datasets.__all__},
    }
    return {
        **labels(things),
        **{name: list(table.columns) for name, table in tables.items()},
        **{f"{name}: index": [t.index.name] for name, t in tables.items() if t.index.name},
        "averaged summary frames": list(frames),
    }
