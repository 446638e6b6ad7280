"""Checking the least free capacity that a design states."""

import math
from collections.abc import Iterator

from sparemesh.verifier.replay import Replay
from sparemesh.verifier.terms import ONE_BIT
from sparemesh.verifier.violation import Violation


def min_residual(replay: Replay) -> float | None:
    """The least that a link has free in one direction under its worst failure, if any is limited.

    The replay must have been through its routes and its failures.
    """
    residuals = (
        link.capacity
        - replay.working[link.id, end]
        - replay.dedicated[link.id, end]
        - replay.shared_spare((link.id, end))
        for link in replay.links.values()
        if link.capacity is not None
        for end in (link.source, link.target)
    )
    return min(residuals, default=None)


def check_min_residual(replay: Replay) -> Iterator[Violation]:
    stated = replay.plan.totals.min_residual
    if stated is None:
        return
    found = min_residual(replay)
    rounding = ONE_BIT * (max(replay.routes_over.values(), default=0) + 2)
    if found is None or not math.isclose(stated, found, rel_tol=1e-9, abs_tol=rounding):
        truth = "no link has a capacity" if found is None else f"the routes give {found:.12g}"
        message = f"totals.min_residual is {stated:.12g}, but {truth}"
        yield Violation(code="wrong_total", message=message)
