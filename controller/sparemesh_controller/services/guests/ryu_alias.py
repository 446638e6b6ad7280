"""`import ryu...` gives the same modules as `import os_ken...`, which is Ryu under another name."""

import importlib
import importlib.util
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

from os_ken import exception
from os_ken.base import app_manager


class _RyuAlias(MetaPathFinder, Loader):
    def find_spec(self, fullname: str, *_: object, **__: object) -> ModuleSpec | None:
        if fullname.partition(".")[0] != "ryu":
            return None
        if importlib.util.find_spec(_renamed(fullname)) is None:
            raise ModuleNotFoundError(f"No module named {fullname!r}", name=fullname)
        return ModuleSpec(fullname, self)

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(_renamed(module.__name__))


def install() -> None:
    app_manager.RyuApp, exception.RyuException = app_manager.OSKenApp, exception.OSKenException
    sys.meta_path.insert(0, _RyuAlias())


def _renamed(name: str) -> str:
    return "os_ken" + name.removeprefix("ryu")
