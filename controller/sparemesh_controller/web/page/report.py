"""The page as one file: its scripts and styles inlined, with the answers that it would ask for."""

import base64
import hashlib
import json
import logging
import re
from typing import Any

from sparemesh.capacity.ledger import Ledger
from sparemesh.model.plan import Connection, Plan
from sparemesh.studies.availability import Rates, weigh_states
from sparemesh.studies.double_failures import rank_pairs, work_of_pairs
from sparemesh.studies.traffic import Traffic, ledger_of
from sparemesh.studies.what_if import Outage, assess
from sparemesh_controller.connections.protection_state import state_of
from sparemesh_controller.state.liveness import Conditions
from sparemesh_controller.web.page.files import static_files
from sparemesh_controller.web.views import link_loads

_log = logging.getLogger(__name__)
# Some seconds. Beyond this the page names the commands that give the studies of pairs.
_MOST_WORK = 5 * 10**8
_SCRIPT = re.compile(r'<script src="static/([\w.-]+)"></script>')
_STYLE = re.compile(r'<link rel="stylesheet" href="static/([\w.-]+)">')


def report_of(plan: Plan, title: str) -> str:
    files = static_files()
    hashes = " ".join(_hash_of(files[name]) for name in _SCRIPT.findall(files["index.html"]))
    policy = f"default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src {hashes}"
    page = _STYLE.sub(lambda found: f"<style>{files[found[1]]}</style>", files["index.html"])
    page = _SCRIPT.sub(lambda found: f"<script>{files[found[1]]}</script>", page)
    # With no "<" in it, no name can end the element or begin another.
    data = json.dumps(_answers(plan, title), separators=(",", ":")).replace("<", "\\u003c")
    head = (
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n'
        f'<script type="application/json" id="recorded">{data}</script>'
    )
    return page.replace("<!-- recorded answers -->", head, 1)


def _hash_of(script: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"


def _answers(plan: Plan, title: str) -> dict[str, Any]:
    ledger = ledger_of(plan)
    traffic = Traffic(ledger)
    outages = [Outage.parse({f"{each.kind}s": [each.id]}) for each in ledger.topology.failures]
    risks = None
    if work_of_pairs(traffic) <= _MOST_WORK:
        worst = rank_pairs(traffic, 10, ["link"])
        outages += [each.failed for each in worst.items]
        risks = [worst.to_data(), weigh_states(Traffic(ledger, "spare"), Rates()).to_data()]
    else:
        _log.warning("The network is large, so double failures and availability are left out")
    return {
        "title": title,
        "network": _network(ledger),
        "connections": [_with_state(ledger, each) for each in plan.connections],
        "trial": plan.trial and plan.trial.to_data(),
        "risks": risks,
        "whatIfs": [_what_if(traffic, outage) for outage in outages],
    }


def _with_state(ledger: Ledger, connection: Connection) -> dict[str, Any]:
    is_routed = connection.status == "planned"
    state = state_of(ledger, connection, Conditions()) if is_routed else "blocked"
    return connection.to_data() | {"state": state}


def _network(ledger: Ledger) -> dict[str, Any]:
    """As `GET /v1/network` would give it."""
    topology = ledger.topology
    return {
        "nodes": [node.to_data() | {"connected": True} for node in topology.network.nodes],
        "links": [
            link.to_data() | {"up": True, "loads": [load.to_data() for load in loads]}
            for link, loads in zip(topology.network.links, link_loads(ledger), strict=True)
        ],
        "totals": ledger.totals().to_data(),
    }


def _what_if(traffic: Traffic, outage: Outage) -> dict[str, Any]:
    """Without what the page does not show, since there is one for every link and node."""
    answer = assess(traffic, outage)
    changed = tuple(load for load in answer.loads if load.after != load.before or load.overloaded)
    unshown = {"connections": {"__all__": {"routes", "promised"}}}
    return answer.replace(loads=changed).model_dump(mode="json", exclude_none=True, exclude=unshown)
