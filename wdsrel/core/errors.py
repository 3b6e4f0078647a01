"""The exceptions and the warning that wdsrel raises."""


class WdsrelError(Exception):
    """The root of every error that wdsrel raises on purpose."""


class InputError(WdsrelError, ValueError):
    """A file, table or setting cannot be used. The message names the place and the cause."""


class InfeasibleError(WdsrelError):
    """No answer that meets the limits was found. The message names the limit that is missed."""


class InputWarning(UserWarning):
    """An input was accepted, but part of it was set aside or interpreted."""
