"""Each way of naming a function, and one clear message for each way of getting it wrong."""

import pickle

import pytest

from sparemesh import InputError, plan
from sparemesh.plugins.loading import Plugin
from tests.support.networks import KITE, ask, sketch
from tests.support.plugins import written

NETWORK = sketch(KITE, ask("BD"))


@pytest.mark.parametrize(
    ("source", "complaint"),
    [
        ("def rout(state, demand): ...", "nothing called 'route'; did you mean 'rout'"),
        ("x = 1\ndef route(state, demand:\n", r"SyntaxError: .*mine.py, line 2"),
        ("def route(demand): ...", r"must take \(state, demand\), but takes \(demand\)"),
        ("def route(state, demand, *, k): ...", r"must take \(state, demand\)"),
        ("async def route(state, demand): ...", "must not be async"),
        ("route = 3", "must be a function"),
        ("class route: ...", "must be a function"),
        ("\nimport absent", r"No module named 'absent' \(mine.py, line 2\)"),
        ("raise SystemExit(3)", r"SystemExit: 3 \(mine.py, line 1\)"),
    ],
)
def test_a_file_that_cannot_serve_is_explained(tmp_path, source, complaint):
    (tmp_path / "mine.py").write_text(source)
    with pytest.raises(InputError, match=f"^cannot load router .*mine.py:route: .*{complaint}"):
        plan(NETWORK, router=f"{tmp_path}/mine.py:route")


@pytest.mark.parametrize(
    ("name", "complaint"),
    [
        ("absent.py:route", "absent.py: No such file"),
        ("absent.py", "name the function too"),
        ("/:route", "Is a directory"),
        ("absent", "or one that a package offers; there are builtin"),
    ],
)
def test_a_name_that_leads_nowhere_is_explained(name, complaint):
    with pytest.raises(InputError, match=complaint):
        plan(NETWORK, router=name)


def test_an_installed_package_offers_a_router_by_entry_point(tmp_path, monkeypatch):
    record = tmp_path / "offering-1.dist-info"
    record.mkdir()
    (record / "METADATA").write_text("Name: offering\nVersion: 1\n")
    (record / "entry_points.txt").write_text("[sparemesh.routers]\nlong-way = offering:route\n")
    (tmp_path / "offering.py").write_text(
        "def route(state, demand):\n"
        "    return state.route(demand.replace(working_path=('AB', 'AC', 'CD')))\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    network = sketch(f"{KITE} BD", ask("BD"))
    (connection,) = plan(network, router="long-way").connections
    assert connection.working[0].links == ("AB", "AC", "CD")
    assert connection.working_path is None


def test_a_file_goes_along_to_a_process_that_does_not_have_it(tmp_path):
    plugin = Plugin.of("router", written(tmp_path, "def route(state, demand): return 'mine'"))
    sent = pickle.dumps(plugin)
    (tmp_path / "mine.py").unlink()
    assert pickle.loads(sent).function(None, None) == "mine"


def test_a_file_can_import_its_neighbour_and_define_dataclasses(tmp_path):
    (tmp_path / "neighbour_of_mine.py").write_text("def pick(s, d): return s.route(d)")
    source = """
        from dataclasses import dataclass
        from neighbour_of_mine import pick

        @dataclass
        class Counting:
            calls: "int" = 0
            def __call__(self, state, demand):
                return pick(state, demand)

        route = Counting()
    """
    assert plan(NETWORK, router=written(tmp_path, source)).totals.spare == 4
