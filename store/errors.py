"""Why the store refuses a request. Each message is fit to show to the user."""

from decoder.errors import InputError


class NotFound(InputError):
    """No such thing is stored."""


class Conflict(InputError):
    """The request is well formed, but what is stored rules it out."""


class Forbidden(InputError):
    """This person may not do this."""


class TokenEnded(InputError):
    """The caller's token does not hold, or no longer does."""

    def __init__(self, message: str = "this token is unknown or revoked, or has expired") -> None:
        super().__init__(message)
