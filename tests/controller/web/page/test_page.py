"""The page in headless Chromium, against the real server, and the report as a file."""

import pytest
from playwright.sync_api import expect

from sparemesh import Network, plan, write_plan
from sparemesh.model.search import Search
from sparemesh_controller.net.security import Security
from sparemesh_controller.web.page.report import report_of
from sparemesh_topologies import load_network
from tests.support.commands import sparemesh
from tests.support.cuts import cut
from tests.support.networks import KITE, ask, sketch
from tests.support.served import served

pytestmark = pytest.mark.slow

SCRIPT, IMAGE = "<script>", '</script><img src=x onerror="alert(1)"><!--'
MARKUP = Network.parse(
    {
        "nodes": [{"id": SCRIPT}, {"id": "__proto__"}, {"id": "a&b=c"}],
        "links": [
            {"id": IMAGE, "source": SCRIPT, "target": "__proto__", "srlgs": ["<i>"]},
            {"source": "__proto__", "target": "a&b=c"},
            {"source": "a&b=c", "target": SCRIPT},
        ],
        "demands": [{"id": "<img>", "source": SCRIPT, "target": "__proto__"}],
    }
)


def open_tab(page, name):
    page.get_by_role("tab", name=name).click()


def press(page, name):
    page.get_by_role("button", name=name, exact=True).first.click()


def drawn(page, role):
    paths = page.locator(f"#map-paths .{role}")
    return set(paths.evaluate_all("paths => paths.map(path => path.dataset.id)"))


def test_create_a_connection_cut_links_and_see_its_state_change(page, tmp_path):
    with served(sketch("AB BC CA", capacity=100), tmp_path / "store.db") as api:
        page.goto(str(api.base_url))
        open_tab(page, "New connection")
        page.select_option("[name=source]", "A")
        page.select_option("[name=target]", "B")
        page.get_by_label("Name").fill("video")
        costs = page.locator("#quotes b")
        expect(costs).to_have_text(["20", "60", "60", "40", "30", "60"])
        page.get_by_label("Mbit/s").fill("150")
        expect(page.locator("#quotes")).to_contain_text("short of capacity")
        page.get_by_label("Mbit/s").fill("5")
        expect(costs.first).to_have_text("10")
        assert not api.get("/v1/connections").json()["items"]
        page.get_by_label("dedicated").check()
        press(page, "Create")

        details = page.locator("#details")
        expect(details.locator(".badge")).to_have_text("✓ protected")
        assert api.get("/v1/connections/video").json()["protection"]["scheme"] == "dedicated"
        assert (drawn(page, "working"), drawn(page, "backup")) == ({"AB"}, {"BC", "CA"})
        cut(api, "AB")
        expect(details.locator(".badge")).to_have_text("▲ degraded")
        assert drawn(page, "working") == {"BC", "CA"}
        expect(page.get_by_role("button", name="Link AB, A to B, down")).to_be_attached()
        expect(page.locator("#event-list")).to_contain_text("AB is down")
        cut(api, "BC")
        expect(details.locator(".badge")).to_have_text("✕ down")
    expect(page.locator("#status")).to_contain_text("Not live")


def test_an_ethernet_circuit_can_be_made_and_shows_its_ends(page, tmp_path):
    with served(sketch("AB BC CA"), tmp_path / "store.db") as api:
        page.goto(str(api.base_url))
        open_tab(page, "New connection")
        page.select_option("[name=source]", "A")
        page.select_option("[name=target]", "B")
        page.locator("#create-form summary").click()
        page.get_by_label("Whole Ethernet frames").check()
        page.get_by_label("Tag at source").fill("100")
        page.get_by_label("Switch port at target").fill("30")
        press(page, "Create")
        ends = "A, its host's port, VLAN 100 and B, port 30"
        expect(page.locator("#details")).to_contain_text(ends)


def test_failures_can_be_tried_by_keyboard_alone(page, tmp_path):
    with served(sketch(KITE), tmp_path / "store.db") as api:
        backup = api.post("/v1/connections", json=ask("AC").to_data()).json()["backup"][0]["links"]
        page.goto(str(api.base_url))
        expect(page.locator("#map-links > g")).to_have_count(5)
        for key in ("Tab", "Tab", "ArrowLeft", "Enter"):
            page.keyboard.press(key)
        details = page.locator("#details")
        expect(details).to_contain_text("If link AC fails")
        expect(details).to_contain_text("1 recovered")
        for _ in range(4 - KITE.split().index(backup[0])):
            page.keyboard.press("ArrowLeft")
        page.keyboard.press("Shift+Enter")
        expect(details).to_contain_text("backup cut too")
        page.get_by_label("On the switches alone").press("ArrowRight")
        expect(details).to_contain_text("1 recovered")
        expect(page.get_by_label("After the controller reroutes")).to_be_focused()
        page.keyboard.press("Escape")
        expect(details).to_contain_text("Choose a connection")
        page.get_by_role("tab", name="Connections").press("ArrowRight")
        expect(page.locator("#links tbody tr")).to_have_count(5)


def look_at_all_names(page):
    press(page, "<img>")
    expect(page.locator("#details")).to_contain_text(f"<img>: {SCRIPT} ↔ __proto__")
    page.get_by_role("button", name=f"Node {SCRIPT}").locator(".dot").click()
    expect(page.locator("#details")).to_contain_text("its end node fails")
    open_tab(page, "Links")
    press(page, IMAGE)
    expect(page.locator("#details")).to_contain_text("1 recovered")
    press(page, "<i>")
    expect(page.locator("#details")).to_contain_text("If risk group <i> fails")
    open_tab(page, "Risks")
    page.locator("#risks td button").first.click()
    expect(page.locator("#details")).to_contain_text("1 lost")
    open_tab(page, "Agents")
    expect(page.locator("#agents")).to_contain_text("No agent")
    expect(page.locator("#map text", has_text=SCRIPT)).to_be_visible()
    expect(page.locator("img, i, main script")).to_have_count(0)


def test_names_stay_text_on_the_page(page, tmp_path):
    with served(MARKUP, tmp_path / "store.db") as api:
        api.put("/v1/plan", json=plan(MARKUP).to_data()).raise_for_status()
        page.goto(str(api.base_url))
        expect(page.locator("#event-list")).to_contain_text(SCRIPT)
        look_at_all_names(page)
        open_tab(page, "New connection")
        page.select_option("[name=source]", label=SCRIPT)
        page.select_option("[name=target]", "__proto__")
        expect(page.locator("#quotes")).to_contain_text(f"same packets at {SCRIPT}")


def test_the_report_is_one_file_in_which_names_stay_text(page, tmp_path):
    write_plan(plan(MARKUP), tmp_path / "<b>.json")
    sparemesh("report", tmp_path / "<b>.json", "-o", tmp_path / "report.html")
    fetched = []
    page.on("request", lambda request: fetched.append(request.url))
    page.goto((tmp_path / "report.html").as_uri())
    expect(page.locator("#status")).to_have_text("Report of <b>.json")
    look_at_all_names(page)
    expect(page.get_by_role("tab", name="New connection")).to_have_count(0)
    assert fetched == [page.url]


def test_1225_connections_are_paged_and_searched(page, tmp_path):
    network = load_network("sndlib/germany50").with_full_mesh()
    made = plan(network, search=Search(method="sr", orders=1))
    (tmp_path / "report.html").write_text(report_of(made, "germany50"), encoding="utf-8")
    page.goto((tmp_path / "report.html").as_uri())
    press(page, "Previous")
    expect(page.locator("#connections")).to_contain_text("1,201 to 1,225 of 1,225")
    page.get_by_label("Filter connections").fill("kiel passau")
    expect(page.locator("#connections tbody tr")).to_have_count(1)
    page.locator("#connections tbody button").click()
    (wanted,) = (
        each for each in made.connections if {each.source, each.target} == {"Kiel", "Passau"}
    )
    assert drawn(page, "backup") == set(wanted.backup[0].links)
    kiel, passau = (
        page.get_by_role("button", name=f"Node {city}").bounding_box()
        for city in ("Kiel", "Passau")
    )
    assert kiel["x"] < passau["x"]
    assert kiel["y"] < passau["y"]


def test_it_asks_for_the_token_once_and_follows_events_with_it(page, tmp_path):
    token = "a token of some length"
    with served(sketch(KITE), tmp_path / "store.db", security=Security(token)) as api:
        page.goto(str(api.base_url))
        for given, prompt in (("wrong", "close this tab"), (token, "was refused")):
            expect(page.get_by_role("dialog")).to_contain_text(prompt)
            page.get_by_label("Token", exact=True).fill(given)
            page.keyboard.press("Enter")
        expect(page.locator("#status")).to_have_text("● Live")
        page.reload()
        expect(page.locator("#status")).to_have_text("● Live")
        cut(api, "CD")
        expect(page.locator("#event-list")).to_contain_text("CD is down")


def test_an_empty_network_fills_as_it_is_found(page, tmp_path):
    with served(sketch(KITE), tmp_path / "store.db") as api:
        empty = api.get("/v1/network").json() | {"nodes": [], "links": []}
        page.route("**/v1/network", lambda route: route.fulfill(json=empty))
        page.goto(str(api.base_url))
        expect(page.get_by_text("No switches yet")).to_be_visible()
        page.unroute("**/v1/network")
        expect(page.locator("#map-nodes > g")).to_have_count(4)
        expect(page.get_by_text("No switches yet")).to_be_hidden()


def test_agents_and_the_fall_in_spare_are_shown(page, tmp_path):
    with served(sketch(KITE), tmp_path / "store.db") as api:
        api.post("/v1/connections", json=ask("AC", id="c", bandwidth=10).to_data())
        agents = api.get("/v1/agents").json()
        agents["items"][0] |= {"state": "working", "accepted": 77}
        page.route("**/v1/agents", lambda route: route.fulfill(json=agents))
        page.goto(str(api.base_url))
        open_tab(page, "Agents")
        expect(page.locator("#agents")).to_contain_text("1 of 4 agents running")
        expect(page.locator("#agents tbody tr").first).to_contain_text("77")
        api.patch("/v1/connections/c", json={"protection": {"fraction": 0.75}})
        expect(page.locator("#agents")).to_contain_text("fallen by 25%, from 40 to 30 Mbit/s")


def test_the_api_reference_lists_every_route(page, tmp_path):
    with served(sketch(KITE), tmp_path / "store.db") as api:
        paths = api.get("/openapi.json").json()["paths"]
        page.goto(str(api.base_url.join("/docs")))
        expect(page.locator("details")).to_have_count(sum(map(len, paths.values())))
        page.get_by_text("/v1/what-if", exact=True).click()
        page.get_by_role("link", name="WhatIf").click()
        expect(page.locator(":target")).to_contain_text("lost_bandwidth")
        assert api.get("/static/files.py").status_code == 404
