"""controller: the server, from its flags, environment and settings file."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from sparemesh.errors import InputError
from sparemesh_api.defaults import DEFAULT_API, DEFAULT_GRPC, DEFAULT_STORE
from sparemesh_cli import credentials
from sparemesh_cli.flags import config_file, etcd, logs, options

app = typer.Typer()
_log = logging.getLogger(__name__)


@app.command(context_settings={"auto_envvar_prefix": "SPAREMESH_CONTROLLER"})
def controller(
    context: typer.Context,
    network: Annotated[
        str | None,
        typer.Argument(metavar="[NETWORK]", help=f"{options.NETWORK_HELP} Optional."),
    ] = None,
    capacity: options.Capacity = None,
    channels: options.Channels = None,
    read: options.Hints = None,
    discover: Annotated[bool, typer.Option(help="Find the cabling, or assume the lab's.")] = True,
    host_range: Annotated[
        str, typer.Option(metavar="PREFIX", help="Where to ask for hosts by ARP.")
    ] = "10.0.0.0/24",
    connect_all: Annotated[
        bool, typer.Option("--connect-all", help="Keep a connection between every two hosts.")
    ] = False,
    bandwidth: Annotated[
        float, typer.Option(metavar="MBITS", help="Of each connection that --connect-all makes.")
    ] = 1.0,
    app: options.Apps = None,
    router: options.Router = None,
    api: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="Where to serve REST.")
    ] = DEFAULT_API,
    openflow: Annotated[
        str,
        typer.Option(
            metavar="HOST:PORT", help="Where switches connect; or ssl:HOST:PORT, unix:PATH."
        ),
    ] = "127.0.0.1:6653",
    store: options.Store = DEFAULT_STORE,
    etcd_ca: etcd.Authority = None,
    etcd_cert: etcd.Certificate = None,
    etcd_key: etcd.Key = None,
    etcd_credentials_file: etcd.CredentialsFile = None,
    advertise: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Where a standby sends clients while this leads."),
    ] = None,
    grpc: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="Where agents connect.")
    ] = DEFAULT_GRPC,
    hold_off: options.HoldOff = 2.0,
    check_every: Annotated[
        float, typer.Option(metavar="SECONDS", help="Repair rules changed by hand; 0 never does.")
    ] = 10.0,
    rule: options.AgentRule = "anneal",
    token_file: options.TokenFile = None,
    read_token_file: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="One that only reads; or SPAREMESH_READ_TOKEN."),
    ] = None,
    tls_cert: options.TlsCertificate = None,
    tls_key: options.TlsKey = None,
    switch_ca: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Take only switches that this has signed.")
    ] = None,
    webhook_host: Annotated[
        list[str] | None,
        typer.Option(metavar="HOST", help="Let webhooks go to this name, address or prefix too."),
    ] = None,
    log_format: logs.Format = "text",
    log_level: logs.Level = "info",
    config: config_file.Config = None,
) -> None:
    """Run the controller.

    With no NETWORK it takes the store's, or else discovers one.
    """
    from sparemesh_cli.flags import idle, inputs

    logs.start_logging(log_format, log_level)
    if network is None and (capacity is not None or channels is not None):
        raise InputError("--capacity and --channels need a NETWORK")
    if network is None and read:
        raise InputError("--read needs a NETWORK")
    given = None
    if network:
        given = inputs.network_from(network, capacity=capacity, channels=channels, hints=read)

    read_token = credentials.token_from(read_token_file, "SPAREMESH_READ_TOKEN")
    security = inputs.security_from(token_file, tls_cert, tls_key, read_token, switch_ca)
    if (openflow.startswith("ssl:") and not security.tls) or (
        switch_ca and not openflow.startswith("ssl:")
    ):
        raise InputError("--switch-ca needs --openflow ssl:HOST:PORT, which needs --tls-cert")
    if router and connect_all:
        _log.warning("--router serves requests, and not the connections of --connect-all")
    if advertise and not store.startswith("etcd://"):
        raise InputError("--advertise needs an etcd store")

    from sparemesh.model.trial import TrialSettings
    from sparemesh.plugins.loading import Plugin
    from sparemesh_controller.launcher import serve
    from sparemesh_controller.services.webhooks.allowed_hosts import AllowedHosts
    from sparemesh_controller.settings import Settings, host_range_of

    settings = Settings(
        store=store,
        api=api,
        openflow=openflow,
        grpc=grpc,
        hold_off=inputs.seconds("--hold-off", hold_off),
        agent_rule=TrialSettings.parse({"rule": rule}).rule,
        security=security,
        discover=discover,
        host_range=host_range_of(host_range),
        webhook_hosts=AllowedHosts(webhook_host or ()),
        advertise=advertise,
        check_every=inputs.seconds("--check-every", check_every),
        etcd=etcd.access_from(store, etcd_ca, etcd_cert, etcd_key, etcd_credentials_file),
        connect_all=bandwidth if connect_all else None,
        router=Plugin.of("router", router) if router else None,
    )
    idle.warn_of_idle_flags(context, None)
    serve(given, settings, app or ())
