"""The real controller and store, on modelled switches and a clock that tests move."""

from collections import Counter
from contextlib import contextmanager
from unittest.mock import patch

from sparemesh_controller.core.controller import Controller
from sparemesh_controller.core.live_connections import live_connection
from sparemesh_controller.rules.values import LEARNT_SECONDS
from sparemesh_controller.storage.backend import StoreError
from sparemesh_controller.storage.sqlite import Sqlite
from sparemesh_controller.storage.store import Store
from sparemesh_controller.web import views
from tests.support.switch_model import SwitchModel

HOLD_OFF = 10.0


class Rig:
    def __init__(self, network, path):
        self.network, self.path = network, path
        self.switches = SwitchModel(network)
        self.now = 0.0
        self.store = None
        self.restart()

    def restart(self):
        if self.store:
            self.store.close()
        self.store = Store(Sqlite(self.path))
        self.controller = Controller(
            self.network,
            self.store,
            self.switches,
            lambda: self.now,
            HOLD_OFF,
            pause=lambda _: None,
        )
        for switch in self.switches.connected():
            self.controller.upkeep.switch_connected(switch, self.switches.ports(switch))
        self.wait(0)

    def wait(self, seconds):
        end = self.now + seconds
        while (due := self.controller.upkeep.due_at()) is not None and due <= end:
            self.now = max(self.now, due)
            self.controller.upkeep.run()
        if seconds > LEARNT_SECONDS:
            self.switches.expire()
        self.now = end

    def cut(self, *links):
        self.switches.cut(self.controller.upkeep, links)
        self.wait(0)

    def mend(self, *links):
        self.switches.mend(self.controller.upkeep, links)
        self.wait(0)

    def unplug(self, switch):
        self.switches.absent.add(switch)
        self.controller.upkeep.switch_lost(switch)

    def plug(self, switch):
        self.switches.absent.discard(switch)
        self.controller.upkeep.switch_connected(switch, self.switches.ports(switch))
        self.wait(0)

    def create(self, demand):
        return self.controller.create(demand)[0].planned

    def view(self, name):
        return live_connection(self.controller, self.controller.circuit(name))

    def everything(self):
        return self.controller.plan(), self.store.circuits(), self.switches.snapshot()

    def is_clean(self):
        return views.audit(self.controller).ok

    def journeys(self, connection):
        """A packet's journey in each of the connection's directions, with where it should end."""
        ends = [(connection.source, connection.target), (connection.target, connection.source)]
        headers = {"ip_dscp": connection.match.dscp} if connection.match else {}
        return [
            (self.switches.follow(source, target, **headers), target)
            for source, target in ends[: 1 + connection.bidirectional]
        ]

    def delivers(self, connection):
        return all(journey.delivered_to == target for journey, target in self.journeys(connection))

    def overfull_links(self):
        """By following each connection's packets, at its meters' rate."""
        loads = Counter()
        for circuit in self.controller.table.circuits.values():
            for journey, _ in self.journeys(circuit.present):
                loads.update(
                    dict.fromkeys(journey.crossed, journey.mbits if journey.crossed else 0)
                )
        links = self.switches.links
        return {link for (link, _), load in loads.items() if load > links[link].capacity + 0.02}

    @contextmanager
    def failing_store(self):
        def refuse(*_, **__):
            raise StoreError("the disk is full")

        with patch.object(self.store._backend, "write", refuse):
            yield
