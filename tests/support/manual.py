"""The examples in the README and the manual."""

import os
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```$", page.read_text(), re.MULTILINE | re.DOTALL)


def transcript(page):
    """Each command of a page's `console` blocks, which need a lab, and the output shown for it."""
    text = "".join(blocks(page, "console"))
    return re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", text, re.MULTILINE)


def run(script, folder, program=("bash", "-ec")):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    terms = {"cwd": folder, "env": os.environ | {"PATH": path}, "timeout": 600}
    done = subprocess.run([*program, script], capture_output=True, text=True, **terms)
    assert done.returncode == 0, f"{script}\n{done.stdout}{done.stderr}"
    return done.stdout
