"""Finding the app that a user names, with an error that says what is wrong and where."""

import importlib
import importlib.util
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.machinery import SourceFileLoader
from pathlib import Path

from sparemesh.errors import InputError
from sparemesh.plugins.loading import explained


def import_app(name: str) -> str:
    """Import a file or a module, and return the module's name."""
    path = Path(name)
    is_file = path.is_file() or name.endswith(".py") or "/" in name
    if is_file and not path.is_file():
        raise InputError(f"cannot load app {name}: there is no such file")
    folder = str(path.resolve().parent if is_file else Path.cwd())
    sys.path += [folder] * (folder not in sys.path)
    with blaming(f"cannot load app {name}"):
        return _import_file(path.resolve()) if is_file else importlib.import_module(name).__name__


@contextmanager
def blaming(what: str) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        raise InputError(f"{what}: {_explained(error)}") from None


def _import_file(path: Path) -> str:
    """Under its own name, so that other apps can import it, unless another module has that."""
    name = path.stem.replace(".", "_").replace(",", "_")
    found = importlib.util.find_spec(name)
    if found and found.origin and Path(found.origin).resolve() == path:
        return importlib.import_module(name).__name__
    while name in sys.modules or importlib.util.find_spec(name):
        name += "_app"
    loader = SourceFileLoader(name, str(path))
    spec = importlib.util.spec_from_loader(name, loader)
    assert spec
    sys.modules[name] = importlib.util.module_from_spec(spec)
    loader.exec_module(sys.modules[name])
    return name


def _explained(error: BaseException) -> str:
    said = explained(error, ("importlib", "os_ken", "sparemesh_controller", "contextlib.py"))
    if isinstance(error, ImportError) and (error.name or "").split(".")[0] in ("ryu", "os_ken"):
        said += "; os-ken, which stands in for Ryu, has neither its web server nor its sample apps"
    return said
