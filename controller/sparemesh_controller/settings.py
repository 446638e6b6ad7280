"""What an operator chooses when starting a controller."""

from dataclasses import dataclass, field
from ipaddress import IPv4Network

from sparemesh.model.trial import UpdateRule
from sparemesh_controller.net.security import Security
from sparemesh_controller.services.webhooks.allowed_hosts import AllowedHosts
from sparemesh_controller.storage.etcd_api import EtcdAccess


@dataclass(frozen=True)
class Settings:
    """Addresses are HOST:PORT, where port 0 is any that is free."""

    store: str
    api: str = "0"
    openflow: str = "0"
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
