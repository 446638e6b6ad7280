"""Network namespaces for tests, with a loopback and no way out."""

from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

from sparemesh_topologies.lab.system import enter_new_namespace, inside, run


def own_network():
    """Inside this context, the thread is in a namespace that only this process uses."""
    return inside(Path(f"/proc/self/fd/{_namespace().fileno()}"))


@cache
def _namespace():
    """It lasts as long as the file is open, so a lab can serve several tests."""

    def make():
        enter_new_namespace()
        run(["ip", "link", "set", "lo", "up"])
        return Path("/proc/thread-self/ns/net").open()

    with ThreadPoolExecutor(1) as thread:
        return thread.submit(make).result()
