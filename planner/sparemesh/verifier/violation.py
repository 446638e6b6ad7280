"""What a check reports."""

from sparemesh.model.base import Model
from sparemesh.model.plan import Connection


class Violation(Model):
    """One broken promise or false statement in a plan."""

    code: str
    message: str
    connection: str | None = None
    link: str | None = None
    failure: str | None = None


def blame(connection: Connection, code: str, why: str) -> Violation:
    message = f"connection {connection.id}: {why}"
    return Violation(code=code, message=message, connection=connection.id)


def is_of_switches(warning: Violation) -> bool:
    """Whether a warning means that the plan holds only on paper."""
    return not warning.code.startswith("stale_")
