"""Files for `mn --custom`: writing a network as one, and reading a user's as a network."""

import logging
import runpy
from pathlib import Path
from typing import Any

from mininet.topo import Topo
from mininet.util import splitArgs

from sparemesh.errors import InputError
from sparemesh.model.network import Network
from sparemesh.model.wiring import standard_wiring
from sparemesh_topologies.mininet_topo import NetworkTopo, switch_name

_log = logging.getLogger(__name__)


def custom_file(network: Network) -> str:
    """Source that needs only Mininet, since `mn` runs outside Sparemesh's environment."""
    topo = NetworkTopo(network)
    node_of = {switch_name(site): node for node, site in standard_wiring(network).items()}
    calls = [
        f"addSwitch({name!r}, dpid={topo.nodeInfo(name)['dpid']!r})  # {node_of[name]!a}"
        for name in node_of
    ]
    calls += [f"addHost({name!r}, **{topo.nodeInfo(name)!r})" for name in topo.hosts()]
    for one, other, ports in topo.links(withInfo=True):
        calls.append(f"addLink({one!r}, {other!r}, {ports['port1']}, {ports['port2']})")
    body = "".join(f"        self.{call}\n" for call in calls)
    return (
        '"""Use with: mn --custom THIS_FILE --topo sparemesh --controller remote"""\n\n'
        "from mininet.topo import Topo\n\n\n"
        f"class SparemeshTopo(Topo):\n    def build(self):\n{body}\n\n"
        'topos = {"sparemesh": SparemeshTopo}\n'
    )


def read_custom_file(path: Path, choice: str | None = None) -> Network:
    """Run a user's file, and take its switches and their links. `choice` is as for `mn --topo`."""
    name, arguments, keywords = splitArgs(choice) if choice else (None, [], {})
    try:
        defined = runpy.run_path(str(path), run_name="custom")
        own = {key: value for key, value in defined.items() if _is_own_topo(value)}
        topos = defined.get("topos") or own
        if name not in topos and (name or len(topos) != 1):
            raise InputError(f"{path} has the topologies {sorted(topos)}; choose one with --topo")
        topo = topos[name or next(iter(topos))](*arguments, **keywords)
        return _network_of(topo, str(path))
    except InputError:
        raise
    except (Exception, SystemExit) as error:  # It is the user's own program.
        raise InputError(f"{path} failed: {type(error).__name__}: {error}") from None


def _is_own_topo(value: object) -> bool:
    return isinstance(value, type) and issubclass(value, Topo) and value.__module__ == "custom"


def _network_of(topo: Any, origin: str) -> Network:
    switches, links, host_ends = topo.switches(), [], []
    for one, other, settings in topo.links(sort=True, withInfo=True):
        if one in switches and other in switches:
            links.append({"source": one, "target": other, "capacity": settings.get("bw")})
            if dropped := [key for key in ("delay", "jitter", "loss") if settings.get(key)]:
                _log.warning("%s: the lab gives link %s-%s no %s", origin, one, other, dropped[0])
        else:
            host_ends += [end for end in (one, other) if end in switches]
    if sorted(host_ends) != sorted(switches):
        _log.warning("%s: the lab gives each switch one host, in place of the file's own", origin)
    return Network.parse({"nodes": [{"id": name} for name in switches], "links": links}, origin)
