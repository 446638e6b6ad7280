"""Lengthens BFD's timers when this machine proves too busy for them, and shortens them again.

If ovs-vswitchd waits for a core for longer than two intervals, BFD declares many sound links dead,
and they take a second or two to return. Finding silent cuts later is the lesser evil.
"""

import json
import os
import selectors
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from sparemesh_topologies.lab import openvswitch, system
from sparemesh_topologies.lab.bfd_interval import CALM_SECONDS, BfdInterval
from sparemesh_topologies.lab.folder import LabFolder
from sparemesh_topologies.lab.handle import Lab
from sparemesh_topologies.lab.lifecycle import START_SECONDS

# A fault that a user has made by hand looks like a false alarm, but a stall takes several links.
_LINKS_IN_A_FALSE_ALARM = 2


class _Sessions:
    """News of BFD's sessions, from the databases of all daemons."""

    def __init__(self, lab: Lab) -> None:
        self._feeds = selectors.DefaultSelector()
        self._monitors = [
            subprocess.Popen(
                [
                    *("ovsdb-client", "monitor", "--format=json", f"unix:{each.database_socket}"),
                    *("Interface", "name,bfd_status"),
                ],
                stdout=subprocess.PIPE,
                preexec_fn=system.die_with_parent,
            )
            for each in lab.daemons
        ]
        for feed in filter(None, (monitor.stdout for monitor in self._monitors)):
            self._feeds.register(feed, selectors.EVENT_READ, bytearray())

    def wait(self, seconds: float | None) -> list[selectors.SelectorKey]:
        return [key for key, _ in self._feeds.select(seconds)]

    def read(self, feed: selectors.SelectorKey) -> Iterator[tuple[str, bool]]:
        """Each interface whose session is up, or has just timed out, and whether it is up."""
        if not (news := os.read(feed.fd, 2**16)):
            sys.exit("A database has stopped")
        *updates, feed.data[:] = (feed.data + news).split(b"\n")
        for update in filter(None, updates):
            was_up = False
            for _, action, name, cell in json.loads(update)["data"]:
                status = dict(cell[1]) if cell else {}
                is_up = status.get("state") == "up"
                has_timed_out = was_up and "Time Expired" in status.get("diagnostic", "")
                if action == "new" and (is_up or has_timed_out):
                    yield name, is_up
                was_up = action == "old" and is_up


def guard(lab: Lab, calm_seconds: float = CALM_SECONDS) -> None:
    link_of = {end: link for link in lab.index.links for end in lab.interfaces([link])}
    in_force = lab.spec.bfd_ms
    interval = BfdInterval(lab.spec.shortest_bfd_ms or in_force, in_force, calm_seconds)
    sessions = _Sessions(lab)
    suspects: set[str] = set()
    has_backed_off = False
    while True:
        asleep_since = time.monotonic()
        feeds = sessions.wait(interval.watch_seconds)
        interval.note_sleep(time.monotonic() - asleep_since)
        is_up = {link_of[end]: state for feed in feeds for end, state in sessions.read(feed)}
        fallen = {link for link in is_up if not is_up[link]}
        suspects -= is_up.keys() - fallen
        has_backed_off &= bool(suspects)
        suspects |= fallen
        if fallen and len(suspects) >= _LINKS_IN_A_FALSE_ALARM and not has_backed_off:
            suspects -= {*lab.cuts(suspects), *lab.links_at(lab.killed)}
            if has_backed_off := len(suspects) >= _LINKS_IN_A_FALSE_ALARM:
                interval.note_false_alarm()
        if interval.ms != in_force:
            why = "A false alarm" if interval.ms > in_force else "The machine is calm"
            in_force = interval.ms
            openvswitch.set_bfd(lab.daemons, lab.wiring, in_force)
            lab.folder.write_spec(lab.spec.replace(bfd_ms=in_force))
            print(f"{why}: BFD now runs every {in_force} ms", flush=True)


if __name__ == "__main__":
    folder = LabFolder(Path(sys.argv[1]))
    system.wait_until(folder.record, "the lab", START_SECONDS)
    guard(Lab(folder))
