"""The records of a release are never rewritten."""

import pytest

from sparemesh import read_plan
from tests.release.record import add_cabling, record
from tests.release.releases import CHECKSUMS, FIXTURES, RELEASES, checksums, read
from tests.release.session import Session


def test_no_fixture_was_changed_added_or_removed():
    assert sorted(checksums(FIXTURES)) == sorted(CHECKSUMS.read_text().splitlines())
    assert FIXTURES / "35661b4" in RELEASES


def test_the_recorder_refuses_to_overwrite(tmp_path):
    with pytest.raises(SystemExit, match="never rewritten"):
        record(tmp_path)
    assert list(tmp_path.iterdir()) == []


def test_the_recorder_can_still_store_a_cabling(tmp_path):
    """It is the one step that uses private names, and that no other test takes."""
    add_cabling(tmp_path / "store.db", read_plan(RELEASES[0] / "plans/mixed.json").network)
    Session(tmp_path).run("backup backup.json --store store.db")
    assert "10.0.0.40" in str(read(tmp_path / "backup.json"))
