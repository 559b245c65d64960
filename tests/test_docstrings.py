"""Every public name has a NumPy-style docstring that fits it, and whose examples run."""

import dataclasses
import doctest
import inspect
from functools import cached_property
from importlib import import_module
from operator import attrgetter

import pytest
from numpydoc.docscrape import NumpyDocString

import rgd
from tests.released import PACKAGES

MAIN_CALLS = "load_case solve verify evaluate value fit run general.solve general.verify"


def exported():
    """Each public function and class once, under the first name that exports it."""
    names = {}
    for module in map(import_module, [*PACKAGES, "rgd_core.uncertainty"]):
        for name in module.__all__:
            target = getattr(module, name)
            if inspect.isclass(target) or inspect.isroutine(target):
                names.setdefault(target, f"{module.__name__}.{name}")
    case = rgd.load_case("bus5")
    for part in map(type, (case.network, case.generators, case.agents)):
        names[part] = f"{part.__module__}.{part.__name__}"
    return {name: target for target, name in names.items()}


def members(owner):
    """The public methods and properties that rgd gives a class, with those of its bases."""
    for base in reversed(owner.__mro__):
        if base.__module__.startswith("rgd"):
            for name, member in vars(base).items():
                is_property = isinstance(member, property | cached_property)
                if not name.startswith("_") and (is_property or inspect.isroutine(member)):
                    yield name, getattr(owner, name)


EXPORTED = exported()
CLASSES = {name: target for name, target in EXPORTED.items() if inspect.isclass(target)}
PUBLIC = EXPORTED | {
    f"{class_name}.{name}": member
    for class_name, owner in CLASSES.items()
    for name, member in members(owner)
}
FUNCTIONS = {
    name: target
    for name, target in PUBLIC.items()
    if inspect.isfunction(inspect.unwrap(target)) or inspect.ismethod(target)
}


def docstring(target):
    return inspect.cleandoc(target.__doc__ or "")


def documented(target, *sections):
    """The names in some sections of a docstring. One entry may have several: `a, b : float`."""
    parsed = NumpyDocString(docstring(target))
    entries = [entry.name for section in sections for entry in parsed[section]]
    return [name.strip().lstrip("\\*") for entry in entries for name in entry.split(",")]


def parameters(target):
    return [name for name in inspect.signature(target).parameters if name != "self"]


@pytest.mark.parametrize("name", PUBLIC)
def test_it_has_a_summary(name):
    summary = NumpyDocString(docstring(PUBLIC[name]))["Summary"]
    assert "".join(summary)  # a dataclass's own signature counts as none


@pytest.mark.parametrize("name", FUNCTIONS)
def test_its_parameters_are_those_of_its_signature(name):
    function = FUNCTIONS[name]
    assert sorted(documented(function, "Parameters")) == sorted(parameters(function))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_it_says_what_it_returns(name):
    function = FUNCTIONS[name]
    if inspect.signature(function).return_annotation not in (None, "None"):
        parsed = NumpyDocString(docstring(function))
        assert parsed["Returns"] or parsed["Yields"]


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_describes_its_fields_or_its_arguments(name):
    owner = CLASSES[name]
    if dataclasses.is_dataclass(owner):
        expected = [field.name for field in dataclasses.fields(owner)]
    else:
        expected = parameters(owner.__init__) if "__init__" in vars(owner) else []
    public = {field for field in expected if not field.startswith("_")}
    assert public <= set(documented(owner, "Parameters", "Attributes"))
    assert set(documented(owner, "Parameters")) <= set(parameters(owner.__init__))


@pytest.mark.parametrize("name", MAIN_CALLS.split())
def test_a_main_call_has_an_example(name):
    assert ">>>" in docstring(attrgetter(name)(rgd))


@pytest.mark.parametrize("name", [name for name in PUBLIC if ">>>" in docstring(PUBLIC[name])])
def test_its_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = doctest.DocTestParser().get_doctest(docstring(PUBLIC[name]), {}, name, None, None)
    report = []
    runner = doctest.DocTestRunner(
        verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    )
    assert not runner.run(examples, out=report.append).failed, "".join(report)
