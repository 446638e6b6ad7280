import socket

import pytest

from sparemesh import InputError, Protection, RefusalError, SparemeshError
from sparemesh_cli.client import Client
from tests.support.networks import KITE, ask, sketch
from tests.support.served import served


def test_the_typed_client_covers_a_connections_life(tmp_path):
    network = sketch(KITE, capacity=50)
    with served(network, tmp_path / "store.db") as api, Client(str(api.base_url)) as client:
        name = "a/b\u2028.."
        assert client.health().ready
        start = client.events(limit=1)[0].id
        made = client.connect(ask("AC", id=name))
        assert (made.state, client.list_connections()) == ("protected", [made])
        changed = client.change(name, bandwidth=10, protection=Protection(fraction=0.5))
        assert changed.backup[0].bandwidth == 5
        with pytest.raises(RefusalError) as refusal:
            client.change(name, bandwidth=60)
        assert refusal.value.details["short_by"] == 10
        assert client.drain(node="B").nodes == client.drains().nodes == ("B",)
        assert client.trace(name).ok
        assert client.undrain(node="B").nodes == ()
        with pytest.raises(InputError, match="one link, or one node"):
            client.drain("AB", node="B")
        saved = client.plan()
        client.disconnect(name)
        assert client.network().totals.working == 0
        assert client.apply(saved).added == (name,)
        assert client.connection(name).bandwidth == 10
        told = client.events(after=start)
        assert told[0].connection == name
        assert [event for _, event in zip(told, client.follow(start), strict=False)] == told


@pytest.mark.timed
def test_a_time_out_is_told_from_an_absent_controller_and_the_next_address_is_tried(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as frozen:
        silent = f"http://127.0.0.1:{frozen.getsockname()[1]}"
        with (
            served(sketch(KITE), tmp_path / "store.db") as api,
            Client(f"{silent},{api.base_url}", timeout=0.5) as client,
        ):
            with pytest.raises(SparemeshError) as error:
                client.disconnect("x")
            assert error.value.message == (
                f"the controller at {silent} did not answer within 0.5 s;"
                " the request may still take effect"
            )
            assert client.api == str(api.base_url)
