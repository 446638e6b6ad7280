"""How the commands that open a store get into etcd."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from sparemesh.errors import InputError
from sparemesh_cli.credentials import etcd_credentials_from

if TYPE_CHECKING:
    import ssl

    from sparemesh_controller.storage.etcd_api import EtcdAccess

Authority = Annotated[
    Path | None, Option("--etcd-ca", metavar="FILE", help="Use TLS to etcd, and trust this.")
]
Certificate = Annotated[
    Path | None, Option("--etcd-cert", metavar="FILE", help="Show etcd this certificate.")
]
Key = Annotated[Path | None, Option("--etcd-key", metavar="FILE", help="That certificate's key.")]
CredentialsFile = Annotated[
    Path | None,
    Option(
        "--etcd-credentials-file",
        metavar="FILE",
        help="Holds USER:PASSWORD; or SPAREMESH_ETCD_CREDENTIALS.",
    ),
]


def access_from(
    store: str,
    authority: Path | None,
    certificate: Path | None,
    key: Path | None,
    credentials_file: Path | None,
) -> "EtcdAccess":
    from sparemesh_controller.storage.etcd_api import SCHEME, EtcdAccess

    if not store.startswith(SCHEME):
        if authority or certificate or key or credentials_file:
            raise InputError(f"the --etcd flags need --store {SCHEME}HOST:PORT")
        return EtcdAccess()
    if bool(certificate) != bool(key) or (certificate and not authority):
        raise InputError("--etcd-cert and --etcd-key go together, and need --etcd-ca")
    tls = _context(authority, certificate, key) if authority else None
    return EtcdAccess(tls, etcd_credentials_from(credentials_file))


def _context(authority: Path, certificate: Path | None, key: Path | None) -> "ssl.SSLContext":
    import ssl

    files = str(authority)
    try:
        context = ssl.create_default_context(cafile=authority)
        if certificate:
            files = f"{certificate} and {key}"
            context.load_cert_chain(certificate, key, password=lambda: "")
    except OSError as error:
        raise InputError(f"cannot use {files} for TLS to etcd: {error}") from None
    return context
