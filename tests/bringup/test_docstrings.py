import doctest
import inspect
import re

import pytest

import gcsync


@pytest.mark.parametrize("name", gcsync.__all__)
def test_the_example_of_each_public_name_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(getattr(gcsync, name))
    test = doctest.DocTestParser().get_doctest(text, {}, name, None, None)
    outcome = doctest.DocTestRunner().run(test)
    assert outcome.attempted > 1
    assert not outcome.failed


@pytest.mark.parametrize("name", [name for name in gcsync.__all__ if name.islower()])
def test_each_public_function_documents_its_parameters(name):
    function = getattr(gcsync, name)
    section = inspect.getdoc(function).split("Parameters\n")[1].split("Returns\n")[0]
    entries = re.findall(r"^(\w[\w, ]*) : ", section, re.MULTILINE)
    documented = ", ".join(entries).split(", ")
    assert sorted(documented) == sorted(inspect.signature(function).parameters)
