"""Everything public has a docstring that teaches, and whose pointers lead somewhere."""

import builtins
import doctest
import inspect
import re
import symtable
from contextlib import suppress
from operator import attrgetter
from types import SimpleNamespace

import vardgam as vard
import vardgam.sklearn
from vardgam._parts.results import PartsResults
from vardgam._report.summary import Summary
from vardgam._results.prediction import Prediction
from vardgam._results.tables.joint_test import JointTest

RETURNED = [PartsResults, Prediction, Summary, JointTest]


def public():
    """By name: each function, class, method and property, with its class and its module."""
    things = [(each, None) for each in RETURNED]
    for module in (vard, vard.datasets, vardgam.sklearn):
        things += [(getattr(module, name), module) for name in module.__all__]
    found = {}
    for thing, module in things:
        if callable(thing):
            is_class = inspect.isclass(thing)
            found[thing.__name__] = thing, thing if is_class else None, module
            for name, member in vars(thing).items() if is_class else ():
                member = getattr(member, "__func__", member)
                is_ours = getattr(member, "__module__", "").startswith("vardgam")
                is_new = thing is vard.GAMResults or member is not vars(vard.GAMResults).get(name)
                if name[0] != "_" and is_new and (is_ours or isinstance(member, property)):
                    found[f"{thing.__name__}.{name}"] = member, thing, module
    return found


def section(thing, title):
    parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.cleandoc(thing.__doc__ or ""), flags=re.M)
    return dict(zip(parts[1::2], parts[2::2], strict=True)).get(title, "")


def entries(thing, title):
    """The names that begin the section's entries."""
    heads = re.findall(r"^\S.*?(?= :|$)", section(thing, title), re.M)
    return [name.strip(" *") for head in heads for name in head.split(",")]


def exists(name, owner, module):
    """As Sphinx looks it up: in the class, in the public module, and by its full name."""
    for scope in filter(None, (owner, module, SimpleNamespace(vardgam=vard))):
        with suppress(AttributeError):
            attrgetter(name)(scope)
            return True
    return False


def undefined(examples):
    """The names that the code reads, and neither sets nor finds among Python's own."""
    top = symtable.symtable("".join(each.source for each in examples), "example", "exec")
    known = {s.get_name() for s in top.get_symbols() if s.is_assigned() or s.is_imported()}
    symbols = (s for table in (top, *top.get_children()) for s in table.get_symbols())
    return {s.get_name() for s in symbols if s.is_global()} - {*known, *dir(builtins), "vard"}


def faults(thing, owner, module):
    if not thing.__doc__:
        yield "has no docstring"
    examples = doctest.DocTestParser().get_examples(section(thing, "Examples"))
    yield from (f"uses {name} in its example" for name in undefined(examples))
    yield from (f"skips {e.source}" for e in examples if e.options.get(doctest.SKIP))
    pointers = entries(thing, "See Also")
    yield from (f"points to {name}" for name in pointers if not exists(name, owner, module))
    if isinstance(thing, property):
        if ":" in (thing.__doc__ or "").partition("\n")[0]:
            yield "has a colon in its first line, before which Sphinx sees a type"
        return
    yield from ["has no example"] * (not examples) + ["has no See Also"] * (not pointers)
    if thing not in (*RETURNED, vard.GAMResults, vard.VardError, vard.VardWarning):
        taken = set(inspect.signature(thing).parameters) - {"self", "cls", "unknown"}
        described = set(entries(thing, "Parameters"))
        yield from (f"does not describe {name}" for name in taken - described)
        yield from (f"describes {name}, which it does not take" for name in described - taken)


def test_everything_public_has_its_arguments_an_example_and_a_see_also():
    things = public()
    assert {"gam", "GAMResults.plot", "PartsResults.predict", "GAM.from_formula"} <= set(things)
    found = [f"{name} {fault}" for name, each in things.items() for fault in faults(*each)]
    assert not found, "\n".join(found)


def careless(x):
    """It has each kind of fault.

    Parameters
    ----------
    y : int

    See Also
    --------
    gam : It exists.
    GAMResults.absent : It does not.
    """


def test_faults_are_found():
    assert list(faults(careless, None, vard)) == [
        "points to GAMResults.absent",
        "has no example",
        "does not describe x",
        "describes y, which it does not take",
    ]
    assert undefined(doctest.DocTestParser().get_examples(">>> y = np.log(vard.x)")) == {"np"}
