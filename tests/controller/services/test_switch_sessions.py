"""The OpenFlow sessions, over real sockets."""

import os
import socket
import ssl
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from sparemesh.model.wiring import standard_wiring
from sparemesh_controller.rules.values import Edit, Flow
from sparemesh_controller.services.openflow import transport
from sparemesh_controller.services.openflow.encoding import encode
from sparemesh_controller.switches.protocol import SwitchError
from sparemesh_topologies.lab.system import wait_until
from tests.support.etcd import self_signed
from tests.support.fake_switches import openflow_side
from tests.support.networks import sketch

pytestmark = pytest.mark.timed

WIRING = standard_wiring(sketch("AB BC CD DE EF"))
ALL_LIVE = {1: True, 2: True, 3: True}
MANY = list(range(200))


class News(list):
    """Stands in for the writer and for upkeep."""

    def tell(self, news):
        news(self)

    def switch_connected(self, switch, ports):
        self.append(("connected", switch, ports))

    def switch_lost(self, switch):
        self.append(("lost", switch))

    def ports_changed(self, switch, ports):
        self.append(("ports", switch, ports))


@contextmanager
def plugged(names, server_tls=None, client_tls=None):
    news = News()
    with ThreadPoolExecutor() as pool, openflow_side(news, WIRING, tls=server_tls) as side:
        switches = [side.plug(WIRING[name].datapath_id, tls=client_tls) for name in names]
        wait_until(lambda: len(news) == len(names), "the switches")
        news.clear()
        side.news, side.in_background = news, pool.submit
        yield side, *switches


@pytest.fixture(autouse=True)
def quick_ticks(monkeypatch):
    monkeypatch.setattr(transport, "TICK_SECONDS", 0.03)


@pytest.fixture(scope="module")
def tls(tmp_path_factory):
    files = self_signed(tmp_path_factory.mktemp("tls"))
    return files.context(), ssl.create_default_context(cafile=files.certificate)


def edits(names, priorities=MANY):
    return [Edit("add", Flow(name, number, (), ())) for number in priorities for name in names]


def failure_of(call, *arguments, **options):
    with pytest.raises(SwitchError) as raised:
        call(*arguments, **options)
    return raised.value


def let_ticks_pass(side, count):
    ticks, passing = threading.Semaphore(0), side.listener.hooks.on_tick
    side.listener.hooks.on_tick = lambda: (passing(), ticks.release())
    assert all(ticks.acquire(timeout=30) for _ in range(count))
    side.listener.hooks.on_tick = passing


def test_every_sound_switch_gets_all_its_edits_whatever_the_others_do():
    with plugged("ABCDE") as (side, refusing, closing, silent, *sound):
        refusing.refuses, closing.on_flow = True, closing.hang_up
        silent.awake.clear()
        error = failure_of(side.sessions.send, edits("ABCDEF"))
        assert error.suspects == set("ABCF")
        assert [each.priorities for each in sound] == [MANY, MANY]
        assert error.message == (
            "the switch of node A refused a rule with OFPFMFC_TABLE_FULL(1); that of node B was"
            " disconnected; that of node C did not answer within 5 s; and 1 more failed"
        )
        assert set(side.sessions.connected()) == set("ADE")


def test_a_switch_gets_no_further_batch_after_refusing_one():
    with plugged("AB") as (side, refusing, _):
        refusing.on_flow = lambda: setattr(refusing, "refuses", not refusing.refuses)
        assert failure_of(side.sessions.send, edits("AB")).suspects == {"A"}
        assert max(refusing.priorities) < 48


def test_the_others_do_not_wait_for_a_slow_switch_which_then_catches_up():
    with plugged("AB") as (side, slow, quick):
        slow.awake.clear()
        sending = side.in_background(side.sessions.send, edits("AB"))
        wait_until(lambda: quick.priorities == MANY, "the quick switch's rules")
        assert not sending.done()
        slow.awake.set()
        sending.result()
        assert (slow.priorities, side.news) == (MANY, [])


def test_switches_that_answer_only_echoes_are_waited_for_together_and_dropped():
    with plugged("ABC") as (side, first, second, _):
        first.ignores_barriers = second.ignores_barriers = True
        reading = side.in_background(lambda: list(side.sessions.read("ABCF")))
        wait_until(first.closed.is_set, "the first to be dropped")
        let_ticks_pass(side, transport.PATIENCE_TICKS // 2)
        assert second.closed.is_set()
        assert failure_of(reading.result).suspects == set("ABF")
        assert list(side.sessions.read("C")) == []


@pytest.mark.parametrize("addressed", ["A", "AB"])
def test_in_a_hurry_a_lagging_switch_is_lost_until_it_answers(addressed):
    with plugged("AB") as (side, lagging, _):
        lagging.awake.clear()
        error = failure_of(side.sessions.send, edits(addressed), hurry=True)
        assert (error.suspects, side.news) == ({"A"}, [("lost", "A")])
        assert side.sessions.connected() == ["B"]
        assert failure_of(side.sessions.send, edits("A", [999])).suspects == {"A"}

        lagging.report_port(2, is_live=False)
        wait_until(lambda: len(side.news) == 2, "the port's report")
        assert side.sessions.connected() == ["B"]
        lagging.awake.set()
        wait_until(lambda: len(side.news) == 3, "its return")
        ports = ALL_LIVE | {2: False}
        assert side.news[1:] == [("ports", "A", ports), ("connected", "A", ports)]
        side.sessions.send(edits("A", [1000]))
        assert lagging.priorities == [*range(48), 1000]


def test_a_lagging_switch_is_waited_for_only_until_other_work_is_waiting():
    with plugged("AB") as (side, lagging, _):
        lagging.awake.clear()
        sending = side.in_background(side.sessions.send, edits("AB"))
        let_ticks_pass(side, 12)
        assert not sending.done()
        side.sessions.has_work_waiting = lambda: True
        assert failure_of(sending.result).message.endswith("A is a second behind the others")


def test_a_lagging_switch_that_never_confirms_is_made_to_connect_again():
    with plugged("AB") as (side, lagging, _):
        lagging.ignores_barriers = True
        assert failure_of(side.sessions.send, edits("A"), hurry=True).suspects == {"A"}
        wait_until(lagging.closed.is_set, "it to be dropped")


def test_when_all_switches_stall_together_none_is_behind():
    with plugged("ABC") as (side, *switches):
        for each in switches:
            each.awake.clear()
        sending = side.in_background(side.sessions.send, edits("AB"), hurry=True)
        let_ticks_pass(side, 20)
        for each in switches:
            each.awake.set()
        sending.result()
        assert side.news == []


def test_a_dead_channel_is_found_by_echo_and_an_idle_one_is_kept():
    with plugged("AB") as (side, dead, idle), socket.create_connection(side.address) as mute:
        dead.awake.clear()
        wait_until(lambda: side.news and idle.echoes > 6, "the silence to be noticed")
        assert (side.news, side.sessions.connected()) == ([("lost", "A")], ["B"])
        mute.settimeout(30)
        assert (len(mute.recv(99)), mute.recv(99)) == (8, b"")


def test_the_time_that_the_controller_was_frozen_is_held_against_no_switch():
    with plugged("AB") as (side, switch, _):
        switch.awake.clear()
        sending = side.in_background(side.sessions.send, edits("AB"), hurry=True)
        with side.listener.lock:
            time.sleep(1.2 * transport.PATIENCE_TICKS * transport.TICK_SECONDS)
        let_ticks_pass(side, 2)
        switch.awake.set()
        sending.result()
        assert side.news == []


@pytest.mark.parametrize("is_encrypted", [False, True])
def test_a_full_socket_holds_up_nobody_and_loses_nothing(is_encrypted, tls, monkeypatch):
    monkeypatch.setattr(transport, "TICK_SECONDS", 0.2)
    with plugged("AB", *(tls if is_encrypted else ())) as (side, full, other):
        full.awake.clear()
        datapath = side.sessions.by_switch["A"].datapath
        datapath.socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 2**16)
        padding = b"\x04\x04\xff\xff" + bytes(0xFFFF - 4)
        for edit in edits("A", range(100)):
            datapath.write(padding + encode(edit, 0))
        side.sessions.send(edits("B"))
        assert other.priorities == MANY
        full.awake.set()
        wait_until(lambda: len(full.priorities) == 100, "the backlog")
        assert (full.priorities, side.news) == (list(range(100)), [])


def test_a_switch_that_reads_nothing_cannot_fill_the_memory():
    with plugged("A") as (side, full):
        full.awake.clear()
        datapath = side.sessions.by_switch["A"].datapath
        for _ in range(999):
            datapath.write(b"\x04\x04\xff\xff" + bytes(0xFFFF - 4))
        wait_until(lambda: side.news == [("lost", "A")], "it to be dropped")


def test_half_a_tls_record_or_handshake_holds_up_nobody(tls):
    with plugged("AB", *tls) as (side, slow, other), socket.create_connection(side.address):
        slow.awake.clear()
        os.write(slow.socket.fileno(), b"\x17\x03\x03\x40\x00half")
        let_ticks_pass(side, 2)
        side.sessions.send(edits("B"))
        assert (other.priorities, side.news) == (MANY, [])


def test_the_reader_is_started_again_after_it_raises(caplog):
    with plugged("A") as (side, switch):

        def fail_once():
            side.listener.hooks.on_tick = side.sessions.on_tick
            raise RuntimeError("unforeseen")

        side.listener.hooks.on_tick = fail_once
        wait_until(lambda: "unforeseen" in caplog.text, "the log")
        side.sessions.send(edits("A"))
        assert (switch.priorities, side.news) == (MANY, [])


def test_the_hello_does_not_upset_mininet_which_reads_it_through_telnet():
    with openflow_side(News(), WIRING) as side:
        for _ in range(8):
            with socket.create_connection(side.address) as caller, caller.makefile("rb") as stream:
                hello = stream.read(8)
            assert hello.isascii()
            assert not {0x01, 0x7F} & set(hello), "Mininet's own markers in a shell's output"
