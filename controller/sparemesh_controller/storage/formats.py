"""The store's format version, and the steps that bring older records up to it."""

from collections.abc import Callable

from sparemesh.errors import InputError
from sparemesh_controller.storage.backend import Backend, Records

FORMAT = 1
FORMAT_KEY = "format"
# For each older format, the function that turns its records into those of the next.
MIGRATIONS: dict[int, Callable[[Records], Records]] = {}


def upgraded(records: Records, origin: str) -> Records:
    stated = records.get(FORMAT_KEY, "")
    if not (stated.isascii() and stated.isdecimal() and int(stated)):
        raise InputError(f"{origin} does not say which format it has")
    if int(stated) > FORMAT:
        raise InputError(
            f"{origin} has format {stated}, and this release reads up to format {FORMAT};"
            " upgrade Sparemesh"
        )
    for version in range(int(stated), FORMAT):
        records = MIGRATIONS[version](records)
    return records | {FORMAT_KEY: str(FORMAT)}


def bring_up_to_date(backend: Backend) -> None:
    """Mark a new store with the format, or migrate an older one in one transaction."""
    if backend.read(FORMAT_KEY).get(FORMAT_KEY) != str(FORMAT):
        old = backend.read()
        new = upgraded(old or {FORMAT_KEY: str(FORMAT)}, f"the store {backend.name}")
        backend.write(dict.fromkeys(old) | new)
