"""A whole drill, of a plan in a lab of its own or of a lab that is running."""

import fcntl
import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from statistics import median

from sparemesh.errors import InputError, RefusalError, SparemeshError
from sparemesh.model.plan import Connection, Plan
from sparemesh_cli.client import Client
from sparemesh_cli.runners.drill.pacing import at_load, scale_for
from sparemesh_cli.runners.drill.promises import Choice
from sparemesh_cli.runners.drill.results import (
    LEAST_PACKET_RATE,
    DrillResult,
    Failure,
    Sample,
    Settings,
)
from sparemesh_cli.runners.drill.session import Session
from sparemesh_cli.runners.drill.sizing import at_hosts, labels_of, reserved_mbits, scaled
from sparemesh_cli.runners.testbed import temporary_testbed
from sparemesh_topologies.lab.handle import Lab
from sparemesh_topologies.lab.system import LabError, require_prerequisites

_log = logging.getLogger(__name__)
_HOLD_OFF = 0.1
_ALL_COVERED = Choice()
# The shares of the packet rate that are tried in turn, until the machine keeps up.
_EASING = (1, 1 / 3, 1 / 10)


def drill_plan(
    plan: Plan, settings: Settings, choice: Choice = _ALL_COVERED, bfd_ms: int | None = None
) -> DrillResult:
    """In a lab whose links hold just what the plan reserves. BFD is off unless it is needed."""
    routed = _routed(plan.connections, "the plan")
    failures = choice.among(plan.network, routed)
    _require_applicable(plan)
    bfd_ms = 0 if bfd_ms is None and not settings.silent else bfd_ms
    _require_bfd(settings, bfd_ms)
    _require_node_to_kill(settings, failures)
    require_prerequisites()
    for eased in _eased(settings):
        with plan_session(plan, eased, bfd_ms) as session:
            if result := drill(session, failures):
                return result
    raise _too_busy()


@contextmanager
def plan_session(plan: Plan, settings: Settings, bfd_ms: int | None = 0) -> Iterator[Session]:
    """The plan at a scale that fits the packet rate, applied to a lab that is shaped for it."""
    scale = scale_for(_routed(plan.connections, "the plan"), settings.load, settings.packet_rate)
    small = at_hosts(scaled(plan, scale))
    with (
        temporary_testbed(
            small.network,
            bfd_ms=bfd_ms,
            hold_off=_HOLD_OFF,
            agents=False,
            daemon_per_switch=settings.kill or None,
        ) as lab,
        Client(lab.spec.api) as client,
    ):
        client.apply(small)
        session = Session(lab, client, settings, scale)
        paces = at_load(session.directions, settings.load, settings.packet_rate)
        largest_frame = max((each.frame_bytes for each in paces), default=0)
        interval = median(each.interval for each in paces)
        session.shape(reserved_mbits(small), labels_of(small), largest_frame, interval)
        yield session


def drill_lab(lab: Lab, settings: Settings, choice: Choice = _ALL_COVERED) -> DrillResult:
    """The lab keeps its meters and links as they are, so only the traffic can be scaled."""
    require_prerequisites()
    _require_bfd(settings, lab.spec.bfd_ms)
    if settings.kill:
        lab.require_daemon_per_switch()
    with _only_drill_in(lab), Client(lab.spec.api) as client:
        if killed := lab.killed:
            raise LabError(f"mend the nodes that are dead before a drill: {', '.join(killed)}")
        if cuts := lab.cuts():
            raise LabError(f"mend the links that are cut before a drill: {', '.join(cuts)}")
        routed = _routed(client.list_connections(), "the lab")
        failures = choice.among(lab.network, routed)
        _require_node_to_kill(settings, failures)
        for eased in _eased(settings):
            scale = scale_for(routed, eased.load, eased.packet_rate)
            session = Session(lab, client, eased, scale)
            if result := drill(session, failures):
                return result
    raise _too_busy()


def drill(session: Session, failures: Sequence[Failure]) -> DrillResult | None:
    """None if the machine cannot carry the traffic even with nothing cut."""
    settings, directions = session.settings, session.directions
    # Only a lab that was built for the plan has had its bandwidths scaled already.
    load = settings.load * (1 if session.shaped_to == "reserved" else session.scale)
    if session.scale < 1:
        _log.info("All rates are scaled by %g, for this machine to carry them", session.scale)
    measured = {each.connection.id for each in directions}
    unmeasured = tuple(each.id for each in session.connections if each.id not in measured)
    for name in unmeasured:
        _log.warning(
            "Connection %s is left out: others take all its packets, or its port has no host", name
        )
    baseline = session.baseline(at_load(directions, load, settings.packet_rate))
    _log.info("With nothing cut: %s", _in_brief(baseline))
    if baseline.disturbance and not baseline.missed:
        return None
    samples = []
    for number, failure in enumerate(failures, 1):
        paces = at_load(directions, load, settings.packet_rate, session.hit_by(failure))
        samples.append(session.through(failure, paces))
        _log.info("%d of %d, %s: %s", number, len(failures), failure, _in_brief(samples[-1]))
    return DrillResult(
        ok=baseline.ok and all(each.ok for each in samples),
        controller="frozen" if settings.frozen else "running",
        cut="silent" if settings.silent else "carrier",
        kill=settings.kill,
        shaped_to=session.shaped_to,
        load=settings.load,
        scale=session.scale,
        unmeasured=unmeasured,
        baseline=baseline,
        failures=tuple(samples),
    )


def _in_brief(sample: Sample) -> str:
    kept = f"{sum(each.ok for each in sample.connections)} of {len(sample.connections)}"
    why = f", but {sample.disturbance}" if sample.disturbance else ""
    return f"{kept} connections have what they were promised{why}"


def _eased(settings: Settings) -> Iterator[Settings]:
    for share in _EASING:
        packet_rate = max(LEAST_PACKET_RATE, round(settings.packet_rate * share))
        if share < 1:
            _log.warning("The machine is busy; trying again with %d packets a second", packet_rate)
        yield settings.replace(packet_rate=packet_rate)


def _too_busy() -> SparemeshError:
    return LabError("this machine is too busy to measure on, even with nothing cut")


def _routed(connections: Sequence[Connection], owner: str) -> list[Connection]:
    if routed := [each for each in connections if each.status == "planned"]:
        return routed
    raise RefusalError(f"{owner} has no connection to drill", code="nothing_to_show")


def _require_applicable(plan: Plan) -> None:
    """The controller's own check, before a lab is built and in the plan's own figures."""
    from sparemesh.capacity.topology import Topology
    from sparemesh_controller.routing.admission import connections_to_apply

    connections_to_apply(plan, Topology(plan.network))


def _require_bfd(settings: Settings, bfd_ms: int | None) -> None:
    if settings.silent and bfd_ms == 0:
        raise InputError("only BFD can find a silent cut, so the lab's --bfd-ms cannot be 0")


def _require_node_to_kill(settings: Settings, failures: Sequence[Failure]) -> None:
    if settings.kill and all(each.kind != "node" for each in failures):
        raise InputError("--kill is for failures of nodes; add --node or `--failures node`")


@contextmanager
def _only_drill_in(lab: Lab) -> Iterator[None]:
    with (lab.folder.path / "drill.lock").open("w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise LabError("another drill is running in this lab") from None
        yield
