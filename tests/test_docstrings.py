"""Every public function and method explains its parameters, and has an example."""

import doctest
import inspect
import re

import pytest

import xneon


def public_callables():
    found = {}
    for name in xneon.__all__:
        item = getattr(xneon, name)
        if inspect.isfunction(item):
            found[name] = item
        elif inspect.isclass(item):
            for attribute, method in inspect.getmembers(item, inspect.isroutine):
                # An exception's own methods, such as add_note, come from Python.
                ours = str(getattr(method, "__module__", "")).startswith("xneon")
                if ours and not attribute.startswith("_"):
                    found[f"{name}.{attribute}"] = method
    return found


PUBLIC = public_callables()


def section(docstring, title):
    parts = re.split(r"(?m)^(\w[\w ]*)\n-{3,}\n", docstring)
    return dict(zip(parts[1::2], parts[2::2], strict=True)).get(title, "")


@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_has_an_example_and_names_each_parameter(name):
    docstring = inspect.getdoc(PUBLIC[name]) or ""
    examples = doctest.DocTestParser().get_examples(section(docstring, "Examples"))
    assert any(example.want for example in examples), "no example shows a result"

    entries = re.findall(r"(?m)^(\w[\w, ]*)\n +\S", section(docstring, "Parameters"))
    named = [each for entry in entries for each in entry.split(", ")]
    parameters = [x for x in inspect.signature(PUBLIC[name]).parameters if x != "self"]
    assert sorted(named) == sorted(parameters)
