"""Hatchling's build backend, with the planner's kernels compiled into each wheel.

They serve the Python, Numba and processor that built it. Anywhere else, and in an editable
install, the first run compiles them. SPAREMESH_PRECOMPILE=0 leaves them out.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path
from typing import Any

from hatchling import build
from hatchling.build import *  # noqa: F403
from hatchling.builders.hooks.plugin.interface import BuildHookInterface

_PLANNERS_NEEDS = ("highspy", "lazy-loader", "numba", "numpy", "pydantic")


def _is_wanted() -> bool:
    return os.environ.get("SPAREMESH_PRECOMPILE") != "0"


def get_requires_for_build_wheel(config_settings: dict[str, Any] | None = None) -> list[str]:
    """A hook could name these too, but an editable install would then wait for them as well."""
    stated = tomllib.loads(Path("pyproject.toml").read_text())["project"]["dependencies"]
    needed = [each for each in stated if each.startswith(_PLANNERS_NEEDS) and _is_wanted()]
    return [*build.get_requires_for_build_wheel(config_settings), *needed]


class PrecompileHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._cache = tempfile.TemporaryDirectory()
        if version == "editable" or not _is_wanted():
            return
        # A copy has none of the checkout's compiled kernels, which would be read and not written.
        copy = Path(self._cache.name, "sparemesh")
        shutil.copytree(
            Path(self.root, "planner/sparemesh"), copy, ignore=shutil.ignore_patterns("__pycache__")
        )
        environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
        command = [sys.executable, "-m", "sparemesh.precompiling"]
        if subprocess.run(command, cwd=copy.parent, env=environment).returncode:
            self.app.display_warning(
                "The kernels were not compiled, so the first run will do that."
            )
            return
        for file in copy.glob("kernels/__pycache__/*.nb[ic]"):
            build_data["force_include"][str(file)] = f"sparemesh/kernels/prebuilt/{file.name}"

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._cache.cleanup()
