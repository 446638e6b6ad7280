"""Lengthens BFD's timers when this machine proves too busy for them.

If ovs-vswitchd waits for a core for longer than two intervals, BFD declares many sound links dead,
and they take a second or two to return. Finding silent cuts later is the lesser evil.
"""

import json
import subprocess
import sys
from pathlib import Path

from sparemesh_topologies.lab import system
from sparemesh_topologies.lab.folder import LabFolder
from sparemesh_topologies.lab.handle import Lab
from sparemesh_topologies.lab.lifecycle import START_SECONDS

_BACK_OFF = 3
_LONGEST_MS = 1000
# A fault that a user has made by hand looks like a false alarm, but a stall takes several links.
_LINKS_IN_A_FALSE_ALARM = 2


def guard(lab: Lab) -> None:
    link_of = {end: link for link in lab.index.links for end in lab.interfaces([link])}
    interval = lab.spec.bfd_ms
    suspects: set[str] = set()
    has_backed_off = False
    watch = ["ovsdb-client", "monitor", "--format=json", "Interface", "name,bfd_status"]
    with subprocess.Popen(watch, stdout=subprocess.PIPE, preexec_fn=system.die_with_parent) as feed:
        for line in feed.stdout or ():
            fallen, risen = ({link_of[end] for end in ends} for ends in _changes(line))
            suspects -= risen
            has_backed_off &= bool(suspects)
            suspects |= fallen
            if fallen and len(suspects) >= _LINKS_IN_A_FALSE_ALARM:
                suspects -= lab.cuts().keys()
            if len(suspects) >= _LINKS_IN_A_FALSE_ALARM and not has_backed_off:
                has_backed_off = True
                interval = max(interval, min(interval * _BACK_OFF, _LONGEST_MS))
                _set_interval(lab, interval)


def _changes(update: bytes) -> tuple[list[str], list[str]]:
    """The interfaces whose sessions have just left the state `up`, and those that are in it."""
    fallen, risen, was_up = [], [], False
    for _, action, name, status in json.loads(update)["data"]:
        is_up = bool(status) and ["state", "up"] in status[1]
        if action == "new" and is_up:
            risen.append(name)
        elif action == "new" and was_up:
            fallen.append(name)
        was_up = action == "old" and is_up
    return fallen, risen


def _set_interval(lab: Lab, interval: int) -> None:
    timers = (f"bfd:min_tx={interval}", f"bfd:min_rx={interval}")
    ends = lab.interfaces(lab.index.links)
    lab.run(
        ["ovs-vsctl", *(word for end in ends for word in ("--", "set", "Interface", end, *timers))]
    )
    lab.folder.write_spec(lab.spec.replace(bfd_ms=interval))
    print(f"A false alarm: BFD now runs every {interval} ms", flush=True)


if __name__ == "__main__":
    folder = LabFolder(Path(sys.argv[1]))
    system.wait_until(folder.record, "the lab", START_SECONDS)
    guard(Lab(folder))
