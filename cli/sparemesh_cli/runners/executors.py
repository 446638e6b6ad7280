"""Where replications run: in this process, on all cores, or on a Dask cluster."""

import os
import signal
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor
from contextlib import contextmanager
from importlib import import_module
from importlib.metadata import version

from sparemesh.errors import InputError, SparemeshError

_TIMEOUT_SECONDS = 10


@contextmanager
def executor_for(
    workers: int | None, scheduler: str | None, jobs: int
) -> Iterator[Executor | None]:
    if scheduler is not None:
        if workers is not None:
            raise InputError("give --workers or --scheduler, not both")
        with _dask_executor(scheduler) as executor:
            yield executor
        return
    count = min(workers or _cores(), jobs)
    if count == 1:
        yield None
        return
    # Ctrl-C is for the parent, which reports what has been counted so far.
    ignore_ctrl_c = (signal.SIGINT, signal.SIG_IGN)
    with ProcessPoolExecutor(count, initializer=signal.signal, initargs=ignore_ctrl_c) as pool:
        try:
            yield pool
        except BrokenExecutor:
            raise SparemeshError(
                "a worker process died; memory may be short, or a router may have crashed it"
            ) from None


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def _dask_executor(address: str) -> Iterator[Executor]:
    try:
        dask = import_module("distributed")
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'sparemesh[dask]'") from None
    try:
        # A client that fails on its address cannot be closed, so the address is checked first.
        dask.comm.get_address_host_port(address)
    except (ValueError, NotImplementedError) as error:
        raise InputError(f"--scheduler {address!r} is not an address: {error}") from None
    try:
        client = dask.Client(address, timeout=_TIMEOUT_SECONDS, set_as_default=False)
    except OSError:
        raise SparemeshError(f"no Dask scheduler answers at {address}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_TIMEOUT_SECONDS)
        except TimeoutError:
            raise SparemeshError(f"the Dask cluster at {address} has no workers") from None
        ours = version("sparemesh")
        for worker, theirs in client.run(version, "sparemesh", on_error="return").items():
            if theirs != ours:
                raise SparemeshError(f"the Dask worker at {worker} needs sparemesh {ours}")
        yield client.get_executor(pure=False)
