"""Checking the least free capacity that a design states."""

from collections.abc import Iterator, Mapping

from sparemesh.verifier.replay import Replay
from sparemesh.verifier.terms import agrees
from sparemesh.verifier.violation import Violation


def min_residual(
    replay: Replay, weights: Mapping[str, tuple[float, float]] | None = None
) -> float | None:
    """The least that a link has free in one direction under its worst failure, if any is limited.

    The replay must have been through its routes and its failures.
    """
    residuals = (
        weight * (link.capacity - replay.working[link.id, end] - replay.spare((link.id, end)))
        for link in replay.links.values()
        if link.capacity is not None
        for end, weight in zip(
            (link.source, link.target), weights[link.id] if weights else (1, 1), strict=True
        )
    )
    return min(residuals, default=None)


def check_min_residual(replay: Replay) -> Iterator[Violation]:
    stated = replay.plan.totals.min_residual
    if stated is None:
        return
    found = min_residual(replay)
    if found is None or not agrees(stated, found, replay.most_rounding):
        truth = "no link has a capacity" if found is None else f"the routes give {found:.12g}"
        message = f"totals.min_residual is {stated:.12g}, but {truth}"
        yield Violation(code="wrong_total", message=message)
