"""Names as people type them."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence


def fold(text: str) -> str:
    """A word without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text).casefold())


def as_name(value: object) -> str:
    """Text as it was typed, whichever way its accents and spaces were stored."""
    text = str(tuple(value) if isinstance(value, list) else value)
    if text.isascii() and text.isprintable():
        return text.strip()
    return re.sub(r"[\xa0\u202f]|[\t\n\r]+", " ", unicodedata.normalize("NFC", text)).strip()


def members(value: object) -> Sequence[object]:
    if isinstance(value, set | frozenset):
        return sorted(value, key=str)
    return value if isinstance(value, list | tuple) else re.split("[;,|]", str(value))


def lookalikes(names: Iterable[str]) -> Iterator[tuple[str, str]]:
    """Pairs that differ only in case or punctuation. In a typed list, a slip makes a new name."""
    spellings: dict[str, str] = {}
    for name in names:
        first = spellings.setdefault(fold(name), name)
        if first != name and any(map(str.isalpha, name)):
            yield first, name


def naturally(name: str) -> list[tuple[int, str]]:
    """A key that sorts s2 before s10."""
    parts = re.findall(r"[0-9]+|[^0-9]+", name.casefold())
    return [(len(x.lstrip("0")), x.lstrip("0")) if x.isdigit() else (10**9, x) for x in parts]


def whole(value: object) -> int | None:
    """The count or serial number that a cell holds, if it does."""
    return int(found[1]) if (found := re.fullmatch(r"([0-9]{1,9})(?:\.0+)?", str(value))) else None
