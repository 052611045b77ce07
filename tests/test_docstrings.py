"""Shift+Tab on any public callable says what it takes and what it gives."""

import inspect
import re

import pytest

import flexor_nb as fx


def public_callables():
    for module in (fx, fx.plot):
        for name in module.__all__:
            if not callable(found := getattr(module, name)):
                continue
            if not (inspect.isclass(found) and issubclass(found, Exception)):  # users only catch those
                yield pytest.param(found, id=f"{module.__name__}.{name}")
            ours = [each for each in getattr(found, "__mro__", ()) if each.__module__.startswith("flexor_nb")]
            for method in sorted({method for each in ours for method in vars(each) if method[0] != "_"}):
                if inspect.isroutine(function := getattr(found, method)) and callable(function):
                    yield pytest.param(function, id=f"{name}.{method}")


def entries(docstring, title):
    """The heads of a numpydoc section's entries that have a description."""
    section = re.search(rf"^{title}\n-+\n(.*?)(?=^\w+\n-{{3,}}$|\Z)", docstring, re.MULTILINE | re.DOTALL)
    return re.findall(r"^(\S.*)\n {4}\S", section[1] if section else "", re.MULTILINE)


@pytest.mark.parametrize("function", list(public_callables()))
def test_parameters_and_result_are_documented(function):
    docstring, signature = inspect.getdoc(function), inspect.signature(function)
    documented = {
        name.lstrip("*")
        for head in entries(docstring, "Parameters")
        for name in head.split(" : ")[0].split(", ")
    }
    taken = {name: each for name, each in signature.parameters.items() if name != "self" and name[0] != "_"}
    keywords = {name for name, each in taken.items() if each.kind is each.VAR_KEYWORD}
    if keywords:  # these are documented one by one
        assert documented > set(taken) - keywords
    else:
        assert documented == set(taken)
    if not inspect.isclass(function) and signature.return_annotation not in (None, "None"):
        assert entries(docstring, "Returns")
