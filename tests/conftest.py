import os

import pytest

from sparemesh_topologies.lab.system import missing_prerequisites
from tests.support.live import CALM_BFD_MS


def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.parent.name == "lab" and item.path.parent.parent.name == "tests":
            item.add_marker(pytest.mark.lab)


def pytest_runtest_setup(item):
    if item.get_closest_marker("lab") and (missing := missing_prerequisites()):
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop(f"the lab needs {' and '.join(missing)}")


@pytest.fixture(scope="session", autouse=True)
def _keep_off_the_users_controller():
    os.environ.pop("SPAREMESH_API", None)


@pytest.fixture(scope="session", autouse=True)
def _keep_labs_from_acting_on_their_own():
    """No false alarm from BFD on a busy machine, and no repair before a test has seen the fault."""
    os.environ["SPAREMESH_BFD_MS"] = str(CALM_BFD_MS)
    os.environ["SPAREMESH_CONTROLLER_CHECK_EVERY"] = "0"
