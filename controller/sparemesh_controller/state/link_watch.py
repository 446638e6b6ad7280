"""Links that carry no probes although their carriers are up. No I/O."""

from collections import Counter
from collections.abc import Set

_MOST_MISSES = 16


class LinkWatch:
    """Only a link in doubt is judged, so a busy link between two working switches is never blamed.

    It is in doubt from when one of its ports comes up until a probe has crossed, and for as long as
    one of its switches is away. That switch's own rules send probes back, with no controller.
    """

    def __init__(self) -> None:
        self.silent: set[str] = set()
        self.confirmed: set[str] = set()
        self._misses: Counter[str] = Counter()

    def hear(self, link: str) -> None:
        self.confirmed.add(link)
        self.silent.discard(link)
        del self._misses[link]

    def doubt(self, link: str) -> None:
        self.confirmed.discard(link)
        del self._misses[link]

    def send_probes(self, link: str, count: int) -> bool:
        """Returns whether so many have now been lost that the link has just become silent."""
        self._misses[link] += count
        is_new = self._misses[link] > _MOST_MISSES and link not in self.silent
        if is_new:
            self.silent.add(link)
        return is_new

    def keep(self, links: Set[str]) -> None:
        self.silent &= links
        self.confirmed &= links
