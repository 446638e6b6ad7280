"""The decorator for the steps that a kernel takes millions of times."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba.extending import register_jitable

_Function = TypeVar("_Function", bound=Callable[..., Any])


def inner(function: _Function) -> _Function:
    """Compile into the kernels that call it. It may use arrays, but may neither make nor keep one.

    In return Numba counts no references to them, which would cost more than the step itself.
    """
    step = register_jitable(_nrt=False, forceinline=True, error_model="numpy")(function)
    return cast("_Function", step)
