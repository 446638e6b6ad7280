"""The examples, and routers and policies that go wrong in each way."""

from textwrap import dedent

from tests.support.manual import ROOT

EXAMPLES = ROOT / "examples"
SR = f"{EXAMPLES}/survivable_routing.py:route"
CAUTIOUS = f"{EXAMPLES}/cautious_policy.py:propose"


def written(folder, source, name="route"):
    """The FILE.py:NAME of this source."""
    (folder / "mine.py").write_text(dedent(source).lstrip())
    return f"{folder / 'mine.py'}:{name}"
