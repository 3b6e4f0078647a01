import doctest
import inspect
import re

import pytest

import wdsrel

FUNCTIONS = [name for name in wdsrel.__all__ if inspect.isfunction(getattr(wdsrel, name))]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_public_function_describes_its_parameters_and_result_and_has_an_example(name):
    function = getattr(wdsrel, name)
    parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(function), flags=re.M)
    sections = dict(zip(parts[1::2], parts[2::2], strict=True))
    assert {"Parameters", "Returns", "Examples"} - sections.keys() == set()
    listed = sections["Parameters"] + sections.get("Other Parameters", "")
    described = re.findall(r"\w+", " ".join(re.findall(r"^\S[^:\n]*", listed, flags=re.M)))
    assert [p for p in inspect.signature(function).parameters if p not in described] == []
    assert doctest.DocTestParser().get_examples(sections["Examples"])
