"""What can be checked of a proof without searching again: all but that its bound was earned."""

from collections.abc import Iterator

from sparemesh.model.demand import PATH_PAIR_SCHEMES
from sparemesh.model.plan import Connection, Plan, Proof, checksum_of
from sparemesh.verifier.pipes import PipeCheck
from sparemesh.verifier.replay import Replay
from sparemesh.verifier.residual import min_residual
from sparemesh.verifier.summary import is_gap
from sparemesh.verifier.terms import agrees
from sparemesh.verifier.violation import Violation

_RESIDUALS = ("min_residual", "weighted_min_residual")
_OF_WORKING_PATHS = tuple(f"working_{each}" for each in ("cost", *_RESIDUALS))
_OBJECTIVES = ("spare_cost", "cost", "blocked", "pipe_cost", *_RESIDUALS, *_OF_WORKING_PATHS)


def check_proof(replay: Replay, pipes: PipeCheck) -> Iterator[Violation]:
    if (proof := replay.plan.proof) is None:
        return
    if proof.objective in _OBJECTIVES:
        complaints = [*_of_figures(proof), *_of_scope(replay, proof)]
        complaints = complaints or list(_of_value(replay, pipes, proof))
    else:
        complaints = [f"there is no objective {proof.objective!r}"]
    for complaint in complaints:
        yield Violation(code="wrong_proof", message=f"proof: {complaint}")


def check_proof_is_fresh(plan: Plan) -> Iterator[Violation]:
    """An edit may leave a bound true, or make it false. Only a new search could tell."""
    if plan.proof and plan.proof.checksum and checksum_of(plan, plan.proof) != plan.proof.checksum:
        message = "proof: the plan or its proof has been edited since, so the bound may not hold"
        yield Violation(code="stale_proof", message=message)


def _of_figures(proof: Proof) -> Iterator[str]:
    value, bound = proof.value, proof.bound
    if bound < value if proof.objective.endswith("residual") else bound > value:
        yield f"the plan's own {proof.objective} of {value:.12g} beats the bound of {bound:.12g}"
    elif not is_gap(proof.gap, value, bound):
        yield f"gap is {proof.gap:g}, which is not that from {value:.12g} to {bound:.12g}"
    if proof.optimal != (proof.gap == 0) or (proof.optimal and value != bound):
        yield f"optimal is {str(proof.optimal).lower()}, with a gap of {proof.gap:g}"


def _of_scope(replay: Replay, proof: Proof) -> Iterator[str]:
    if (scope := proof.scope) is None:
        return
    are_ties = scope.stretch == 1 and scope.working == ("shared",)
    if scope.working and (
        proof.objective == "pipe_cost" or (proof.objective == "spare_cost" and not are_ties)
    ):
        yield f"a bound on {proof.objective} holds only for fixed working paths, or equal ones"
    for goal in scope.given:
        if goal not in _OBJECTIVES:
            yield f"there is no objective {goal!r}"
    if "weighted" in proof.objective and scope.weights is None:
        yield "its scope lacks the weights"
    if scope.weights is not None and (odd := scope.weights.keys() ^ replay.links.keys()):
        yield f"its weights and the network disagree on link {min(odd)}"


def _of_value(replay: Replay, pipes: PipeCheck, proof: Proof) -> Iterator[str]:
    objective = proof.objective.removeprefix("working_")
    if proof.scope is None and objective not in ("spare_cost", "cost", "blocked", "pipe_cost"):
        # Without a scope, a residual is the one that its stage reached, and weights are unknown.
        if proof.objective == "min_residual":
            yield from _of_stage_residual(replay, proof)
        return
    if objective != proof.objective:
        if proof.scope is None:
            return
        replay = _without_backups(replay.plan)
    found, slack = _measured(replay, pipes, objective, proof)
    if found is None:
        yield f"the plan has no {objective}"
    elif not agrees(proof.value, found, slack):
        yield f"value is {proof.value:.12g}, but the plan's {proof.objective} is {found:.12g}"
    grooming = replay.plan.grooming
    if objective == "pipe_cost" and grooming and (summary := grooming.summary):
        rivals = [summary.hop_by_hop_cost] + [summary.end_to_end_cost] * summary.end_to_end_fits
        if proof.bound > min(rivals) * (1 + 1e-6):
            yield f"plain pipes cost {min(rivals):.12g}, which beats the bound"


def _of_stage_residual(replay: Replay, proof: Proof) -> Iterator[str]:
    found = min_residual(replay)
    if found is None:
        yield "the plan has no min_residual"
    elif not agrees(min(max(found, proof.value), proof.bound), found, replay.most_rounding):
        yield f"the plan's min_residual of {found:.12g} is not between its value and its bound"


def _measured(
    replay: Replay, pipes: PipeCheck, objective: str, proof: Proof
) -> tuple[float | None, float]:
    """The plan's own value, and how far a planner's rounding could have moved it."""
    if objective == "blocked":
        return replay.totals().blocked, 0.0
    if objective == "pipe_cost":
        return pipes.cost, 0.0
    if objective in _RESIDUALS:
        weights = proof.scope.weights if proof.scope and objective != "min_residual" else None
        heaviest = max(map(max, weights.values())) if weights else 1.0
        return min_residual(replay, weights), heaviest * replay.most_rounding
    working_cost, spare_cost = replay.costs()
    return spare_cost + working_cost * (objective == "cost"), replay.cost_rounding


def _without_backups(plan: Plan) -> Replay:
    """The plan as a design saw it while it chose working paths alone."""

    def bare(each: Connection) -> Connection:
        is_pair = max(len(each.working), len(each.backup)) <= 1
        is_designed = is_pair and each.protection.scheme in PATH_PAIR_SCHEMES
        return each.replace(backup=()) if is_designed else each

    replay = Replay(plan.replace(connections=tuple(map(bare, plan.connections))))
    replay.run()
    return replay
