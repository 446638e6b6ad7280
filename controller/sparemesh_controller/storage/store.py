"""What the controller keeps. A change is on disk before anyone is told that it happened."""

import json
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from sparemesh.capacity.failover import Lane
from sparemesh.errors import InputError
from sparemesh.model.base import Model
from sparemesh.model.network import Network
from sparemesh.model.plan import Connection
from sparemesh_api.webhooks import WebhookList
from sparemesh_controller.connections.intent import Intent
from sparemesh_controller.state.cabling import CablingRecord
from sparemesh_controller.state.circuit import Circuit
from sparemesh_controller.state.tunnels import Division, Lsp, PipeChains, PipeTunnel, Tunnel
from sparemesh_controller.storage.backend import Backend, Changes
from sparemesh_controller.storage.formats import bring_up_to_date

_Document = TypeVar("_Document", bound=Model)
CIRCUITS, _LEAVING, _EVENTS, _DOCUMENTS = "circuit/", "leaving/", "event/", "document/"


class Store:
    """The controller's values as JSON records in a backend, which it closes when it is closed.

    A change that `is_done` already cannot be refused. It is `owed` to the store until a write
    succeeds, and no later change is stored without it.
    """

    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self.owed: dict[str, str | None] = {}
        self._first_event: int | None = None
        try:
            bring_up_to_date(backend)
        except BaseException:
            backend.close()
            raise

    def close(self) -> None:
        self._backend.close()

    def network(self) -> Network | None:
        return self._document("network", Network)

    def save_network(self, network: Network) -> None:
        self._backend.write(_as_document("network", network))

    def intent(self) -> Intent:
        return self._document("arrangement", Intent) or Intent()

    def cabling(self) -> CablingRecord | None:
        return self._document("survey", CablingRecord)

    def save_cabling(self, record: CablingRecord, *, is_done: bool = False) -> None:
        self._write(_as_document("survey", record), is_done)

    def webhooks(self) -> WebhookList:
        return self._document("webhooks", WebhookList) or WebhookList()

    def save_webhooks(self, webhooks: WebhookList, *, sync: bool) -> None:
        self._backend.write(_as_document("webhooks", webhooks), sync=sync)

    def has_circuits(self) -> bool:
        return bool(self._backend.read(CIRCUITS))

    def circuits(self) -> list[Circuit]:
        return list(self._circuits(CIRCUITS).values())

    def leaving(self) -> dict[int, Circuit]:
        """By serial, the earlier versions of circuits that an ingress may still be using."""
        return self._circuits(_LEAVING)

    def exchange(
        self,
        leaving: Mapping[int, Circuit],
        new: Iterable[Circuit],
        intent: Intent | None = None,
        *,
        is_done: bool = False,
    ) -> None:
        """Replace some circuits by others in one transaction."""
        changes: dict[str, str | None] = {}
        for serial, circuit in leaving.items():
            changes[_numbered(CIRCUITS, circuit.position)] = None
            changes[_numbered(_LEAVING, serial)] = _encode(circuit)
        changes |= {_numbered(CIRCUITS, each.position): _encode(each) for each in new}
        changes |= _as_document("arrangement", intent) if intent else {}
        self._write(changes, is_done)

    def has_left(self, serials: Iterable[int]) -> None:
        self.owed |= dict.fromkeys(_numbered(_LEAVING, serial) for serial in serials)

    def settle(self) -> None:
        """Write what is owed. Losing only the news that circuits have left would do no harm."""
        if self.owed:
            sync = not all(key.startswith(_LEAVING) and not body for key, body in self.owed.items())
            self._backend.write(dict(self.owed), sync=sync)
            self.owed.clear()

    def events(self) -> list[str]:
        records = self._backend.read(_EVENTS)
        self._first_event = next((int(key.removeprefix(_EVENTS)) for key in records), None)
        return list(records.values())

    def add_events(self, rows: list[tuple[int, str]], keep_from: int) -> None:
        """Events do not wait for the disk: a request has done that once already."""
        # Noted first, since a write that reports a failure may have been done.
        self._first_event = self._first_event or keep_from
        expired = range(self._first_event, keep_from)
        gone = dict.fromkeys(_numbered(_EVENTS, number) for number in expired)
        kept = {_numbered(_EVENTS, number): body for number, body in rows}
        self._backend.write({**gone, **kept}, sync=False)
        self._first_event = keep_from

    def _write(self, changes: Changes, is_done: bool) -> None:
        if is_done:
            self.owed |= changes
        else:
            self._backend.write({**self.owed, **changes})
            self.owed.clear()

    def _circuits(self, kind: str) -> dict[int, Circuit]:
        circuits = {}
        for key, body in self._backend.read(kind).items():
            try:
                number = int(key.removeprefix(kind))
                circuits[number] = _decode(number if kind == CIRCUITS else 0, body)
            except (ValueError, LookupError, TypeError, InputError):
                raise self._damaged(key) from None
        return circuits

    def _document(self, name: str, kind: type[_Document]) -> _Document | None:
        key = _DOCUMENTS + name
        body = self._backend.read(key).get(key)
        try:
            return None if body is None else kind.model_validate_json(body)
        except ValueError:
            raise self._damaged(key) from None

    def _damaged(self, key: str) -> InputError:
        return InputError(f"{self._backend.name} is damaged: its record {key} cannot be read")


def _numbered(kind: str, number: int) -> str:
    return f"{kind}{number:012}"


def _as_document(name: str, document: Model) -> dict[str, str]:
    return {_DOCUMENTS + name: document.model_dump_json(exclude_none=True)}


def _encode(circuit: Circuit) -> str:
    numbers = circuit.lsp_numbers.items()
    body = {
        "number": circuit.number,
        "planned": circuit.planned.to_data(),
        "present": circuit.present.to_data() if circuit.is_displaced else None,
        "tunnels": [[each, n] for each, n in numbers if isinstance(each, Tunnel)],
        "pipes": [[each, n] for each, n in numbers if isinstance(each, PipeTunnel)],
        "riding": list(circuit.pipes.items()),
    }
    if divisions := [[each.lanes, n] for each, n in numbers if isinstance(each, Division)]:
        body["divisions"] = divisions
    return json.dumps(body, separators=(",", ":"))


def _decode(position: int, text: str) -> Circuit:
    body = json.loads(text)
    planned = Connection.parse(body["planned"])
    present = Connection.parse(body["present"]) if body["present"] else planned
    numbers: dict[Lsp, int] = {_pipe_tunnel(pipe): number for pipe, number in body["pipes"]}
    for (links, guarded, chains), number in body["tunnels"]:
        numbers[Tunnel(tuple(links), tuple(guarded), _chains(chains))] = number
    for lanes, number in body.get("divisions", ()):
        numbers[Division(tuple(Lane(tuple(links), *mbits) for links, *mbits in lanes))] = number
    pipes = {tuple(links): _chains(chains) for links, chains in body["riding"]}
    return Circuit(position, body["number"], planned, present, numbers, pipes)


def _chains(chains: list[Any]) -> PipeChains:
    return tuple(map(_pipe_tunnel, chains[0])), tuple(map(_pipe_tunnel, chains[1]))


def _pipe_tunnel(fields: list[Any]) -> PipeTunnel:
    layer, source, links, within = fields
    return PipeTunnel(layer, source, tuple(links), tuple(map(_pipe_tunnel, within)))
