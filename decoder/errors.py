"""The error that every reader raises for input it cannot use."""


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and is shown to the user as it is."""
