"""What every package needs for users' files: the error type, tolerant reading, safe writing."""

from cosim_io.errors import InputError, PsilinkError

__all__ = ["InputError", "PsilinkError"]
