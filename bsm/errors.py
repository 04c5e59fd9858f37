"""The error and the warning that are meant for users."""


class InputError(ValueError):
    """A file or setting that cannot be used.

    The message is one or two lines that name the input, the cause and the remedy.
    Entry points print it without a traceback.
    """


class InputWarning(UserWarning):
    """An input that was used or skipped, but that the user should look at."""
