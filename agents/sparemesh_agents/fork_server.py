"""The prepared process that agents are forked from. Importing this takes no time."""

import multiprocessing
import sys
from multiprocessing import forkserver
from multiprocessing.context import ForkServerContext

_COMMAND = "sparemesh_cli.main"


def start_fork_server() -> ForkServerContext:
    """It returns at once, and the process prepares itself while the caller does other work."""
    context = multiprocessing.get_context("forkserver")
    # Each child runs its parent's script again, and would import all that the script does.
    command = [_COMMAND] if _COMMAND in sys.modules else []
    context.set_forkserver_preload([*command, "sparemesh_agents.preload"])
    forkserver.ensure_running()
    return context
