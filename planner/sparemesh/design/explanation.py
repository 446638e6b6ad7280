"""Why a demand does not fit: the links that are short, and the demands that fill them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sparemesh.capacity.ledger import Ledger, no_capacity
from sparemesh.capacity.units import to_mbits
from sparemesh.design.candidates import Candidate
from sparemesh.design.selection import added_load
from sparemesh.errors import RefusalError
from sparemesh.interruption import is_overdue
from sparemesh.kernels.arrays import Ints
from sparemesh.schemes.refusals import interrupted

_MOST_NAMED = 8


class Shortfall(NamedTuple):
    """The bits a second that a candidate lacks on each arc."""

    candidate: Candidate
    lacking: Ints


def shortfalls(ledger: Ledger, candidates: Sequence[Candidate]) -> list[Shortfall]:
    """What each candidate lacks, beginning with the one that comes nearest to fitting."""
    lacks = (np.maximum(added_load(ledger, each.claim) - ledger.free, 0) for each in candidates)
    return sorted(map(Shortfall, candidates, lacks), key=lambda each: each.lacking.sum())


def short_links(ledger: Ledger, lacking: Ints) -> list[str]:
    return list(dict.fromkeys(ledger.topology.links(np.flatnonzero(lacking))))


def capacity_refusal(ledger: Ledger, candidates: Sequence[Candidate], note: str) -> RefusalError:
    """The refusal of a demand none of whose candidates fits. `note` ends the message."""
    if is_overdue():
        return interrupted()
    nearest, *others = shortfalls(ledger, candidates)
    arc = int(nearest.lacking.argmax())
    link, short_by = ledger.topology.link_ids[arc >> 1], to_mbits(nearest.lacking[arc])
    detail = ""
    if rivals := _holders(ledger, arc, nearest.candidate):
        detail += f", being held by {named(rivals)}"
    also = [name for name in short_links(ledger, nearest.lacking) if name != link]
    if also:
        detail += f"; the same paths also lack room on {named(also)}"
    elsewhere = {ledger.topology.link_ids[each.lacking.argmax() >> 1]: None for each in others}
    if further := [name for name in elsewhere if name != link and name not in also]:
        detail += f"; its other paths lack room on {named(further)}"
    return no_capacity(ledger.topology, arc, short_by, detail + note)


def how_sure(*, on_all_paths: bool, among_candidates: bool) -> str:
    """The end of a refusal: how far it is proven that no more demands fit."""
    if on_all_paths:
        return "; no choice of paths carries more demands"
    if among_candidates:
        return "; no choice of candidates carries more demands, but other paths might"
    return "; the search for a way to fit it was cut short"


def named(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more


def _holders(ledger: Ledger, arc: int, candidate: Candidate) -> list[str]:
    """The connections on this arc under the failure that would overload it, largest first."""
    extra = ledger.provision[:, arc].copy()
    for load in candidate.claim.shared:
        extra[candidate.claim.failures] += load.bits * (arc in load.arcs)
    failure = extra.argmax()
    held = {}
    for name in ledger.connections:
        claim = ledger.claim(name)
        loads = claim.unshared + (claim.shared if failure in claim.failures else ())
        if bits := sum(load.bits for load in loads if arc in load.arcs):
            held[name] = bits
    return sorted(held, key=lambda name: (-held[name], name))
