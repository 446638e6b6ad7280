"""The record of a trial of agents, as far as the plan that it led to bears on it."""

from collections.abc import Iterator

from sparemesh.verifier.replay import Replay
from sparemesh.verifier.terms import agrees
from sparemesh.verifier.violation import Violation


def check_trial(replay: Replay) -> Iterator[Violation]:
    if (trial := replay.plan.trial) is None:
        return
    spare, nodes = replay.totals().spare, {node.id for node in replay.plan.network.nodes}
    complaints = {
        f"spare is {trial.spare:.12g}, but the routes give {spare:.12g}": not agrees(
            trial.spare, spare, replay.all_rounding
        ),
        "it has more agents than the network has nodes": trial.agents > len(nodes),
        "it killed the agent of a node that does not exist": not nodes.issuperset(trial.killed),
        "it accepted more updates than were proposed": trial.accepted > trial.proposed,
    }
    for complaint, applies in complaints.items():
        if applies:
            yield Violation(code="wrong_trial", message=f"trial: {complaint}")
