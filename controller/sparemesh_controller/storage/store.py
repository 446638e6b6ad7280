"""What the controller keeps. A change is on disk before anyone is told that it happened."""

import json
from collections.abc import Iterable
from typing import Any, TypeVar

from sparemesh.errors import InputError
from sparemesh.model.base import Model
from sparemesh.model.network import Network
from sparemesh.model.plan import Connection
from sparemesh_api.webhooks import WebhookList
from sparemesh_controller.connections.intent import Intent
from sparemesh_controller.state.cabling import CablingRecord
from sparemesh_controller.state.circuit import Circuit
from sparemesh_controller.state.tunnels import Lsp, PipeChains, PipeTunnel, Tunnel
from sparemesh_controller.storage.backend import Backend
from sparemesh_controller.storage.formats import bring_up_to_date

_Document = TypeVar("_Document", bound=Model)
CIRCUITS, _EVENTS, _DOCUMENTS = "circuit/", "event/", "document/"


class Store:
    """The controller's values as JSON records in a backend, which it closes when it is closed."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend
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

    def save_cabling(self, record: CablingRecord) -> None:
        self._backend.write(_as_document("survey", record))

    def webhooks(self) -> WebhookList:
        return self._document("webhooks", WebhookList) or WebhookList()

    def save_webhooks(self, webhooks: WebhookList, *, sync: bool) -> None:
        self._backend.write(_as_document("webhooks", webhooks), sync=sync)

    def has_circuits(self) -> bool:
        return bool(self._backend.read(CIRCUITS))

    def circuits(self) -> list[Circuit]:
        circuits = []
        for key, body in self._backend.read(CIRCUITS).items():
            try:
                circuits.append(_decode(int(key.removeprefix(CIRCUITS)), body))
            except (ValueError, LookupError, TypeError, InputError):
                raise self._damaged(key) from None
        return circuits

    def exchange(
        self, old: Iterable[Circuit], new: Iterable[Circuit], intent: Intent | None = None
    ) -> None:
        """Replace some circuits by others in one transaction."""
        gone = dict.fromkeys(_numbered(CIRCUITS, each.position) for each in old)
        kept = {_numbered(CIRCUITS, each.position): _encode(each) for each in new}
        stated = _as_document("arrangement", intent) if intent else {}
        self._backend.write({**gone, **kept, **stated})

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
    return json.dumps(body, separators=(",", ":"))


def _decode(position: int, text: str) -> Circuit:
    body = json.loads(text)
    planned = Connection.parse(body["planned"])
    present = Connection.parse(body["present"]) if body["present"] else planned
    numbers: dict[Lsp, int] = {_pipe_tunnel(pipe): number for pipe, number in body["pipes"]}
    for (links, guarded, chains), number in body["tunnels"]:
        numbers[Tunnel(tuple(links), tuple(guarded), _chains(chains))] = number
    pipes = {tuple(links): _chains(chains) for links, chains in body["riding"]}
    return Circuit(position, body["number"], planned, present, numbers, pipes)


def _chains(chains: list[Any]) -> PipeChains:
    return tuple(map(_pipe_tunnel, chains[0])), tuple(map(_pipe_tunnel, chains[1]))


def _pipe_tunnel(fields: list[Any]) -> PipeTunnel:
    layer, source, links, within = fields
    return PipeTunnel(layer, source, tuple(links), tuple(map(_pipe_tunnel, within)))
