"""The part of the ledger that scheme dir adds: who holds each channel, and for which failures.

A link with both `channels` and `capacity` has channels of equal size, and each one in use is
charged whole. On any other link a channel is as large as the largest connection in it, and with no
`channels` only capacity limits their number.
"""

import copy
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sparemesh.capacity.topology import Topology
from sparemesh.capacity.units import to_bits
from sparemesh.errors import RefusalError
from sparemesh.kernels.arrays import MCFP_SLACK, MOST_CHANNELS, ChannelArrays, Ints, ints
from sparemesh.model.plan import Connection


class ChannelUse(NamedTuple):
    """One connection on one channel of one arc. A backup is `promised` for some links' failures."""

    owner: str
    arc: int
    channel: int
    bits: int
    is_working: bool
    promised: frozenset[int]


def protected_links(topology: Topology, connection: Connection) -> list[int]:
    """The paper's H_w less H_u."""
    if not connection.backup:
        return []
    links = set(connection.working[0].links).difference(connection.unprotected or ())
    return sorted(topology.link_number[link] for link in links)


def meets_mcfp(topology: Topology, connection: Connection) -> bool:
    """The paper's condition (5)."""
    links = [topology.link_number[link] for link in connection.unprotected or ()]
    accepted = connection.protection.mcfp or 0.0
    return bool(topology.failure_probability[links].sum() <= accepted + MCFP_SLACK)


def channel_uses(topology: Topology, connection: Connection) -> tuple[ChannelUse, ...]:
    protected = frozenset(protected_links(topology, connection))
    roles = (
        (connection.working, connection.working_channel, True, frozenset[int]()),
        (connection.backup, connection.backup_channel, False, protected),
    )
    uses = []
    for routes, channel, is_working, promised in roles:
        for route in routes:
            assert channel is not None, "a DiR route needs a channel"
            for forward in topology.arcs(connection.source, route.links).tolist():
                bits = max(int(topology.channel_bits[forward]), to_bits(route.bandwidth))
                for arc in (forward, forward ^ 1)[: 1 + connection.bidirectional]:
                    uses.append(ChannelUse(connection.id, arc, channel, bits, is_working, promised))
    return tuple(uses)


def empty_channels(topology: Topology, width: int) -> ChannelArrays:
    """Tables with room for the first `width` channels, or a few more."""
    links = topology.network.links
    count = ints(min(link.channels or MOST_CHANNELS, MOST_CHANNELS) for link in links).repeat(2)
    width = 64 * _words(width)
    exists = np.arange(width) < count[:, None]
    vacant = np.packbits(exists, axis=1, bitorder="little").view("<i8").astype(np.int64)
    promised = np.zeros((len(count), width, _words(len(links))), dtype=np.int64)
    held = np.zeros((len(count), width), dtype=np.int64)
    return ChannelArrays(vacant, np.zeros_like(vacant), promised, held, count, np.zeros_like(count))


class ChannelTable:
    """`users[arc, channel]` is the record; the kernels' arrays are kept in step once asked for.

    After a failure the table may be overbooked: traffic may sit on a channel that is still others'
    spare. Switches know no channels, so both are charged, and `backs` tells whose promise is gone.
    """

    def __init__(self, topology: Topology) -> None:
        self._topology = topology
        self.users: dict[tuple[int, int], tuple[ChannelUse, ...]] = {}
        self._arrays: ChannelArrays | None = None

    def arrays(self) -> ChannelArrays:
        """Wide enough that the last channel, if it exists, is vacant everywhere."""
        if self._arrays is None:
            highest = max((channel for _, channel in self.users), default=0)
            self._arrays = empty_channels(self._topology, highest + 2)
            for arc, channel in self.users:
                self._write(self._arrays, arc, channel)
                self._arrays.used[arc] += 1
        return self._arrays

    def post(self, use: ChannelUse, sign: int) -> int:
        """Add a use or take it away. Returns the change in the arc's spare, in bits a second."""
        cell = use.arc, use.channel
        before = self.users.pop(cell, ())
        after = [*before]
        if sign > 0:
            after.append(use)
        else:
            after.remove(use)
        if after:
            self.users[cell] = tuple(after)
        if self._arrays is not None and use.channel + 1 >= self._arrays.held.shape[1]:
            self._arrays = None
        if self._arrays is not None:
            self._write(self._arrays, *cell)
            self._arrays.used[use.arc] += bool(after) - bool(before)
        return _spare_bits(after) - _spare_bits(before)

    def clash(self, uses: Iterable[ChannelUse]) -> RefusalError | None:
        """The refusal, if one of these posted uses breaks the paper's condition (3) or (4)."""
        return self._refusal(rival for use in uses for rival in self._rivals(use))

    def collision(self, uses: Iterable[ChannelUse]) -> RefusalError | None:
        """The refusal, if a working channel among these carries other traffic too."""
        rivals = (rival for use in uses if use.is_working for rival in self._rivals(use))
        return self._refusal(rival for rival in rivals if rival.is_working)

    def backs(self, uses: Iterable[ChannelUse]) -> bool:
        """Whether each spare channel among these would be free when its failures come."""
        return not any(self._rivals(use) for use in uses if not use.is_working)

    def copy(self) -> "ChannelTable":
        twin = copy.copy(self)
        twin.users = self.users.copy()
        if self._arrays is not None:
            twin._arrays = ChannelArrays(*(array.copy() for array in self._arrays))
        return twin

    def _refusal(self, rivals: Iterator[ChannelUse]) -> RefusalError | None:
        if (rival := next(rivals, None)) is None:
            return None
        link = self._topology.link_ids[rival.arc >> 1]
        tail, head = self._topology.arc_ends(rival.arc)
        return RefusalError(
            f"channel {rival.channel} of link {link} from {tail} to {head} is held by"
            f" connection {rival.owner}",
            code="no_channel",
            link=link,
        )

    def _rivals(self, use: ChannelUse) -> list[ChannelUse]:
        return [
            other
            for other in self.users[use.arc, use.channel]
            if other.owner != use.owner
            and (use.is_working or other.is_working or use.promised & other.promised)
        ]

    def _write(self, arrays: ChannelArrays, arc: int, channel: int) -> None:
        uses = self.users.get((arc, channel), ())
        is_spare = bool(uses) and not any(use.is_working for use in uses)
        _set_bit(arrays.vacant[arc], channel, not uses)
        _set_bit(arrays.spare[arc], channel, is_spare)
        arrays.held[arc, channel] = _spare_bits(uses)
        promised = arrays.promised[arc, channel]
        links = sum(1 << link for link in {link for use in uses for link in use.promised})
        promised[:] = np.frombuffer(links.to_bytes(promised.nbytes, "little"), dtype="<i8")


def _spare_bits(uses: Sequence[ChannelUse]) -> int:
    """The most that one link's failure would add to a channel's traffic."""
    if len(uses) == 1:
        return 0 if uses[0].is_working else uses[0].bits
    carried = {use.owner for use in uses if use.is_working}
    spare = [use for use in uses if use.owner not in carried]
    added: Counter[int] = Counter()
    for use in spare:
        added.update(dict.fromkeys(use.promised, use.bits))
    return max([0, *added.values(), *(use.bits for use in spare)])


def _set_bit(words: Ints, index: int, value: bool) -> None:
    bit = np.int64(1) << (index & 63)
    words[index >> 6] = words[index >> 6] | bit if value else words[index >> 6] & ~bit


def _words(bits: int) -> int:
    return (bits + 63) // 64
