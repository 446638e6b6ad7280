"""backup and restore."""

from pathlib import Path
from typing import Annotated

import typer

from sparemesh_api.defaults import DEFAULT_STORE
from sparemesh_cli.flags import etcd, options
from sparemesh_cli.reports import output

app = typer.Typer()

Archive = Annotated[Path, typer.Argument(metavar="FILE")]


@app.command()
def backup(
    file: Archive,
    store: options.Store = DEFAULT_STORE,
    etcd_ca: etcd.Authority = None,
    etcd_cert: etcd.Certificate = None,
    etcd_key: etcd.Key = None,
    etcd_credentials_file: etcd.CredentialsFile = None,
    as_json: options.Json = False,
) -> None:
    """Copy a controller's store to one file.

    The controller may be running.
    """
    from sparemesh_controller.storage.archive import back_up

    access = etcd.access_from(store, etcd_ca, etcd_cert, etcd_key, etcd_credentials_file)
    _report("Backed up", back_up(store, file, access), as_json)


@app.command()
def restore(
    file: Archive,
    store: options.Store = DEFAULT_STORE,
    replace: Annotated[
        bool, typer.Option("--replace", help="Even if it holds connections.")
    ] = False,
    etcd_ca: etcd.Authority = None,
    etcd_cert: etcd.Certificate = None,
    etcd_key: etcd.Key = None,
    etcd_credentials_file: etcd.CredentialsFile = None,
    as_json: options.Json = False,
) -> None:
    """Fill a store from a backup.

    No controller may be using it.
    """
    from sparemesh_controller.storage import archive

    access = etcd.access_from(store, etcd_ca, etcd_cert, etcd_key, etcd_credentials_file)
    _report("Restored", archive.restore(file, store, access, replace=replace), as_json)


def _report(verb: str, connections: int, as_json: bool) -> None:
    if as_json:
        output.print_json({"connections": connections})
    else:
        print(f"{verb} {output.counted(connections, 'connection')}.")
