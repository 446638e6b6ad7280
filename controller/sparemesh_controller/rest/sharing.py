"""GET /v1/sharing: the channels that scheme dir holds."""

from collections import defaultdict

from fastapi import APIRouter, Request, Response
from pydantic import Field

from sparemesh.arrays import to_mbits
from sparemesh.ledger import Ledger
from sparemesh.model.base import Model
from sparemesh_controller.rest.routes import reply, run

router = APIRouter()


class Sharer(Model):
    connection: str
    failures: tuple[str, ...] = Field(description="The links whose failure sends it here")


class SharedChannel(Model):
    channel: int
    bandwidth: float
    promised_to: tuple[Sharer, ...]
    taken_by: str | None = Field(default=None, description="Whose traffic a failure has put here")


class WorkingChannel(Model):
    channel: int
    bandwidth: float
    connection: str


class SharingTable(Model):
    """The channels in use on one direction of a link."""

    link: str
    source: str
    target: str
    channels: int | None = Field(default=None, description="Absent where there is no limit")
    working: tuple[WorkingChannel, ...]
    spare: tuple[SharedChannel, ...]


class Sharing(Model):
    tables: tuple[SharingTable, ...]


@router.get("/v1/sharing", response_model=Sharing)
async def read_sharing(request: Request) -> Response:
    """The DiR sharing tables: which failures each spare channel is promised to, and for whom."""
    return reply(await run(request, lambda controller: sharing_tables(controller.books.live)))


def sharing_tables(ledger: Ledger) -> Sharing:
    """One table for each direction of each link, with its channels in order."""
    topology = ledger.topology
    working: defaultdict[int, list[WorkingChannel]] = defaultdict(list)
    spare: defaultdict[int, list[SharedChannel]] = defaultdict(list)
    for (arc, channel), uses in sorted(ledger.channels.users.items()):
        bandwidth = to_mbits(max(use.bits for use in uses))
        carried = next((use.owner for use in uses if use.is_working), None)
        if carried is not None:
            entry = WorkingChannel(channel=channel, bandwidth=bandwidth, connection=carried)
            working[arc].append(entry)
        sharers = tuple(
            Sharer(
                connection=use.owner,
                failures=tuple(topology.link_ids[link] for link in sorted(use.promised)),
            )
            for use in sorted(uses, key=lambda use: use.owner)
            if not use.is_working
        )
        if sharers:
            spare[arc].append(
                SharedChannel(
                    channel=channel, bandwidth=bandwidth, promised_to=sharers, taken_by=carried
                )
            )
    tables = (
        SharingTable(
            link=topology.link_ids[arc >> 1],
            source=topology.arc_ends(arc)[0],
            target=topology.arc_ends(arc)[1],
            channels=topology.network.links[arc >> 1].channels,
            working=tuple(working[arc]),
            spare=tuple(spare[arc]),
        )
        for arc in range(topology.arc_count)
    )
    return Sharing(tables=tuple(tables))
