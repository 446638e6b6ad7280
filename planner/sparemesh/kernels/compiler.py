"""The decorator that compiles a kernel, and the notice that a first run is compiling."""

import hashlib
import logging
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

_Function = TypeVar("_Function", bound=Callable[..., Any])
_log = logging.getLogger(__name__)


def compiled(function: _Function) -> _Function:
    """Compile on first use, keep the result on disk, and let other threads run meanwhile."""
    return _compile(function)


def compiled_in_place(function: _Function) -> _Function:
    """The same for a kernel that makes no arrays, which can then skip reference counting.

    Counting every array in every tuple at every call would take a third of a backup update.
    """
    return _compile(function, _nrt=False)


def inlined(function: _Function) -> _Function:
    """The same for a helper that gives an in-place kernel a view of an array."""
    return _compile(function, inline="always")


def inner(function: _Function) -> _Function:
    """Compile a step that is taken millions of times into the kernels that call it.

    It may use arrays, but may neither make nor keep one, and Python cannot call it.
    """
    step = register_jitable(_nrt=False, forceinline=True, error_model="numpy")(function)
    return cast("_Function", step)


def _compile(function: _Function, **options: bool | str) -> _Function:
    try:
        kernel = numba.njit(cache=True, nogil=True, error_model="numpy", **options)(function)
    except RuntimeError:  # No folder can be written, so every run must compile.
        return cast("_Function", numba.njit(nogil=True, error_model="numpy", **options)(function))
    # Numba dates a cached kernel by its own file alone, though it holds the code of those that it
    # calls. A mix of old and new code can crash, so a change to any kernel must renew them all.
    if cache_file := getattr(getattr(kernel, "_cache", None), "_cache_file", None):
        cache_file._source_stamp = _sources_digest()
        # The version is compared before anything is unpickled, which fails if a class has moved.
        cache_file._version = numba.__version__, _sources_digest()
    return cast("_Function", kernel)


@cache
def _sources_digest() -> str:
    sources = sorted(Path(__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


class _CompileNotice(event.Listener):  # type: ignore[misc]
    given = False

    def on_start(self, started: Any) -> None:
        is_ours = started.data["dispatcher"].py_func.__module__.startswith("sparemesh.")
        if is_ours and not self.given:
            self.given = True
            _log.info("Compiling the planner's inner loops. Later runs reuse the result.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
