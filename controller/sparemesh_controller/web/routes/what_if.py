"""Questions about failures. They change nothing, so they are GETs, which a read token may ask."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from sparemesh.idle.call import Call, options_in
from sparemesh.model.demand import FailureKind
from sparemesh.studies.availability import Availability, Rates, link_rates_from
from sparemesh.studies.double_failures import WorstFailures
from sparemesh.studies.every_failure import EveryFailure
from sparemesh.studies.traffic import Within
from sparemesh.studies.what_if import Outage, WhatIf
from sparemesh_controller.routing.what_if import Situation, planned_availability
from sparemesh_controller.web.handling import reply, run
from sparemesh_controller.web.idle import with_warnings
from sparemesh_controller.web.problems import documented

Names = Annotated[tuple[str, ...], Query(description="May be repeated")]
Room = Annotated[
    Within, Query(description="Whether backups may use all `capacity`, or only reserved `spare`")
]
Kinds = Annotated[tuple[FailureKind, ...], Query(description="May be repeated")]
Restore = Annotated[bool, Query(description="Answer for after the controller's work")]

router = APIRouter()


async def _situation(request: Request) -> Situation:
    return await run(request, lambda now: Situation.of_table(now.table, now.conditions))


@router.get("/v1/what-if", response_model=WhatIf, responses=documented(422))
async def what_if(
    request: Request,
    link: Names = (),
    node: Names = (),
    srlg: Names = (),
    restore: Restore = False,
    within: Room = "capacity",
) -> Response:
    """Who is hit if these fail as well as what is down now, who recovers, and the loads after."""
    outage = Outage.parse({"links": link, "nodes": node, "srlgs": srlg})
    situation = await _situation(request)
    return reply(await asyncio.to_thread(situation.what_if, outage, within, restore=restore))


@router.get("/v1/what-if/every", response_model=EveryFailure, responses=documented(409, 422))
async def what_if_every(
    request: Request,
    failures: Kinds = ("link",),
    restore: Restore = False,
    within: Room = "capacity",
) -> Response:
    """What each further failure of these kinds would cost, and each link's worst load."""
    situation = await _situation(request)
    if restore:
        situation.require_time_to_restore(failures)
    answer = await asyncio.to_thread(situation.what_if_every, failures, within, restore=restore)
    call = Call("what-if", {"failures": failures}, situation.live.topology.network)
    return with_warnings(reply(answer), call)


@router.get("/v1/double-failures", response_model=WorstFailures, responses=documented(409, 422))
async def double_failures(
    request: Request,
    top: Annotated[int, Query(ge=1)] = 10,
    failures: Kinds = ("link",),
    within: Room = "capacity",
) -> Response:
    """The pairs of further failures that would cost the most traffic, on the switches alone."""
    situation = await _situation(request)
    worst = await asyncio.to_thread(situation.double_failures, top, failures, within)
    call = Call("double-failures", {"failures": failures}, situation.live.topology.network)
    return with_warnings(reply(worst), call)


@router.get("/v1/availability", response_model=Availability, responses=documented(409, 422))
async def availability(
    request: Request,
    failures_per_link: Annotated[float | None, Query(description="In a year")] = None,
    failures_per_km: Annotated[float | None, Query(description="In a year")] = None,
    link_rate: Annotated[tuple[str, ...], Query(description="LINK=RATE; may be repeated")] = (),
    repair_hours: float = Rates().repair_hours,
    within: Room = "spare",
    seed: Annotated[int, Query(ge=0)] = 0,
) -> Response:
    """Each connection's long-run availability on its planned routes, on the switches alone."""
    rates = Rates.parse(
        {
            "failures_per_link": failures_per_link,
            "failures_per_km": failures_per_km,
            "link_rates": link_rates_from(link_rate),
            "repair_hours": repair_hours,
        }
    )
    planned = await run(request, lambda controller: controller.table.planned.copy())
    found = await asyncio.to_thread(planned_availability, planned, rates, within, seed)
    options = options_in(rates) | ({"seed": seed} if seed else {})
    call = Call("availability", options, planned.topology.network, result=found)
    return with_warnings(reply(found), call)
