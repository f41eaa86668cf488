"""The error tree."""

INTERRUPTED = "the query was interrupted"


class SqladError(Exception):
    """A wrong argument or input, explained in one sentence."""


class TooShortError(SqladError):
    """One series has too few usable rows. It gets a status; the query goes on."""


class CancelledError(SqladError):
    """The query was interrupted."""


class SqladWarning(UserWarning):
    """A series was left out of a result."""
