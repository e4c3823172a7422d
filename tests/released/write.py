"""Writes `stored/` with the code of a release: 88dcc37, the first, or fb7ca15.

    git worktree add ../released fb7ca15
    cp -r tests/released ../released/tests/
    cd ../released && python -m tests.released.write fb7ca15

The stored files are never written by later code: they are what later code is held to.
"""

import json
import pickle
import re
import sys

import vardgam as vard
from tests.released import cases, interface, later
from vardgam.sklearn import VARDClassifier, VARDRegressor


def dump(name, content):
    """JSON with each innermost list on one line."""
    text = json.dumps(content, indent=1, ensure_ascii=False)
    text = re.sub(
        r"\[\n\s*(.*?)\n\s*\]", lambda m: "[" + re.sub(r"\n\s*", " ", m[1]) + "]", text, flags=re.S
    )
    (cases.STORED / name).write_text(text + "\n", encoding="utf-8")


def first_release():
    cases.AS_RELEASED.clear()  # the release has these as defaults, and may lack their names
    cases.STORED.mkdir(exist_ok=True)
    things = interface.objects()
    names = {owner: interface.names(thing) for owner, thing in things.items()}
    signatures, labels = interface.signatures(things), interface.labels(things)
    dump("interface.json", {"names": names, "signatures": signatures, "labels": labels})

    fits = {name: cases.fit(name) for name in cases.FITS}
    dump("fits.json", {name: cases.answers_of_a_fit(res) for name, res in fits.items()})

    for name in cases.FILES:
        path = cases.STORED / f"{name}.vard"
        fits[name].save(path)
        dump(f"{name}.json", cases.answers_of_a_file(vard.load(path, cases.FUNCTIONS)))
    for name in cases.WITHOUT_DATA:
        fits[name].save(cases.STORED / f"{name}-without-data.vard", remove_data=True)
    for name in cases.PICKLED:
        (cases.STORED / f"{name}.pickle").write_bytes(pickle.dumps(fits[name], protocol=4))

    data = cases.mixed(120)
    X = data[["x", "z", "g"]]
    for name, model in {
        "regressor": VARDRegressor(k=6, alpha=cases.GRID).fit(X, data["y"]),
        "classifier": VARDClassifier(k=6, alpha=cases.GRID).fit(X, data["flag"]),
    }.items():
        (cases.STORED / f"{name}.pickle").write_bytes(pickle.dumps(model, protocol=4))
        dump(f"{name}.json", cases.answers_of_an_estimator(model))


def later_release():
    folder = cases.STORED / later.FOLDER
    folder.mkdir(exist_ok=True)
    things = interface.objects()
    names = {owner: interface.names(thing) for owner, thing in things.items()}
    signatures, labels = interface.signatures(things), interface.later_labels(things)
    dump(folder / "interface.json", {"names": names, "signatures": signatures, "labels": labels})

    for name in later.FILES:
        res = later.fit(name)
        res.save(path := folder / f"{name}.vard")
        dump(folder / f"{name}.json", later.answers_of_a_file(vard.load(path)))
        if name in later.WITHOUT_DATA:
            res.save(folder / f"{name}-without-data.vard", remove_data=True)
        if name in later.PICKLED:
            (folder / f"{name}.pickle").write_bytes(pickle.dumps(res, protocol=4))


if __name__ == "__main__":
    {"88dcc37": first_release, "fb7ca15": later_release}[sys.argv[1]]()
