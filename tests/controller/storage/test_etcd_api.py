"""Getting into etcd: TLS, passwords, and what is said when that fails."""

import os
import re
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pytest

from sparemesh import InputError
from sparemesh_cli.flags.etcd import access_from
from sparemesh_controller.storage import etcd_api
from sparemesh_controller.storage.backend import StoreError
from sparemesh_controller.storage.etcd_api import EtcdAccess, EtcdApi, encoded
from sparemesh_topologies.lab.system import wait_until
from tests.support.commands import sparemesh, sparemesh_json
from tests.support.etcd import Member, running, self_signed
from tests.support.standby import controller_process

pytestmark = pytest.mark.slow
ARCHIVE = Path(__file__).parents[2] / "fixtures" / "store-format-1.json"
PASSWORD = "pass: wörd"


def require_passwords(api):
    keys = {"key": encoded(b"/sparemesh/"), "range_end": encoded(b"/sparemesh0")}
    for name in ("root", "mesh"):
        api.call("auth/user/add", {"name": name, "password": PASSWORD}, stagger=60)
        api.call("auth/role/add", {"name": name}, stagger=60)
        api.call("auth/user/grant", {"user": name, "role": name}, stagger=60)
    api.call("auth/role/grant", {"name": "mesh", "perm": {"permType": "READWRITE", **keys}})
    api.call("auth/enable", {}, stagger=60)


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("etcd")
    server, client = self_signed(folder), self_signed(folder, "client", "/O=Sparemesh")
    (trusted := folder / "trusted.pem").write_text(
        server.certificate.read_text() + client.certificate.read_text()
    )
    flags = {"cert-file": server.certificate, "key-file": server.key, "trusted-ca-file": trusted}
    flags |= {"client-cert-auth": "true", "bcrypt-cost": 4}
    files = (server.certificate, client.certificate, client.key)
    member = Member(folder, flags=flags, access=access_from("etcd://", *files, None))
    with running(member):
        require_passwords(member.api)
        (credentials := folder / "credentials").write_text(f"mesh:{PASSWORD}\n")
        tls = ("--etcd-ca", files[0], "--etcd-cert", files[1], "--etcd-key", files[2])
        yield SimpleNamespace(
            url=member.url, server=server, client=client, credentials=credentials, tls=tls
        )


def test_all_three_commands_use_tls_and_a_password(guarded, tmp_path):
    flags = (*guarded.tls, "--etcd-credentials-file", guarded.credentials)
    env = os.environ | {"SPAREMESH_ETCD_CREDENTIALS": f"mesh:{PASSWORD}"}
    log, file = tmp_path / "log", tmp_path / "backup.json"
    with controller_process(guarded.url, log, *guarded.tls, role="leader", env=env):
        assert sparemesh_json("backup", file, "--store", guarded.url, *flags) == {"connections": 0}
    assert PASSWORD not in log.read_text()
    restored = sparemesh_json("restore", ARCHIVE, "--store", f"{guarded.url}/other", *flags)
    assert restored == {"connections": 7}


def test_a_controller_with_a_wrong_password_stops_and_says_so(guarded):
    env = os.environ | {"SPAREMESH_ETCD_CREDENTIALS": "mesh:mistyped"}
    flags = ("--store", guarded.url, "--api", 0, "--openflow", 0, *guarded.tls)
    said = sparemesh("controller", *flags, status=1, env=env).stderr
    assert "authentication failed" in said
    assert "mistyped" not in said


def test_each_way_of_not_getting_in_is_named(guarded, monkeypatch):
    def fails(cause, authority, own, credentials=guarded.credentials):
        files = (own.certificate, own.key) if own else (None, None)
        access = access_from(guarded.url, authority and authority.certificate, *files, credentials)

        def is_named():  # On a busy machine, a connection may be reset before it is explained.
            with closing(EtcdApi(guarded.url, access)) as api, pytest.raises(StoreError) as error:
                api.revision()
            return re.search(cause, str(error.value))

        wait_until(is_named, cause)

    monkeypatch.setattr(etcd_api, "PATIENCE_SECONDS", 0.2)
    fails("set SPAREMESH_ETCD_CREDENTIALS", guarded.server, guarded.client, None)
    fails("certificate verify failed", guarded.client, guarded.client)
    fails("wants another --etcd-cert", guarded.server, None)
    fails("with a common name", guarded.server, guarded.server)
    fails("give --etcd-ca", None, None)


def test_passwords_can_be_turned_on_later_and_a_forgotten_token_is_replaced(tmp_path, caplog):
    member = Member(tmp_path, flags={"bcrypt-cost": 4})
    api = EtcdApi(member.url, EtcdAccess(credentials=("mesh", PASSWORD)))
    root = EtcdApi(member.url, EtcdAccess(credentials=("root", PASSWORD)))
    with running(member):
        assert api.revision() == 1
        assert "asks for no password" in caplog.text
        require_passwords(member.api)
        assert api.revision() == 1
        root.call("auth/user/changepw", {"name": "mesh", "password": PASSWORD})  # Ends its tokens.
        assert api.revision() == 1


def test_an_etcd_without_the_v3_gateway_is_named(tmp_path):
    member = Member(tmp_path, flags={"enable-grpc-gateway": "false"})

    def is_named():
        with pytest.raises(StoreError) as error:
            member.api.revision()
        return "takes etcd 3.4 or later" in str(error.value)

    member.start()
    try:
        wait_until(is_named, "etcd to refuse")
    finally:
        member.kill()


def test_bad_settings_are_explained_and_no_password_is_repeated(tmp_path):
    url, missing = "etcd://127.0.0.1:1", tmp_path / "missing"
    (no_user := tmp_path / "credentials").write_text("secret\n")
    for attempt, cause in [
        (lambda: EtcdApi("etcd://me:secret@127.0.0.1:1"), "cannot hold a password"),
        (lambda: EtcdApi("etcd://127.0.0.1:99999"), "is not an address"),
        (lambda: access_from("store.db", missing, None, None, None), "need --store etcd://"),
        (lambda: access_from(url, missing, None, None, None), "cannot use .*missing"),
        (lambda: access_from(url, None, missing, missing, None), "need --etcd-ca"),
        (lambda: access_from(url, missing, missing, None, None), "go together"),
        (lambda: access_from(url, None, None, None, no_user), "USER:PASSWORD"),
    ]:
        with pytest.raises(InputError, match=cause) as error:
            attempt()
        assert "secret" not in str(error.value)
