"""Finding the nodes of a demand whose ends are hosts or prefixes."""

from ipaddress import ip_network

from sparemesh.errors import InputError, RefusalError
from sparemesh.model.attachment import prefix_of
from sparemesh.model.demand import Demand
from sparemesh.model.wiring import Wiring


def placed(demand: Demand, wiring: Wiring) -> Demand:
    """With its node in place of each end that is an address, and that address in its match."""
    ends = {key: getattr(demand, key) for key in ("source", "target")}
    named = {key: end for key, end in ends.items() if end not in wiring and _is_prefix(end)}
    if not named:
        return demand
    if demand.ethernet:
        raise InputError("ethernet joins ports, so its source and target must be nodes")
    match = demand.match.to_data() if demand.match else {}
    for key, addresses in named.items():
        if match.get(f"{key}_address", addresses) != addresses:
            raise InputError(f"{key} is an address, so match cannot have another {key}_address")
        ends[key], match[f"{key}_address"] = _node_of(addresses, wiring), addresses
    if ends["source"] == ends["target"]:
        for key in ends.keys() - named.keys():
            match.setdefault(f"{key}_address", wiring[ends[key]].host_address or None)
    return Demand.parse(dict(demand) | ends | {"match": match})


def moved_ends(demand: Demand, wiring: Wiring) -> dict[str, str]:
    """Each end whose named host has left for another node, as the address that `placed` takes."""
    if demand.match is None or demand.working_path or demand.backup_path:
        return {}
    named = {key: getattr(demand.match, f"{key}_address") for key in ("source", "target")}
    return {
        key: address
        for key, address in named.items()
        if address in wiring[getattr(demand, key)].gone and len(nodes_with(address, wiring)) == 1
    }


def nodes_with(addresses: str, wiring: Wiring) -> list[str]:
    """Those with a host within this prefix that is not gone."""
    prefix = prefix_of(addresses)
    return [
        node
        for node, site in wiring.items()
        if any(map(prefix.holds, site.hosts.keys() - site.gone))
    ]


def _node_of(addresses: str, wiring: Wiring) -> str:
    nodes = nodes_with(addresses, wiring)
    if not nodes:
        raise RefusalError(
            f"no host has been found with the address {addresses}; have it send a packet, such as"
            " a ping, or put its address in --host-range",
            code="no_host",
        )
    if nodes[1:]:
        raise RefusalError(
            f"{addresses} is found at both {nodes[0]} and {nodes[1]}, and a connection ends at one"
            " node; name that, and put the addresses in match",
            code="hosts_apart",
            node=nodes[0],
        )
    return nodes[0]


def _is_prefix(text: str) -> bool:
    try:
        ip_network(text)
    except ValueError:
        return False
    return True
