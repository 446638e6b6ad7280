"""What every test can count on, wherever pytest was started and whatever runs beside it."""

import gc
import logging
import os
import signal
import tempfile
from pathlib import Path

import pytest

from sparemesh_topologies.lab.system import missing_prerequisites
from tests.support.isolation import own_network
from tests.support.live import CALM_BFD_MS
from tests.support.prerequisites import skip_unless_in_ci

LAB_TESTS = Path(__file__).parent / "lab"


def pytest_configure():
    gc.set_threshold(100_000)  # As the command does. The collector would take a tenth of the time.


def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.is_relative_to(LAB_TESTS):
            item.add_marker(pytest.mark.lab)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """Labs that run side by side cannot take each other's ports, not even the default ones."""
    if not item.get_closest_marker("lab") or missing_prerequisites():
        return (yield)
    with own_network():
        return (yield)


def pytest_runtest_setup(item):
    if item.get_closest_marker("lab") and (missing := missing_prerequisites()):
        skip_unless_in_ci(f"the lab needs {' and '.join(missing)}")


@pytest.fixture(scope="session", autouse=True)
def _let_commands_hear_ctrl_c():
    """A shell's background jobs ignore SIGINT. Children inherit that, but not a handler."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session", autouse=True)
def _keep_off_other_controllers_and_labs():
    os.environ.pop("SPAREMESH_API", None)
    with tempfile.TemporaryDirectory() as folder:  # pytest's own are too long for a socket's path.
        os.environ["SPAREMESH_RUN_DIR"] = f"{folder}/run"
        yield


@pytest.fixture(scope="session", autouse=True)
def _keep_labs_from_acting_on_their_own():
    """No false alarm from BFD on a busy machine, and no repair before a test has seen the fault."""
    os.environ["SPAREMESH_BFD_MS"] = str(CALM_BFD_MS)
    os.environ["SPAREMESH_CONTROLLER_CHECK_EVERY"] = "0"


@pytest.fixture
def brief_annealing(monkeypatch):
    """For tests of what a plan must hold to, however little spare it has."""
    monkeypatch.setattr("sparemesh.sharing.annealing._PASSES_FOR_ARCS", {36: 12, 2000: 12})


@pytest.fixture(autouse=True)
def _forget_a_commands_log_handler():
    """One that is run in this process leaves a handler on a stream that is closed afterwards."""
    yield
    for handler in logging.root.handlers[:]:
        if type(handler) is logging.StreamHandler:
            logging.root.removeHandler(handler)
