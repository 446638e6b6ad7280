"""How large and how deep a file may be."""

from sparemesh.errors import InputError

MAX_FILE_BYTES = 256 * 2**20
MAX_DEPTH = 64
MAX_ITEMS = 1_000_000
MAX_VALUES = 5_000_000
MAX_ALIASED_VALUES = 1_000_000
MAX_COLUMNS = 16_384
# Python's parser and pydot's need far more time and memory for each byte than the others do.
MAX_SCRIPT_BYTES = 2**20
MAX_DOT_BYTES = 2**18


def check_size(size: int, origin: str) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(f"{origin} is larger than the limit of {MAX_FILE_BYTES // 2**20} MiB")


def check_values(count: int, origin: str, noun: str) -> None:
    if count > MAX_VALUES:
        raise InputError(f"{origin} has more than the limit of {MAX_VALUES:,} {noun}")


def too_deep(origin: str) -> InputError:
    return InputError(f"{origin} is nested too deeply; the limit is {MAX_DEPTH} levels")
