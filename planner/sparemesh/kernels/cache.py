"""Where compiled kernels are kept, so that no install has to compile them for every run."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

import numba
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.runtime import rtsys

# The folder beside a kernel's source in which a wheel has it compiled.
PREBUILT = "prebuilt"


class KernelCache(FunctionCache):  # type: ignore[misc]
    """Numba's own, which also reads folders that it cannot write to."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # Numba dates a cached kernel by its own file alone, though it holds the code of those that
        # it calls. A mix of old and new code can crash, so a change to any must renew them all.
        self._cache_file._source_stamp = _sources_digest()
        # The version is compared before anything is unpickled, which fails if a class has moved.
        self._cache_file._version = numba.__version__, _sources_digest()
        beside = Path(function.__code__.co_filename).parent
        self._read_only = beside / PREBUILT, beside / "__pycache__"

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba would first ready its whole compiler, of which loading needs only the runtime."""
        rtsys.initialize(context)
        return self._load_overload(signature, context)

    def _load_overload(self, signature: Any, context: Any) -> Any:
        own = self._cache_file
        key = self._index_key(signature, context.codegen())
        for folder in (own._cache_path, *self._read_only):
            index = type(own)(str(folder), self._impl.filename_base, own._source_stamp)
            index._version = own._version
            with suppress(OSError):
                if (data := index.load(key)) is not None:
                    return self._impl.rebuild(context, data)
        return None

    def _save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # A full disk costs the next run time, and this one nothing.
            super()._save_overload(signature, compiled)


class _LastResort:
    """For a user who has no home to write to: a folder of theirs among the temporary files."""

    def __init__(self, function: Callable[..., Any], file: str) -> None:
        self._py_file, self._line = file, function.__code__.co_firstlineno

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> "_LastResort":
        return cls(function, file)

    def get_cache_path(self) -> str:
        """Kernels are code, so a folder that anybody else could write to is never read."""
        with suppress(OSError, AttributeError):
            folder = Path(tempfile.gettempdir(), f"sparemesh-kernels-{os.geteuid()}")
            folder.mkdir(mode=0o700, exist_ok=True)
            status = folder.lstat()
            if status.st_uid == os.geteuid() and not status.st_mode & 0o077:
                return str(folder)
        return os.devnull

    def ensure_cache_path(self) -> None:
        pass

    def get_source_stamp(self) -> str:
        return _sources_digest()

    def get_disambiguator(self) -> str:
        return str(self._line)


class _Places(CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes: ClassVar = [*CompileResultCacheImpl._locator_classes, _LastResort]


KernelCache._impl_class = _Places


@cache
def _sources_digest() -> str:
    sources = sorted(Path(__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
