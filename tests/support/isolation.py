"""Network namespaces for tests, with a loopback and no way out."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from sparemesh_topologies.lab.system import enter_new_namespace, inside, run


@contextmanager
def new_network():
    """Inside this context, the thread is in a namespace that nothing has used before."""
    with _new_namespace() as namespace, _inside(namespace):
        yield


def own_network():
    """The same, in the one namespace that this process keeps, so a lab can serve several tests."""
    return _inside(_kept_namespace())


@cache
def _kept_namespace():
    return _new_namespace()


def _new_namespace():
    """A namespace lasts for as long as its file is open."""

    def make():
        enter_new_namespace()
        run(["ip", "link", "set", "lo", "up"])
        return Path("/proc/thread-self/ns/net").open()

    with ThreadPoolExecutor(1) as thread:
        return thread.submit(make).result()


def _inside(namespace):
    return inside(Path(f"/proc/self/fd/{namespace.fileno()}"))
