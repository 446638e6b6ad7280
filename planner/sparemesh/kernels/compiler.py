"""The decorator that compiles a kernel, and the notice that a first run is compiling."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from sparemesh.kernels.cache import KernelCache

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
    """The same for a helper with one caller, or that gives an in-place kernel a view."""
    return _compile(function, inline="always")


def inner(function: _Function) -> _Function:
    """Compile a step that is taken millions of times into the kernels that call it.

    It may use arrays, but may neither make nor keep one, and Python cannot call it.
    """
    step = register_jitable(_nrt=False, forceinline=True, error_model="numpy")(function)
    return cast("_Function", step)


def subroutine(function: _Function) -> _Function:
    """The same for a helper that may make arrays. It has no wrapper, which is slow to compile."""
    return _compile(function, no_cpython_wrapper=True)


def _compile(function: _Function, **options: bool | str) -> _Function:
    kernel = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    if kernel is not function:  # It is under NUMBA_DISABLE_JIT.
        kernel._cache = KernelCache(function)
    return cast("_Function", kernel)


@inner
def variable(number: int) -> int:
    """A constant that is passed through this does not have its callee compiled anew for it."""
    return number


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
