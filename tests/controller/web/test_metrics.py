from prometheus_client.parser import text_string_to_metric_families

from sparemesh_api.events import TYPES
from tests.support.networks import KITE, sketch
from tests.support.served import served


def test_metrics_follow_the_network(tmp_path):
    with served(sketch(KITE, capacity=100), tmp_path / "store.db") as api:
        api.post("/v1/connections", json={"id": "x", "source": "A", "target": "C", "bandwidth": 10})
        api.get("/v1/connections/nothing")
        api.switches.dead.add("CD")
        api.writer.tell(lambda upkeep: upkeep.ports_changed("C", api.switches.ports("C")))
        api.put("/v1/drains/links/AB")
        scraped = api.get("/metrics")
        assert {each["type"] for each in api.get("/v1/events").json()["items"]} <= set(TYPES)
    assert scraped.headers["content-type"].startswith("text/plain")
    samples = [s for each in text_string_to_metric_families(scraped.text) for s in each.samples]

    def value(name, **labels):
        named = (each for each in samples if each.name == f"sparemesh_{name}")
        (found,) = (each.value for each in named if labels.items() <= each.labels.items())
        return found

    assert (value("connections", state="degraded"), value("connections", state="down")) == (1, 0)
    assert (value("link_up", link="CD"), value("link_up", link="AB")) == (0, 1)
    assert value("link_drained", link="AB") == 1
    assert value("link_capacity_bits_per_second", link="AC", source="A", use="working") == 10e6
    assert value("link_capacity_bits_per_second", link="AC", source="C", use="free") == 90e6
    assert value("events_total", type="link.drained") == 1
    assert value("agent_connected", node="A") == 0
    route = "/v1/connections/{connection_id}"
    assert value("request_duration_seconds_count", route=route, status="404") == 1
