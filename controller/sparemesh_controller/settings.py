"""What an operator chooses when starting a controller."""

from dataclasses import dataclass, field
from ipaddress import IPv4Network

from sparemesh.errors import InputError
from sparemesh.model.ceilings import require_meterable
from sparemesh.model.demand import Demand
from sparemesh.model.trial import UpdateRule
from sparemesh.plugins.loading import Plugin
from sparemesh_controller.net.security import Security
from sparemesh_controller.services.webhooks.allowed_hosts import AllowedHosts
from sparemesh_controller.storage.etcd_api import EtcdAccess


@dataclass(frozen=True)
class Settings:
    """Addresses are HOST:PORT, where port 0 is any that is free.

    With no `openflow`, os-ken listens. `connect_all` is the Mbit/s for each two hosts.
    """

    store: str
    api: str = "0"
    openflow: str | None = "0"
    grpc: str = "0"
    hold_off: float = 2.0
    agent_rule: UpdateRule = "anneal"
    security: Security = field(default_factory=Security)
    discover: bool = True
    host_range: IPv4Network = field(default_factory=lambda: IPv4Network("10.0.0.0/24"))
    webhook_hosts: AllowedHosts = field(default_factory=AllowedHosts)
    advertise: str | None = None
    check_every: float = 0.0
    etcd: EtcdAccess = field(default_factory=EtcdAccess)
    connect_all: float | None = None
    router: Plugin | None = None

    def __post_init__(self) -> None:
        if self.connect_all is not None:
            require_meterable(Demand(source="a", target="b", bandwidth=self.connect_all))


def host_range_of(prefix: str) -> IPv4Network:
    try:
        hosts = IPv4Network(prefix)
    except ValueError as error:
        raise InputError(f"--host-range must be an IPv4 prefix: {error}") from None
    if hosts.prefixlen < 22:
        raise InputError("--host-range can be /22 at the widest, since every address is asked for")
    return hosts
