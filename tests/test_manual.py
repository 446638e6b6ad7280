"""The manual's examples run as they stand, and what it points to exists."""

import re
import sys

import pytest

import sparemesh
from tests.support.manual import PAGES, ROOT, blocks, run

WITH_EXAMPLES = [page for page in PAGES if blocks(page, "sh") or blocks(page, "python")]


@pytest.mark.slow
@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path):
    for script in blocks(page, "sh"):
        if not script.startswith("make"):  # CI itself runs those.
            run(script, tmp_path)
    for source in blocks(page, "python"):
        run(source, tmp_path, (sys.executable, "-c"))


def test_the_example_network_plans(tmp_path):
    (tmp_path / "example.yaml").write_text(blocks(ROOT / "docs/files.md", "yaml")[0])
    assert sparemesh.plan(sparemesh.read_network(tmp_path / "example.yaml")).totals.spare == 40


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_to_a_file_and_a_heading(page):
    for target, heading in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text()):
        file = page.parent / target if target else page
        assert file.exists(), target
        if heading:
            titles = re.findall(r"^#+ (.*)$", file.read_text(), re.MULTILINE)
            assert heading in [
                re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in titles
            ]


def test_every_source_file_that_is_named_exists():
    sources = [str(file) for file in ROOT.glob("[!.]*/**/*.py")]
    named = re.findall(r"[` ](\w+/[\w/]+\.py)`", "".join(page.read_text() for page in PAGES))
    assert named
    assert [name for name in named if not any(each.endswith(f"/{name}") for each in sources)] == []


def test_every_public_name_can_be_imported():
    assert all(callable(getattr(sparemesh, name)) for name in sparemesh.__all__)
