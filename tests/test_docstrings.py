"""Every public name is documented in full, and the examples in its docstring are true."""

import doctest
import importlib
import inspect
import re
import tomllib
from functools import cached_property
from pathlib import Path

import pytest

from support import ROOT

PACKAGES = [
    "",
    ".model",
    ".objectives",
    ".policies",
    ".operators",
    ".optimizers",
    ".report",
    ".study",
    ".testing",
]
PACKAGES = [importlib.import_module(f"cachopt{suffix}") for suffix in PACKAGES]
PUBLIC = {name: getattr(package, name) for package in PACKAGES for name in package.__all__}
del PUBLIC["__version__"]


def is_ours(thing):
    return thing.__module__.startswith("cachopt.")


def functions_of(thing):
    """The public methods and properties that a class defines, by name."""
    for name, member in vars(thing).items() if inspect.isclass(thing) else ():
        if isinstance(member, property):
            member = member.fget
        elif isinstance(member, cached_property):
            member = member.func
        member = getattr(member, "__func__", member)
        if inspect.isfunction(member) and not name.startswith("_"):
            yield name, member


def entries(docstring, *sections):
    """The names listed under these headings of a numpy-style docstring."""
    parts = re.split(r"^(\w+)\n-{3,}\n", inspect.cleandoc(docstring or ""), flags=re.M)
    names = set()
    for heading, text in zip(parts[1::2], parts[2::2], strict=True):
        if heading in sections:
            for line in re.findall(r"^(\S.*?)(?: : .*)?$", text, re.M):
                names.update(name.lstrip("*") for name in line.split(", "))
    return names


def parameters(thing):
    if inspect.isclass(thing):
        makers = (thing.__init__, thing.__new__)
        if not any(map(inspect.isfunction, makers)):
            return set()
        if not is_ours(next(one for one in thing.__mro__ if has_constructor(one))):
            return set()
    names = inspect.signature(thing).parameters
    return {name for name in names if name not in ("self", "cls") and not name.startswith("_")}


def has_constructor(one_class):
    return bool({"__init__", "__new__"} & vars(one_class).keys())


def faults(thing, docstring):
    """What a docstring lacks, or has too much. A record may list its fields as attributes."""
    if not docstring:
        return ["no docstring"]
    taken, listed = parameters(thing), entries(docstring, "Parameters")
    described = listed | entries(docstring, "Attributes") if inspect.isclass(thing) else listed
    found = [f"lacks {name}" for name in sorted(taken - described)]
    return found + [f"has no parameter {name}" for name in sorted(listed - taken)]


def lacks_returns(function, docstring):
    returns = inspect.signature(function).return_annotation is not None
    return returns and not entries(docstring, "Returns", "Yields")


@pytest.mark.parametrize("name", PUBLIC)
def test_parameters_and_results_are_documented(name):
    thing = PUBLIC[name]
    assert faults(thing, thing.__doc__) == []
    assert inspect.isclass(thing) or not lacks_returns(thing, thing.__doc__)
    for member, function in functions_of(thing):
        assert function.__doc__, member
        if isinstance(vars(thing)[member], property | cached_property):
            continue
        # An override may send its reader to the method that it implements.
        docstring = function.__doc__
        if base := re.search(rf"`(\w+)\.{member}`", docstring):
            assert issubclass(thing, PUBLIC[base[1]])
            docstring = getattr(PUBLIC[base[1]], member).__doc__
        assert faults(function, docstring) == [], member
        assert not lacks_returns(function, docstring), member


def test_a_missing_or_stale_parameter_is_noticed():
    def scale(value, factor):
        """Scale.

        Parameters
        ----------
        value, times : float
            Not the factor.
        """

    assert faults(scale, scale.__doc__) == ["lacks factor", "has no parameter times"]
    assert lacks_returns(scale, scale.__doc__)


def test_ruff_checks_the_docstrings_of_every_public_module():
    ruff = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["ruff"]["lint"]
    (pattern,) = (key for key, rules in ruff["per-file-ignores"].items() if rules == ["D"])
    listed = pattern.removeprefix("!cachopt/{").removesuffix("}.py").split(",")
    checked = {path for name in listed for path in ROOT.glob(f"cachopt/{name}.py")}
    assert {
        Path(inspect.getfile(inspect.unwrap(thing))) for thing in PUBLIC.values()
    } - checked == set()


def examples():
    modules = {inspect.getmodule(thing) for thing in PUBLIC.values()}
    found = (test for module in modules for test in doctest.DocTestFinder().find(module))
    return sorted(test for test in found if test.examples)


@pytest.mark.parametrize("example", examples(), ids=lambda example: example.name)
def test_examples(example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example.globs = {"__name__": "__main__"}  # an example must import what it uses
    assert doctest.DocTestRunner(verbose=False).run(example).failed == 0
