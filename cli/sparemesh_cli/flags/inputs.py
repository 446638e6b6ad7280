"""From flags to the planner's and the controller's values."""

import math
import os
from ipaddress import IPv4Network
from pathlib import Path
from typing import TYPE_CHECKING

from sparemesh.errors import InputError
from sparemesh.formats.files.source import Hints, Source
from sparemesh.formats.reading import demands_in, network_in
from sparemesh.model.demand import Protection
from sparemesh.model.network import Network
from sparemesh_cli.credentials import token_from
from sparemesh_topologies import load_network

if TYPE_CHECKING:
    from sparemesh_controller.net.security import Security


def network_from(
    name: str | Network,
    demands: Path | None = None,
    full_mesh: bool = False,
    bidirectional: bool = False,
    capacity: float | None = None,
    *,
    hints: Hints | None = None,
) -> Network:
    if demands and full_mesh:
        raise InputError("give --demands or --full-mesh, not both")
    of_network, of_demands = (
        Source(name if isinstance(name, str) else "", hints),
        Source(str(demands), hints),
    )
    if isinstance(name, Network):
        network = name
    elif os.path.exists(name):  # noqa: PTH110 (Path.exists can raise)
        network = network_in(of_network)
    else:
        network = load_network(name)
    if capacity is not None:
        network = network.with_capacity(capacity)
    if demands:
        network = network.with_demands(demands_in(of_demands, network), str(demands))
    if unused := set(hints or ()) - of_network.hints_used - of_demands.hints_used:
        raise InputError(f"--{min(unused)} does not apply to this input")
    if full_mesh:
        network = network.with_full_mesh()
    if bidirectional:
        network = network.with_demands(each.replace(bidirectional=True) for each in network.demands)
    return network


def protection_from(
    scheme: str | None,
    fraction: float | None,
    failures: str | None,
    mcfp: float | None = None,
    best_effort: bool = False,
) -> Protection:
    kinds = None if failures is None else [kind.strip() for kind in failures.split(",")]
    given = {
        "scheme": scheme,
        "fraction": fraction,
        "failures": kinds,
        "mcfp": mcfp,
        "best_effort": best_effort or None,
    }
    return Protection.parse({key: value for key, value in given.items() if value is not None})


def seconds(flag: str, value: float) -> float:
    if not (math.isfinite(value) and 0 <= value <= 1e6):
        raise InputError(f"{flag} must be a number of seconds from 0 to 1,000,000 (got {value})")
    return value


def host_range(prefix: str) -> IPv4Network:
    try:
        hosts = IPv4Network(prefix)
    except ValueError as error:
        raise InputError(f"--host-range must be an IPv4 prefix: {error}") from None
    if hosts.prefixlen < 22:
        raise InputError("--host-range can be /22 at the widest, since every address is asked for")
    return hosts


def security_from(
    token_file: Path | None,
    certificate: Path | None,
    key: Path | None,
    read_token: str | None = None,
    switch_authority: Path | None = None,
) -> "Security":
    from sparemesh_controller.net.security import Security, Tls

    if bool(certificate) != bool(key):
        raise InputError("--tls-cert and --tls-key go together")
    tls = Tls(certificate, key, switch_authority) if certificate and key else None
    if tls:
        tls.context()
    return Security(token_from(token_file), read_token, tls)
