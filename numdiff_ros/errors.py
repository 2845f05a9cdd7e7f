"""The one exception type for mistakes that a user can mend."""


class NumdiffError(ValueError):
    """Bad input or a bad setting. The message is one line that names the cause and the cure."""
