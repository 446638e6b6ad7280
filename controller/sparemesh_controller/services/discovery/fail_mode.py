"""Which bridges are in `standalone` fail mode. OpenFlow does not tell, but a local database can."""

import csv
import shutil
import subprocess

_QUERY = "--timeout=2 --format=csv --data=bare --no-headings --columns=name,datapath_id,fail_mode"


def standalone_bridges() -> set[tuple[str, int]]:
    """The names and datapath ids of those on this machine, if this user may read the database."""
    if not (program := shutil.which("ovs-vsctl")):
        return set()
    command = [program, *_QUERY.split(), "list", "Bridge"]
    listed = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
    rows = csv.reader(listed.stdout.splitlines())
    return {(name, int(number, 16)) for name, number, mode in rows if number and mode != "secure"}
