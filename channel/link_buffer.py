"""The scratch arrays through which the path kernel hands one link to an estimator's kernel."""

from typing import NamedTuple

import numpy as np

from channel.arrays import Floats

LANES = 16
"""Entries from `count` up to the next multiple of this are zero, so loops need no remainder."""


class LinkBuffer(NamedTuple):
    """Contiguous float32 arrays, one entry per path, in no order but that the direct path is first.

    Delays count from that of the straight line, or float32 could not hold them finely enough.
    """

    gain_re: Floats
    gain_im: Floats
    excess_delay_s: Floats
    doppler_hz: Floats


def new_link_buffer(most_paths: int) -> LinkBuffer:
    return LinkBuffer(*np.zeros((4, (most_paths // LANES + 1) * LANES), np.float32))
