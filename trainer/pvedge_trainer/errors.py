"""The one exception family for faults of input or equipment, as opposed to bugs."""


class PvedgeError(Exception):
    """An expected failure. Its message names the cause and the remedy."""


class PvedgeWarning(UserWarning):
    """A doubt about a log or a model, which the commands would print after "Warning:"."""
