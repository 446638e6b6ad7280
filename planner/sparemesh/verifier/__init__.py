"""The verifier: the independent check of a finished plan.

It works from a plan's names and floating-point figures alone, and imports nothing of the planner
but its model, so that a mistake in the ledger or the schemes cannot hide here too.
"""

from pydantic import Field

from sparemesh.model.base import Model
from sparemesh.model.plan import Plan, Totals
from sparemesh.verifier.ceilings import check_ceilings
from sparemesh.verifier.contention import ContentionCheck, has_mixed_covers
from sparemesh.verifier.demands import check_demands
from sparemesh.verifier.limits import LimitCheck
from sparemesh.verifier.pipes import PipeCheck
from sparemesh.verifier.proof import check_proof, check_proof_is_fresh
from sparemesh.verifier.replay import Replay
from sparemesh.verifier.residual import check_min_residual
from sparemesh.verifier.room import check_room
from sparemesh.verifier.summary import SummaryCheck
from sparemesh.verifier.switching import check_switching
from sparemesh.verifier.trial import check_trial
from sparemesh.verifier.violation import Violation


class Verdict(Model):
    """`totals` is what the verifier itself counted."""

    ok: bool
    violations: tuple[Violation, ...]
    warnings: tuple[Violation, ...] = Field(
        default=(), description="What holds on paper, but may not in the switches. `ok` stays true"
    )
    failures_replayed: int
    totals: Totals


def verify(plan: Plan) -> Verdict:
    """Check a plan's routes, its promises under each failure, and all that it says of itself."""
    replay = Replay(plan)
    violations = replay.run()
    limits = LimitCheck(replay)
    violations += limits.check()
    totals = replay.totals()
    if replay.has_counted_all:
        violations += replay.check_totals(totals)
    violations += check_min_residual(replay)
    pipes = PipeCheck(replay)
    violations += pipes.check()
    # Figures that follow from routes and pipes would only repeat what is wrong with those.
    if not violations:
        if plan.grooming and plan.grooming.summary:
            violations += SummaryCheck(pipes, plan.grooming, plan.grooming.summary).check()
        violations += [*check_proof(replay, pipes), *check_trial(replay)]
    violations += check_demands(replay)
    warnings = _of_switches(replay)
    if not violations:
        violations, stale_reasons = check_room(replay)
        warnings += stale_reasons
    return Verdict(
        ok=not violations,
        violations=tuple(violations),
        warnings=(*warnings, *check_proof_is_fresh(plan), *limits.stale_figures()),
        failures_replayed=replay.failures_replayed,
        totals=totals.replace(pipe_cost=pipes.cost),
    )


def only_on_paper(plan: Plan) -> list[Violation]:
    """Only the warnings of what the switches would not do, for a plan that is sound on paper."""
    replay = Replay(plan)
    list(replay.check_routes())
    if has_mixed_covers(replay.loaded.values()):
        list(replay.check_failures())
    return _of_switches(replay)


def _of_switches(replay: Replay) -> list[Violation]:
    return [
        *check_switching(replay),
        *check_ceilings(replay.plan),
        *ContentionCheck(replay).check(),
    ]


def unsound(plan: Plan) -> list[Violation]:
    """Only what is wrong with the routes and pipes, for those who go on to use them."""
    replay = Replay(plan)
    return [*replay.run(), *LimitCheck(replay).check(), *PipeCheck(replay).check()]
