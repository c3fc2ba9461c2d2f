"""The errors that a user can fix. The command line prints their message without a traceback."""


class FpgaugeError(Exception):
    """A failure whose message names the cause and how to fix it."""


class InputError(FpgaugeError, ValueError):
    """A file, option or argument that the user gave is wrong."""
