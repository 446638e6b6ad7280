import pytest

from tests.support.stock_mininet import in_own_testbed


@pytest.fixture
def bed():
    with in_own_testbed() as started:
        yield started
