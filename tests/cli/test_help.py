import inspect
import subprocess
import sys

import pytest
from typer.main import get_command
from typer.testing import CliRunner

from sparemesh_cli.help import JOBS
from sparemesh_cli.main import app

SPAREMESH = get_command(app)
LISTS = pytest.mark.parametrize(
    ("words", "group"), [([], SPAREMESH), (["lab"], SPAREMESH.commands["lab"])], ids=["top", "lab"]
)


def help_text(words, columns):
    # Click leaves the terminal's last two columns empty.
    return CliRunner().invoke(app, [*words, "--help"], terminal_width=columns - 2).output


def entries(group):
    return [
        f"{name} {inspect.cleandoc(command.help).splitlines()[0]}"
        for name, command in group.commands.items()
    ]


def test_every_command_is_listed_once_under_its_job():
    assert sorted(name for names in JOBS.values() for name in names) == sorted(SPAREMESH.commands)
    sections = [each.splitlines() for each in help_text([], 80).split("\n\n")[-4:]]
    assert [lines[0] for lines in sections] == ["Plan:", "Study:", "Run:", "Operate:"]
    assert [tuple(line.split()[0] for line in lines[1:]) for lines in sections] == [*JOBS.values()]


@LISTS
def test_each_command_has_one_whole_line_at_80_columns(words, group):
    lines = {" ".join(line.split()) for line in help_text(words, 80).splitlines()}
    assert [each for each in entries(group) if each not in lines or not each.endswith(".")] == []


@LISTS
def test_a_narrow_terminal_wraps_the_lines_and_cuts_none(words, group):
    text = help_text(words, 52)
    assert max(map(len, text.splitlines())) <= 52
    assert [each for each in entries(group) if each not in " ".join(text.split())] == []


@pytest.mark.slow
def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "sparemesh_cli", "--help"]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "typer" in imported
    assert not imported & {"httpx", "numba", "numpy", "pydantic", "rich"}
