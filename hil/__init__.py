"""Filling a table: the campaign, the software 802.11p modem, and in `hil.lab` the hardware."""

import lazy_loader

# The public names are in __init__.pyi. Each loads on first use, so that commands start quickly.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
