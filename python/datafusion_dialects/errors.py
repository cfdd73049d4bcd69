"""What the package raises, and warns of."""


class Error(Exception):
    """The base of the package's exceptions."""


class StatementError(Error):
    """The SQL, a parameter or a setting is wrong, or names what is not there."""


class DataError(Error):
    """A file or an object cannot be read, or a function refuses a value."""


class MemoryBudgetError(Error, MemoryError):
    """A query needs more memory than the session may use."""


class FileWarning(UserWarning):
    """Something in a file was skipped, or read in a way that may surprise."""
