"""The hardware bench: two Cohda modems around a channel emulator and an attenuator."""

from typing import TYPE_CHECKING

from hil.lab.emulator import Emulator, Playback

if TYPE_CHECKING:
    from hil.lab.bench import open_bench

__all__ = ["Emulator", "Playback", "open_bench"]


def __getattr__(name: str) -> object:
    # The emulator's process imports this package too, and should not wait for paramiko and numba.
    if name == "open_bench":
        from hil.lab.bench import open_bench

        return open_bench
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
