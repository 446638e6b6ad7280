"""Files for `mn --custom`: writing a network as one, and reading a user's as a network."""

import logging
import runpy
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

from mininet.topo import Topo
from mininet.util import splitArgs

from sparemesh.errors import InputError
from sparemesh.formats.files.source import Source
from sparemesh.formats.tools.attributed import Edge, Graph, Vertex
from sparemesh.formats.tools.mininet import mininet_network
from sparemesh.model.network import Network
from sparemesh.model.wiring import standard_wiring
from sparemesh_topologies.mininet_topo import NetworkTopo, switch_name

_CABLING = ("node1", "node2", "port1", "port2")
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
    with _users_program(path):
        return _network_of(_built(path, choice, lambda name: f"--topo {name}"), str(path))


def network_of_script(source: Source) -> Network:
    """The same for planning, which has a use for the links' delays, and may want the hosts."""
    path, graph = Path(source.name), Graph({})
    with _users_program(path), redirect_stdout(sys.stderr):
        topo = _built(path, source.hint("topo"), lambda name: source.flag({"topo": name}))
        for name in topo.nodes():
            options = {key: x for key, x in topo.nodeInfo(name).items() if key != "isSwitch"}
            graph.vertices.append(Vertex(f"node {name!r}", name, options))
        for one, other, settings in topo.links(sort=True, withInfo=True):
            options = {key: x for key, x in settings.items() if key not in _CABLING}
            graph.edges.append(Edge(f"link {one}-{other}", one, other, options, directed=False))
        hosts = topo.hosts()
    network = mininet_network(graph, hosts, source).network()
    source.report()
    return network


def _built(path: Path, choice: str | None, flag: Callable[[str], str]) -> Any:
    name, arguments, keywords = splitArgs(choice) if choice else (None, [], {})
    defined = runpy.run_path(str(path), run_name="custom")
    own = {key: value for key, value in defined.items() if _is_own_topo(value)}
    topos = defined.get("topos") or own
    if name not in topos and (name or len(topos) != 1):
        remedy = f"; choose one with {flag(min(topos))} or the like" if topos else ""
        raise InputError(f"{path} has the topologies {sorted(topos)}{remedy}")
    return topos[name or next(iter(topos))](*arguments, **keywords)


@contextmanager
def _users_program(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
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
