"""Loading, starting and closing users' apps with os-ken's own manager, as `ryu-manager` would."""

import logging
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from functools import partial
from typing import Any

from os_ken import cfg
from os_ken.base.app_manager import AppManager
from os_ken.lib import hub
from os_ken.ofproto import ofproto_v1_3 as ofp

from sparemesh.errors import InputError
from sparemesh_controller.services.guests import ryu_alias
from sparemesh_controller.services.guests.importing import blaming, import_app

_log = logging.getLogger(__name__)
_CLOSING_SECONDS = 2.0
# A constructor that takes longer than this may be waiting for the thread that it has spawned.
_CONSTRUCTING_SECONDS = 2.0
_VERSIONS = {1: "1.0", 2: "1.1", 3: "1.2", 5: "1.4", 6: "1.5"}


class Guests:
    """All of their code runs on daemon threads, as do the threads that it starts.

    So one that never returns keeps the controller neither from working nor from exiting.
    """

    def __init__(self, names: Sequence[str]) -> None:
        self._manager = AppManager.get_instance()
        self._ours = {type(app): app for app in self._manager.applications.values()}
        self._are_made, self._are_started = threading.Event(), threading.Event()
        if names:
            _on_own_thread(lambda: self._load(names)).result()
        self._are_made.set()
        self._apps = [a for a in self._manager.applications.values() if type(a) not in self._ours]

    def start(self) -> None:
        for app in self._apps:
            _log.info("Starting app %s", app.name)
            _on_own_thread(app.start, f"App {app.name} failed to start")
        self._are_started.set()

    def close(self) -> None:
        def close_all() -> None:
            for app in self._apps:
                app.is_active = False
                _on_own_thread(app.close, f"App {app.name} failed to close", _CLOSING_SECONDS / 4)

        _on_own_thread(close_all, wait=_CLOSING_SECONDS)

    def _load(self, names: Sequence[str]) -> None:
        manager = self._manager
        ryu_alias.install()
        hub.Event = threading.Event  # os-ken's own never times out, which stops its topology app.
        hub.spawn = partial(hub.spawn, self._once_started)
        modules = {import_app(name): name for name in names}
        for module, name in modules.items():
            if manager.load_app(module) is None:
                raise InputError(f"cannot load app {name}: it defines no OSKenApp or RyuApp class")
        # os-ken notes what an API needs on the importer's frame, which need not be the app's.
        noted = (getattr(each, "__dict__", {}) for each in list(sys.modules.values()))
        required = {name for each in noted for name in each.get("_REQUIRED_APP", ())}
        with blaming("cannot load what the apps need"):
            manager.load_apps([*modules, *sorted(required - modules.keys())])
        if "observe_links" in cfg.CONF:
            cfg.CONF.set_default("observe_links", True)
        contexts = {key: self._make(each, {}) for key, each in manager.contexts_cls.items()}
        for each in manager.applications_cls.values():
            self._make(each, contexts)

    def _once_started(self, work: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
        """Ryu's green threads begin only when all apps exist, and its apps count on that."""
        if self._are_made.wait(_CONSTRUCTING_SECONDS):
            self._are_started.wait()
        return work(*args, **kwargs)

    def _make(self, kind: type, contexts: dict[str, Any]) -> Any:
        if made := next((a for a in self._manager.applications.values() if type(a) is kind), None):
            return made
        versions = getattr(kind, "OFP_VERSIONS", None)
        if versions is not None and ofp.OFP_VERSION not in versions:
            spoken = (
                " and ".join(_VERSIONS.get(each, str(each)) for each in versions) or "of no version"
            )
            raise InputError(f"app {kind.__name__} is for OpenFlow {spoken}; Sparemesh needs 1.3")
        if kind.__name__ in self._manager.applications:
            raise InputError(f"two apps are called {kind.__name__}; rename one of the classes")
        with blaming(f"cannot start app {kind.__name__}"):
            if not hasattr(kind, "context_iteritems"):
                return kind()
            app = self._manager.instantiate(kind, **contexts)
        if not app.logger.level:
            app.logger.setLevel(logging.INFO)
        return app


def _on_own_thread(work: Callable[[], object], failure: str = "", wait: float = 0) -> Future[None]:
    done: Future[None] = Future()

    def run() -> None:
        try:
            work()
            done.set_result(None)
        except BaseException as error:
            done.set_exception(error)
            if failure:
                _log.exception("%s", failure)

    thread = threading.Thread(target=run, name="apps", daemon=True)
    thread.start()
    thread.join(wait)
    return done
