"""What a redesign would change. Pure: it takes plans, and returns plans."""

from sparemesh.capacity.ledger import Ledger
from sparemesh.capacity.topology import Topology
from sparemesh.design.methods import redesign_paths, totals_with_residual
from sparemesh.design.migration import order_moves
from sparemesh.design.settings import DesignSettings
from sparemesh.errors import RefusalError
from sparemesh.model.plan import Plan, Reason
from sparemesh_api.redesigns import Move, Proposal


def propose(present: Plan, settings: DesignSettings) -> tuple[Proposal | None, Reason | None]:
    """The proposal, and the reason why the network cannot move to it, if there is one."""
    designed = redesign_paths(present, settings)
    for each in designed.connections:
        if each.reason:
            message = f"the design has no room for connection {each.id}: {each.reason.message}"
            return None, each.reason.replace(message=message)
    pairs = zip(present.connections, designed.connections, strict=True)
    moves = tuple(Move(before=old, after=new) for old, new in pairs if old != new)
    before = Ledger(Topology(present.network), present.connections)
    after = before.copy()
    after.exchange((move.before.id for move in moves), (move.after for move in moves))
    steps, obstacle = [], None
    try:
        steps = order_moves(before, after)
    except RefusalError as refusal:
        obstacle = Reason.parse(
            {"code": refusal.code, "message": refusal.message} | refusal.details
        )
    proposal = Proposal(
        before=totals_with_residual(before),
        after=totals_with_residual(after),
        proof=designed.proof,
        moves=moves,
        steps=tuple(map(tuple, steps)),
    )
    return proposal, obstacle
