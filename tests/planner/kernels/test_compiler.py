"""The cache of compiled kernels."""

import os
import pickle
import runpy
import shutil
import tempfile

import numba
import pytest
from numba.core import caching

KERNEL = """
from sparemesh.kernels.compiler import compiled

@compiled
def double(number):
    return 2 * number
"""
CLASS_THAT_HAS_MOVED = b"csparemesh.gone\nGraph\n."


@pytest.fixture
def load(tmp_path):
    """Loads and calls a kernel afresh, and says whether it had to be compiled."""
    source = tmp_path / "kernel.py"
    source.write_text(KERNEL)

    def is_compiled():
        double = runpy.run_path(str(source), run_name=__name__)["double"]
        assert double(2) == 4
        return not double.stats.cache_hits

    return is_compiled


@pytest.fixture
def make_read_only(monkeypatch, tmp_path):
    """Permissions do not stop root, so the folders that Numba knows are made to refuse."""

    def refuse(*_, **__):
        raise PermissionError

    def make():
        monkeypatch.setattr(caching.tempfile, "TemporaryFile", refuse)
        monkeypatch.setattr(numba.config, "CACHE_DIR", "")
        monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
        monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))

    return make


def test_a_cache_from_before_a_class_moved_is_passed_over(load, tmp_path):
    assert (load(), load()) == (True, False)
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(pickle.dumps(numba.__version__) + CLASS_THAT_HAS_MOVED)
    assert load()


@pytest.mark.parametrize("folder", ["__pycache__", "prebuilt"])
def test_kernels_are_read_from_an_install_that_cannot_be_written(
    load, make_read_only, tmp_path, folder
):
    load()
    shutil.move(tmp_path / "__pycache__", tmp_path / "compiled")
    shutil.move(tmp_path / "compiled", tmp_path / folder)
    make_read_only()
    assert not load()


def test_a_user_with_no_home_compiles_once(load, make_read_only):
    make_read_only()
    assert (load(), load()) == (True, False)


def test_a_temporary_folder_that_others_can_write_is_not_trusted(load, make_read_only, tmp_path):
    make_read_only()
    load()
    (tmp_path / f"sparemesh-kernels-{os.geteuid()}").chmod(0o777)
    assert (load(), load()) == (True, True)
