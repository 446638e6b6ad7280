"""Where the records of each release are, and the checksums that keep them as they were."""

import hashlib
import json
from pathlib import Path

FIXTURES = Path(__file__).parents[1] / "fixtures"
CHECKSUMS = FIXTURES / "SHA256SUMS"
RELEASES = sorted(path for path in FIXTURES.iterdir() if path.is_dir())


def read(path):
    return json.loads(path.read_text(encoding="utf-8"))


def checksums(folder):
    """The lines of `sha256sum`, for every file under the folder."""
    files = sorted(path for path in folder.rglob("*") if path.is_file() and path != CHECKSUMS)
    return [
        f"{hashlib.sha256(path.read_bytes()).hexdigest()}  {path.relative_to(FIXTURES)}"
        for path in files
    ]
