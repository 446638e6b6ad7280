"""The cache of compiled kernels."""

import pickle
import runpy

import numba

KERNEL = """
from sparemesh.kernels.compiler import compiled

@compiled
def double(number):
    return 2 * number
"""
CLASS_THAT_HAS_MOVED = b"csparemesh.gone\nGraph\n."


def test_a_cache_from_before_a_class_moved_is_passed_over(tmp_path):
    source = tmp_path / "kernel.py"
    source.write_text(KERNEL)

    def load():
        return runpy.run_path(str(source), run_name=__name__)["double"]

    assert load()(2) == 4
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(pickle.dumps(numba.__version__) + CLASS_THAT_HAS_MOVED)
    assert load()(3) == 6
