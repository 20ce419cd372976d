"""The errors that reach users as a message rather than a traceback."""


class PsilinkError(Exception):
    """A fault outside the program, such as a full disk or a dead device. Exit status 1."""


class InputError(PsilinkError):
    """A user's mistake. The message names the file, the cause and the remedy. Exit status 2."""
