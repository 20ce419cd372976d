"""The hardware bench: two Cohda modems around a channel emulator and an attenuator."""

import lazy_loader

# The public names are in __init__.pyi. The emulator's process must not wait for paramiko and numba.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
