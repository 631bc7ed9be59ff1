"""Every public name is documented, with an example that runs."""

import doctest
import importlib
import inspect

import pytest
from public_names import PUBLIC_NAMES


@pytest.mark.parametrize("name", PUBLIC_NAMES)
def test_a_public_name_has_an_example_that_runs(name, scratch):
    module, _, attribute = name.rpartition(".")
    public = getattr(importlib.import_module(module), attribute)
    if not (inspect.isclass(public) or inspect.isfunction(public)):
        assert public, "a constant has no docstring to run, but it must hold something"
        return
    assert ">>>" in (public.__doc__ or "").partition("Example")[2], "its docstring needs an Example section"
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    report = []
    for examples in doctest.DocTestFinder().find(public, name):
        runner.run(examples, out=report.append)
    assert not runner.failures, "".join(report)
