"""How long jobs report progress without knowing of the terminal."""

from collections.abc import Callable

Progress = Callable[[int, int | None], None]
"""Called with the units of work done and their total, or None while that is unknown."""


def no_progress(done: int, total: int | None) -> None:
    """The callback for callers that show nothing."""
