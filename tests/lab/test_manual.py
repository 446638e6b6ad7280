"""The manual's examples that need a running network print what their pages show."""

import doctest
import sys
import time

import pytest

from tests.support.commands import sparemesh, sparemesh_json
from tests.support.manual import ROOT, blocks, run, transcript

TUTORIAL, OPERATING = ROOT / "docs/tutorial.md", ROOT / "docs/operating.md"
# These change nothing, and show a state that the controller may still be on its way to.
QUESTIONS = ("sparemesh connections", "sparemesh trace")


@pytest.fixture
def folder(tmp_path):
    """The reader's folder, with the tutorial's network saved in it."""
    (tmp_path / "network.yaml").write_text(blocks(TUTORIAL, "yaml")[0])
    yield tmp_path
    sparemesh("lab", "down")


def follow(page, folder):
    for command, shown in transcript(page):
        deadline = time.monotonic() + 60 * command.startswith(QUESTIONS)
        while not is_as_shown(printed := run(command, folder), shown):
            assert time.monotonic() < deadline, f"$ {command}\n{printed}\nThe page shows:\n{shown}"


def is_as_shown(printed, shown):
    """A page may leave out all of a command's output, or a part for which it puts three dots."""
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    return doctest.OutputChecker().check_output(shown or "...", printed, flags)


def test_the_readme_protects_a_connection(folder):
    commands = [command for command, _ in transcript(ROOT / "README.md")]
    assert "protected" in run("\n".join(commands), folder)


@pytest.mark.exclusive
def test_the_tutorial_goes_as_its_page_says(folder):
    assert transcript(TUTORIAL)[-1] == ("sparemesh lab down", "The lab is down.\n")
    follow(TUTORIAL, folder)


def test_the_operating_guide_goes_as_its_page_says(folder):
    sparemesh("lab", "up", folder / "network.yaml", "--demands", folder / "network.yaml")
    follow(OPERATING, folder)

    api = sparemesh_json("lab", "status")["api"]
    source = doctest.script_from_examples(blocks(OPERATING, "pycon")[0])
    run(source.replace("http://127.0.0.1:8080", api), folder, (sys.executable, "-c"))
    assert sparemesh_json("drains")["links"]
