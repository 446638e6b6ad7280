"""The verifier: the independent check of a finished plan.

It works from a plan's names and floating-point figures alone, and imports nothing of the planner
but its model, so that a mistake in the ledger or the schemes cannot hide here too.
"""

from sparemesh.model.base import Model
from sparemesh.model.plan import Plan, Totals
from sparemesh.verifier.pipes import PipeCheck
from sparemesh.verifier.replay import Replay
from sparemesh.verifier.residual import check_min_residual
from sparemesh.verifier.violation import Violation


class Verdict(Model):
    """`totals` is what the verifier itself counted."""

    ok: bool
    violations: tuple[Violation, ...]
    failures_replayed: int
    totals: Totals


def verify(plan: Plan) -> Verdict:
    """Check a plan's routes, its promises under each failure, capacities, pipes and totals."""
    replay = Replay(plan)
    violations = [*replay.check_routes(), *replay.check_failures(), *replay.check_capacities()]
    totals = replay.totals()
    if "totals" in plan.model_fields_set and replay.has_counted_all:
        violations += replay.check_totals(totals)
    violations += check_min_residual(replay)
    pipes = PipeCheck(replay)
    violations += pipes.check()
    return Verdict(
        ok=not violations,
        violations=tuple(violations),
        failures_replayed=replay.failures_replayed,
        totals=totals.replace(pipe_cost=pipes.cost),
    )
