"""Finding the function that a user names, with errors that say what is wrong and where."""

import hashlib
import inspect
import secrets
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, redirect_stdout, suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType
from typing import Any, Literal

from sparemesh.errors import InputError
from sparemesh.model.base import suggest

Kind = Literal["router", "policy"]
_GROUPS = {"router": "sparemesh.routers", "policy": "sparemesh.policies"}
_SIGNATURES = {"router": "(state, demand)", "policy": "(state, connection)"}


class PluginError(InputError):
    """A user's function has raised, or has given an answer that cannot be used."""

    default_code = "plugin_failed"


@dataclass(frozen=True)
class Plugin:
    """A user's function. One from a file takes the file's text along to other processes."""

    kind: Kind
    name: str
    given: Callable[..., Any] | None = None
    path: str = ""
    source: bytes = b""

    @staticmethod
    def of(kind: Kind, named: "str | Callable[..., Any] | Plugin") -> "Plugin":
        """From FILE.py:NAME, the name of an entry point, or the function itself."""
        if isinstance(named, Plugin):
            return named
        if callable(named):
            plugin = Plugin(kind, getattr(named, "__name__", type(named).__name__), named)
        elif ":" in named or named.endswith(".py"):
            plugin = _in_file(kind, named)
        else:
            plugin = Plugin(kind, named)
        plugin._require_signature()
        return plugin

    @cached_property
    def function(self) -> Callable[..., Any]:
        if self.given:
            return self.given
        try:
            with _printing_aside():
                found: Callable[..., Any] = self._from_file() if self.path else self._from_package()
        except PluginError:
            raise
        except (Exception, SystemExit) as error:
            raise self._cannot_load(explained(error)) from None
        return found

    def ask(self, state: object, subject: object) -> Any:
        with _printing_aside():
            return self.function(state, subject)

    @property
    def digest(self) -> str | None:
        """Of its source file, or of its own source, where that is known."""
        if self.path:
            return _digest(self.source)
        function: Any = self.function
        while isinstance(function, partial):
            function = function.func
        written = function if inspect.isroutine(function) else type(function)
        for part in (inspect.getmodule(written), written):
            with suppress(OSError, TypeError):
                return _digest(inspect.getsource(part or written).encode())
        return None

    def fingerprint(self) -> str:
        """Of what a function in hand has beside its source: bound arguments, closure and globals.

        Where that cannot be told, it matches no other.
        """
        import cloudpickle

        try:
            return _digest(cloudpickle.dumps(self.given))
        except Exception:
            return secrets.token_hex()

    @property
    def from_anywhere(self) -> str:
        """Its name for a process that runs in another folder."""
        return f"{self.path}:{self.name.rpartition(':')[2]}" if self.path else self.name

    def failed(self, subject: str, why: str | BaseException) -> PluginError:
        what = f"raised {explained(why)}" if isinstance(why, BaseException) else why
        return PluginError(f"{self.kind} {self.name}, for {subject}: {what}")

    def __getstate__(self) -> dict[str, object]:
        return {key: value for key, value in vars(self).items() if key != "function"}

    def _from_file(self) -> Any:
        module, name = _module_of(self.path, self.source), self.name.rpartition(":")[2]
        if not hasattr(module, name):
            hint = suggest(name, (key for key, value in vars(module).items() if callable(value)))
            raise self._cannot_load(f"the file has nothing called {name!r}{hint}")
        return getattr(module, name)

    def _from_package(self) -> Any:
        offered = entry_points(group=_GROUPS[self.kind])
        if self.name not in offered.names:
            known = f"; there are {', '.join(sorted(offered.names))}" if offered else ""
            raise self._cannot_load(f"give FILE.py:NAME, or one that a package offers{known}")
        return offered[self.name].load()

    def _require_signature(self) -> None:
        wanted = _SIGNATURES[self.kind]
        if not callable(self.function) or inspect.isclass(self.function):
            raise self._cannot_load(f"it must be a function of {wanted}")
        if inspect.iscoroutinefunction(self.function):
            raise self._cannot_load("it must not be async")
        try:
            (signature := inspect.signature(self.function)).bind(None, None)
        except TypeError:
            raise self._cannot_load(f"it must take {wanted}, but takes {signature}") from None
        except ValueError:
            pass  # Some compiled functions do not say.

    def _cannot_load(self, why: str) -> PluginError:
        return PluginError(f"cannot load {self.kind} {self.name}: {why}")


def explained(error: BaseException, ours: tuple[str, ...] = ()) -> str:
    """The error, with the last line on its way that is neither a library's nor among `ours`."""
    said = f"{type(error).__name__}: {error}"
    frames = traceback.extract_tb(error.__traceback__)
    hidden = (str(Path(__file__).parents[1]), "<frozen", *ours)
    theirs = [each for each in frames if not any(part in each.filename for part in hidden)]
    libraries = (sys.prefix, sys.base_prefix)
    places = [each for each in theirs if not each.filename.startswith(libraries)] or theirs
    if places and not isinstance(error, SyntaxError):
        said += f" ({Path(places[-1].filename).name}, line {places[-1].lineno})"
    return said


def _printing_aside() -> AbstractContextManager[object]:
    """Standard output is for results. Threads would restore each other's, so they leave it be."""
    is_main = threading.current_thread() is threading.main_thread()
    return redirect_stdout(sys.stderr) if is_main else nullcontext()


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _in_file(kind: Kind, named: str) -> Plugin:
    file, _, name = named.rpartition(":")
    if not (file and name.isidentifier()):
        raise PluginError(f"cannot load {kind} {named}: name the function too, as FILE.py:NAME")
    try:
        return Plugin(kind, named, None, str(Path(file).resolve()), Path(file).read_bytes())
    except (OSError, ValueError) as error:
        why = getattr(error, "strerror", None) or error
        raise PluginError(f"cannot load {kind} {named}: {file}: {why}") from None


@lru_cache(maxsize=32)
def _module_of(path: str, source: bytes) -> ModuleType:
    """Once in each process. It can import its neighbours, on a machine that has them."""
    module = ModuleType(
        f"sparemesh_plugin_{hashlib.sha256(path.encode() + source).hexdigest()[:12]}"
    )
    module.__file__, folder = path, str(Path(path).parent)
    sys.modules[module.__name__] = module
    sys.path += [folder] * (folder not in sys.path)
    exec(compile(source, path, "exec"), vars(module))
    return module
