"""The package's list of public names, each of which is loaded on first use."""

import pkgutil
import subprocess
import sys

import pytest

import sparemesh


def printed(code):
    return subprocess.check_output([sys.executable, "-c", code], text=True).strip()


def test_dir_lists_the_public_names():
    assert {"plan", "Network", "InputError"} <= set(dir(sparemesh))
    assert dir(sparemesh) == sorted(sparemesh.__all__)


def test_no_submodule_has_the_name_of_a_public_function():
    submodules = {module.name for module in pkgutil.iter_modules(sparemesh.__path__)}
    assert "planning" in submodules
    assert submodules.isdisjoint(sparemesh.__all__)


def test_an_unknown_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="no_such_name"):
        _ = sparemesh.no_such_name


@pytest.mark.slow
@pytest.mark.parametrize(
    ("use", "loaded"),
    [("dir(sparemesh), sparemesh.InputError", []), ("sparemesh.verify", ["pydantic"])],
)
def test_a_name_loads_only_the_libraries_that_it_needs(use, loaded):
    slow = "{'pydantic', 'numpy', 'numba', 'networkx'}"
    code = f"import sys, sparemesh; {use}; print(sorted({slow} & set(sys.modules)))"
    assert printed(code) == str(loaded)
