import pytest

from tests.support.rig import Rig


@pytest.fixture
def rig_for(tmp_path):
    rigs = []

    def build(network):
        rigs.append(Rig(network, tmp_path / f"store{len(rigs)}.db"))
        return rigs[-1]

    yield build
    for rig in rigs:
        rig.store.close()
