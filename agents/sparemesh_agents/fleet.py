"""One agent process for each node, on this machine."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Iterable
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess
from typing import Self

from sparemesh.errors import SparemeshError
from sparemesh.plugins.loading import Plugin
from sparemesh_agents.agent import Agent, Endpoint, Faults
from sparemesh_agents.fork_server import start_fork_server

_RESTART_PAUSE_SECONDS = 0.5


class Fleet:
    """The agents are forked from one prepared process, so fifty start in about a second.

    They end when this process does, however that happens.
    """

    def __init__(
        self, endpoint: Endpoint, faults: Faults | None = None, policy: Plugin | None = None
    ) -> None:
        self._endpoint, self._faults, self._policy = endpoint, faults, policy
        self.processes: dict[str, BaseProcess] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.kill(list(self.processes))

    def start(self, nodes: Iterable[str]) -> None:
        for node in nodes:
            arguments = (node, self._endpoint, self._faults, self._policy)
            self.processes[node] = start_fork_server().Process(
                target=_run, args=arguments, daemon=True
            )
            self.processes[node].start()

    def supervise(self) -> None:
        """Start again each agent that is killed, until all have ended of their own accord."""
        while self.processes:
            wait([process.sentinel for process in self.processes.values()])
            for node, process in list(self.processes.items()):
                if process.exitcode == 0:
                    del self.processes[node]
                elif process.exitcode is not None:
                    time.sleep(_RESTART_PAUSE_SECONDS)
                    self.start([node])

    def kill(self, nodes: Iterable[str]) -> None:
        killed = [self.processes.pop(node) for node in nodes]
        for process in killed:
            process.kill()
        for process in killed:
            process.join()


def _run(node: str, endpoint: Endpoint, faults: Faults | None, policy: Plugin | None) -> None:
    def exit_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for whoever runs the fleet.
    os.nice(5)  # Agents only improve things, so the controller and the switches come first.
    threading.Thread(target=exit_with_parent, daemon=True).start()
    try:
        Agent(node, endpoint, faults, policy=policy).run()
    except SparemeshError as error:
        print(f"The agent of {node} has stopped: {error}", file=sys.stderr)
