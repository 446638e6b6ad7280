"""What the checks count in."""

from typing import NamedTuple

# A link, and the node from which traffic enters it.
Direction = tuple[str, str]
Path = tuple[str, ...]
# In Mbit/s. Planners count in whole bits a second, so each route may be out by one.
ONE_BIT = 1e-6


class Failure(NamedTuple):
    kind: str
    id: str

    def __str__(self) -> str:
        return f"{self.kind} {self.id}"


def agrees(stated: float, found: float, slack: float = 0.0) -> bool:
    """Whether a figure in a file is the one found, as it is or rounded to six decimals."""
    allowed = slack + 1e-9 * abs(found)
    is_rounded = stated == round(stated, 6)
    return abs(stated - found) <= allowed + (5.01e-7 if is_rounded else 1e-6 * min(abs(found), 1))
