"""A plan's loads and rows, and how it shows itself."""

import csv
from xml.etree import ElementTree

import pytest

from sparemesh import (
    Network,
    Protection,
    connection_records,
    load_records,
    plan,
    verify,
    write_plan,
)
from sparemesh_topologies import load_network
from tests.support.commands import sparemesh
from tests.support.networks import KITE, ask, sketch

MARKUP = '<img src=x onerror="a&b">'


@pytest.mark.parametrize("scheme", ["none", "dedicated", "shared", "partial", "dir"])
def test_loads_sum_to_the_totals_and_are_verified(scheme):
    made = plan(sketch(KITE).with_full_mesh(), Protection(scheme=scheme))
    assert sum(each.working for each in made.loads) == pytest.approx(made.totals.working)
    assert sum(each.spare for each in made.loads) == pytest.approx(made.totals.spare)
    assert not verify(made).warnings
    first, *others = made.loads
    for wrong in ([first.replace(spare=first.spare + 1), *others], others):
        assert [each.code for each in verify(made.replace(loads=wrong)).warnings] == [
            "stale_figure"
        ]


def test_records_are_flat_and_alike_even_for_a_blocked_demand():
    made = plan(sketch("AB BC CA CD", ask("AB", bidirectional=False, bandwidth=2), ask("AD")))
    carried, blocked = connection_records(made)
    assert carried.keys() == blocked.keys()
    assert (carried["working"], carried["backup"], carried["backup_hops"]) == ("AB", "CA;BC", 2)
    assert (blocked["status"], blocked["hops"]) == ("blocked", None)
    loads = load_records(made.replace(loads=None))
    assert [(each["source"], each["working"]) for each in loads[:2]] == [("A", 2), ("B", 0)]
    values = [value for each in (carried, blocked, *loads) for value in each.values()]
    assert {type(value) for value in values} <= {str, int, float, bool, type(None)}


@pytest.mark.slow
def test_the_table_command_keeps_a_formula_as_text(tmp_path):
    write_plan(plan(sketch(KITE, ask("AC", id="=1+1"))), tmp_path / "plan.json")
    (row,) = csv.DictReader(sparemesh("table", tmp_path / "plan.json").stdout.splitlines())
    assert (row["id"], row["working"]) == ("'=1+1", "AC")
    sparemesh("table", "plan.json", "--loads", "-o", "loads.csv", cwd=tmp_path)
    rows = list(csv.DictReader((tmp_path / "loads.csv").read_text().splitlines()))
    assert (len(rows), sum(float(each["spare"]) for each in rows)) == (10, 4)


def test_a_plan_and_a_network_are_one_line_at_a_prompt():
    made = plan(load_network("ring/4").with_full_mesh())
    assert repr(made.network.with_full_mesh()) == "<Network of 4 nodes, 4 links, 6 demands>"
    assert repr(made).startswith("<Plan of 6 connections on 4 nodes: 16 working, ")


@pytest.mark.parametrize("name", ["sndlib/polska", "grid/3x3"])
def test_a_notebook_gets_a_map_and_a_table(name):
    made = plan(load_network(name).with_full_mesh(), router="builtin")
    for shown, rows in ((made, made.connections), (made.network, made.network.links)):
        page = ElementTree.fromstring(shown._repr_html_())
        places = {each.get("transform") for each in page.findall(".//{*}g")}
        assert len(places) == len(made.network.nodes)
        assert len(page.findall(".//tr")) == 1 + min(len(rows), 20)


def test_names_stay_text_in_a_notebook():
    nodes = [{"id": MARKUP}, {"id": "B"}]
    links = [{"id": MARKUP, "source": MARKUP, "target": "B"}]
    made = plan(Network.parse({"nodes": nodes, "links": links}).with_full_mesh())
    for shown in (made, made.network):
        page = ElementTree.fromstring(shown._repr_html_())
        assert not page.findall(".//{*}img")
        assert MARKUP in list(page.itertext())
