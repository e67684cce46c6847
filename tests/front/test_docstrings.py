"""Every public name is documented and typed, and the examples in its docstring run."""

import doctest
import functools
import inspect
import re

import numpy as np
import pytest

import conftube as ct

PROPERTY = property | functools.cached_property


def members_of(kind):
    """The public methods and properties that conftube gives a class, inherited ones too."""
    members = {}
    for base in reversed(kind.__mro__):
        if base.__module__.startswith("conftube"):
            members |= vars(base)
    return {
        name: getattr(kind, name)
        for name, member in members.items()
        if not name.startswith("_")
        and (inspect.isfunction(member) or isinstance(member, PROPERTY | classmethod))
    }


def public_objects():
    objects = {}
    for name in ct.__all__:
        value = objects[name] = getattr(ct, name)
        if inspect.isclass(value):
            members = members_of(value)
        elif value is ct.ufuncs:
            members = {key: item for key, item in vars(value).items() if isinstance(item, np.ufunc)}
        elif inspect.ismodule(value):
            members = {key: getattr(value, key) for key in value.__all__}
        else:
            members = {}
        objects |= {f"{name}.{key}": member for key, member in members.items()}
    return objects


PUBLIC = public_objects()
FUNCTIONS = [name for name, value in PUBLIC.items() if inspect.isroutine(value) and callable(value)]
WITH_EXAMPLES = [name for name, value in PUBLIC.items() if callable(value)]
DOMAINS = ["Box", "Ellipsoid", "Points"]  # the only classes that users construct


def section_of(name, title):
    """The text under a heading of a docstring, or None if there is no such heading."""
    pattern = rf"^{title}\n-+\n(.*?)(?=^\w[\w ]*\n-+\n|\Z)"
    match = re.search(pattern, inspect.getdoc(PUBLIC[name]) or "", re.MULTILINE | re.DOTALL)
    return match and match[1]


def parameters_of(name):
    parameters = inspect.signature(PUBLIC[name]).parameters.values()
    return [parameter for parameter in parameters if parameter.name != "self"]


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_has_a_summary(name):
    summary = (inspect.getdoc(PUBLIC[name]) or "").split("\n\n")[isinstance(PUBLIC[name], np.ufunc)]
    assert summary.endswith((".", "?"))


@pytest.mark.parametrize("name", FUNCTIONS + DOMAINS)
def test_every_parameter_is_described_in_order(name):
    described = re.findall(r"^(\w+) : .+\n +\S", section_of(name, "Parameters") or "", re.MULTILINE)
    assert described == [parameter.name for parameter in parameters_of(name)]


@pytest.mark.parametrize("name", FUNCTIONS + DOMAINS)
def test_every_parameter_is_named_and_typed(name):
    for parameter in parameters_of(name):
        assert parameter.kind not in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL)
        annotation = inspect.formatannotation(parameter.annotation).strip("'")
        assert parameter.annotation is not parameter.empty
        assert not re.fullmatch(r"(Any|object)( \| None)?", annotation), parameter.name


@pytest.mark.parametrize("name", FUNCTIONS)
def test_what_a_function_returns_is_described_and_typed(name):
    assert section_of(name, "Returns")
    annotation = inspect.signature(PUBLIC[name]).return_annotation
    assert inspect.formatannotation(annotation).strip("'") not in ("Any", "object")


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_example_runs_and_prints_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(
        section_of(name, "Examples") or "", {}, name, None, 0
    )
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    failed, attempted = runner.run(example)
    assert attempted > 0
    assert failed == 0
