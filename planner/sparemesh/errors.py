"""The errors that Sparemesh raises on purpose. Each message is written for the user."""

from functools import partial


class SparemeshError(Exception):
    """Something went wrong for a reason that the message names; `code` is for programs."""

    default_code = "failed"

    def __init__(self, message: str, *, code: str | None = None) -> None:
        super().__init__(message)
        self.message = message
        self.code = code or self.default_code


class InputError(SparemeshError):
    """A file, option or request is wrong in itself."""

    default_code = "invalid"


class RefusalError(SparemeshError):
    """A request is sound, but this network in this state cannot honour it.

    `details` holds the culprit for programs: `link`, `node`, `srlg`, `short_by`, `limit` or
    `nearest`.
    """

    def __init__(self, message: str, *, code: str = "refused", **details: str | float) -> None:
        super().__init__(message, code=code)
        self.details = details

    def __reduce__(self) -> tuple[object, ...]:
        return partial(type(self), self.message, code=self.code, **self.details), ()
