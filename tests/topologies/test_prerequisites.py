import os
import shutil

import pytest

from sparemesh import SparemeshError
from sparemesh_topologies.lab.system import require_prerequisites


def test_what_the_lab_lacks_is_named(monkeypatch):
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    monkeypatch.setattr(shutil, "which", lambda tool, path: not tool.startswith("ovs"))
    with pytest.raises(
        SparemeshError, match=r"needs root .* ovs-vswitchd.* install openvswitch-switch\)"
    ):
        require_prerequisites()
