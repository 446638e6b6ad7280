"""The installed command, run as a user runs it."""

import json
import subprocess
import sys
from pathlib import Path

SPAREMESH = str(Path(sys.executable).with_name("sparemesh"))


def sparemesh(*words, status=0, **options):
    done = subprocess.run(
        [SPAREMESH, *map(str, words)], capture_output=True, text=True, timeout=300, **options
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stdout + done.stderr
    return done


def sparemesh_json(*words, **options):
    return json.loads(sparemesh(*words, "--json", **options).stdout)
