"""What every error looks like."""

from sparemesh.model.base import Model


class Problem(Model):
    """An RFC 9457 problem document."""

    type: str = "about:blank"
    title: str
    status: int
    detail: str
    code: str
    link: str | None = None
    node: str | None = None
    srlg: str | None = None
    short_by: float | None = None
    limit: str | None = None
    nearest: float | None = None
