"""An order in which a network can move from one set of routes to another, overbooking no link.

Capacity is counted in cells: one arc under one failure. The connections of a step change over at
unknown moments, so during it each holds, in every cell, the larger of its old and its new load.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sparemesh.capacity.ledger import Ledger
from sparemesh.capacity.units import UNLIMITED, to_mbits
from sparemesh.design.candidates import is_designable
from sparemesh.design.explanation import named
from sparemesh.errors import RefusalError
from sparemesh.interruption import Deadline
from sparemesh.kernels.arrays import Ints
from sparemesh.solver import Program

MOST_STEPS = 32
_SEARCH_SECONDS = 1.0
_MOST_ENTRIES_FOR_THE_SOLVER = 200_000

_Order = list[list[int]]


class _Change(NamedTuple):
    """What one connection adds to some arcs' cells: a row for each failure."""

    arcs: Ints
    bits: Ints


def order_moves(before: Ledger, after: Ledger) -> list[list[str]]:
    """The ids of the connections that differ, in as few steps as can be found in a second.

    Removals come in the first step, and additions in the last. Raises `RefusalError` with the
    code `no_safe_order` if no order is found.
    """
    old, new = before.connections, after.connections
    names = [name for name in old | new if old.get(name) is not new.get(name)]
    names = [name for name in names if old.get(name) != new.get(name)]
    only_adds, only_removes = old.keys().isdisjoint(names), new.keys().isdisjoint(names)
    if len(names) < 2 or only_adds or only_removes or before.topology.capacity.min() == UNLIMITED:
        return [names] if names else []
    moves = _Moves.between(before, after, names)
    order, stuck = moves.greedy_order()
    deadline = Deadline(_SEARCH_SECONDS)
    found = None if stuck else order
    steps = min(len(moves.names), MOST_STEPS) if stuck else len(order) - 1
    while steps > 1 and (shorter := moves.solve(steps, deadline)):
        found, steps = shorter, len(shorter) - 1
    if found is None:
        raise moves.refusal(before, order, stuck)
    return [[name for move in step for name in moves.names[move]] for step in found]


@dataclass
class _Moves:
    """Move `m` needs `rise[m]` when its step begins, and frees `fall[m]` when it ends.

    Only the cells that one single step would overbook are kept; `arcs` has the arc of each.
    """

    names: list[list[str]]
    rise: Ints
    fall: Ints
    slack: Ints
    arcs: Ints
    is_last: list[bool]

    @staticmethod
    def between(before: Ledger, after: Ledger, names: list[str]) -> "_Moves":
        start, end = _cells(before), _cells(after)
        # What a failure has overbooked already may stay so, but no move may make it worse.
        slack = np.maximum(before.topology.capacity, np.maximum(start, end)) - start
        all_rises, unclaimed = np.zeros_like(start), end - start
        for name in names:
            arcs, bits = _change(before, after, name)
            all_rises[:, arcs] += np.maximum(bits, 0)
            unclaimed[:, arcs] -= bits
        # An arc's cells are all alike where no backup needs it, so one stands for those.
        matters = (before.provision > 0) | (after.provision > 0)
        matters[matters.argmin(axis=0), np.arange(start.shape[1])] = True
        contested = matters & (all_rises + np.maximum(unclaimed, 0) > slack)
        failures, arcs = np.nonzero(contested)

        tied = dict.fromkeys(name for name in names if _is_tied(before, after, name))
        groups = [list(tied), *([name] for name in names if name not in tied)]
        rise = np.zeros((len(groups), len(arcs)), dtype=np.int64)
        fall = np.zeros_like(rise)
        # Spare channels belong to no one connection, so they move with those that use them.
        rise[0], fall[0] = np.maximum(unclaimed, 0)[contested], np.maximum(-unclaimed, 0)[contested]
        for move, group in enumerate(groups if len(arcs) else ()):
            for name in group:
                change = _change(before, after, name)
                cells = np.flatnonzero(np.isin(arcs, change.arcs))
                bits = change.bits[failures[cells], np.searchsorted(change.arcs, arcs[cells])]
                rise[move, cells] += np.maximum(bits, 0)
                fall[move, cells] += np.maximum(-bits, 0)
        is_new = [
            move > 0 and group[0] not in before.connections for move, group in enumerate(groups)
        ]
        is_last = np.array(is_new) | (rise.any(axis=1) & ~fall.any(axis=1))
        return _Moves(groups, rise, fall, slack[contested], arcs, is_last.tolist())

    def greedy_order(self) -> tuple[_Order, list[int]]:
        """Fill each step with what fits, most helpful first. Returns the steps and the rest."""
        gain = (self.fall - self.rise).sum(axis=1, dtype=np.float64)
        waiting = [
            move for move in np.argsort(-gain, kind="stable").tolist() if not self.is_last[move]
        ]
        last = [move for move, is_last in enumerate(self.is_last) if is_last]
        slack = self.slack.copy()
        order: _Order = []
        while waiting or last:
            step = []
            for move in waiting:
                if (self.rise[move] <= slack).all():
                    slack -= self.rise[move]
                    step.append(move)
            waiting = [move for move in waiting if move not in step]
            if not waiting and (self.rise[last].sum(axis=0) <= slack).all():
                step, last = step + last, []
            if not step or len(order) == MOST_STEPS:
                return order, waiting + last or step
            slack += self.fall[step].sum(axis=0)
            order.append(step)
        return self._without_idle_steps(order), []

    def solve(self, steps: int, deadline: Deadline) -> _Order | None:
        """An order of at most this many steps. A binary says that a move is made by a step."""
        entries = np.count_nonzero(self.rise) + np.count_nonzero(self.fall)
        if deadline.has_passed or entries * steps > _MOST_ENTRIES_FOR_THE_SOLVER:
            return None
        program, moves = Program(), len(self.names)
        made = program.add_columns(np.zeros(steps * moves), upper=1, integer=True)
        made = made.reshape(steps, moves)
        is_last = np.array(self.is_last)
        program.set_bounds(made[:, ~self.rise.any(axis=1) & ~is_last].ravel(), 1, 1)
        program.set_bounds(made[:-1, is_last].ravel(), 0, 0)
        program.set_bounds(made[-1], 1, 1)
        for earlier, later in zip(
            made[:-1].ravel().tolist(), made[1:].ravel().tolist(), strict=True
        ):
            program.add_row([earlier, later], [1, -1], upper=0)
        for cell in np.unique(np.vstack((self.rise, -self.fall, self.slack)), axis=1).T:
            scaled = cell / np.abs(cell[:-1]).max()
            for step in range(steps):
                columns = np.concatenate((made[step], made[step - 1])) if step else made[0]
                used = np.flatnonzero(scaled[: len(columns)])
                program.add_row(columns[used], scaled[used], upper=scaled[-1])
        values = program.solve(time_limit=deadline.remaining).values
        if values is None:
            return None
        step_of = (values[made] > 0.5).argmax(axis=0)
        order = [np.flatnonzero(step_of == step).tolist() for step in range(steps)]
        return self._without_idle_steps(order) if self._is_safe(order) else None

    def refusal(self, before: Ledger, order: _Order, stuck: list[int]) -> RefusalError:
        message = "no order of moves was found that overbooks no link on the way"
        if len(order) == MOST_STEPS:
            return RefusalError(f"{message} in {MOST_STEPS} steps", code="no_safe_order")
        done = [move for step in order for move in step]
        slack = self.slack + (self.fall - self.rise)[done].sum(axis=0)
        blocking = [move for move in stuck if not self.is_last[move]]
        lacking = self.rise[blocking[0]] - slack
        link = before.topology.link_ids[self.arcs[lacking.argmax()] >> 1]
        short_by = to_mbits(lacking.max())
        waiting = named([name for move in blocking for name in self.names[move]])
        return RefusalError(
            f"{message}: {waiting} would wait for one another, and link {link} lacks"
            f" {short_by:.12g} Mbit/s for the first to move",
            code="no_safe_order",
            link=link,
            short_by=short_by,
        )

    def _is_safe(self, order: _Order) -> bool:
        """In whole bits, since the solver allows itself a tolerance."""
        slack = self.slack.copy()
        for step in order:
            slack -= self.rise[step].sum(axis=0)
            if (slack < 0).any():
                return False
            slack += self.fall[step].sum(axis=0)
        return True

    def _without_idle_steps(self, order: _Order) -> _Order:
        return [step for step in order if any(self.names[move] for move in step)]


def _cells(ledger: Ledger) -> Ints:
    return ledger.working + ledger.dedicated + ledger.provision


def _change(before: Ledger, after: Ledger, name: str) -> _Change:
    sides = ((-1, before), (1, after))
    claims = [(sign, ledger.claim(name)) for sign, ledger in sides if name in ledger.connections]
    arcs = np.unique(np.concatenate([claim.arcs for _, claim in claims]))
    bits = np.zeros((len(before.provision), len(arcs)), dtype=np.int64)
    for sign, claim in claims:
        for load in claim.unshared:
            bits[:, np.searchsorted(arcs, load.arcs)] += sign * load.bits
        for load in claim.shared:
            bits[claim.failures[:, None], np.searchsorted(arcs, load.arcs)] += sign * load.bits
    return _Change(arcs, bits)


def _is_tied(before: Ledger, after: Ledger, name: str) -> bool:
    """Whether it may take over another's packets or channels, so that they must move together."""
    old, new = before.connections.get(name), after.connections.get(name)
    if new is None:
        return False
    if not is_designable(new):
        return True
    if old is None:
        return False
    packets = ("source", "target", "bidirectional", "match", "ethernet")
    return not is_designable(old) or any(getattr(old, k) != getattr(new, k) for k in packets)
