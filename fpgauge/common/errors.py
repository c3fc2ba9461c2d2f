"""The errors that are a user's to mend."""


class FpgaugeError(Exception):
    """A failure whose message names the cause and the way out."""


class InputError(FpgaugeError, ValueError):
    """A file, option or argument is wrong."""
