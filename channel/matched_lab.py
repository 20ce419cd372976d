"""How the lab channel fades, by the measure that `matched` applies to a link."""

from functools import cache
from typing import NamedTuple

import numpy as np

from channel.arrays import Floats
from channel.matched_fading import NOTCH_FLOOR, OCCUPIED_SHARE

DELAY_SPREADS_NS = np.array([5, 10, 15, 20, 25, 35, 50, 65, 82, 100, 125, 150, 200], np.float32)
K_FACTORS_DB = np.array([-9, -6, -3, 0, 2, 4, 6, 8, 10, 12, 14, 16, 19, 22, 26, 30], np.float32)


class LabFading(NamedTuple):
    delay_spread_ns: Floats
    k_factor_db: Floats
    first_tap: Floats
    level_db: Floats
    depth_db: Floats


@cache
def lab_fading() -> LabFading:
    taps = np.arange(8)
    shares = np.linspace(1e-4, 1, 2000)[:, None] ** taps
    shares /= shares.sum(1, keepdims=True)
    spread_ns = 100 * np.sqrt(shares @ taps**2 - (shares @ taps) ** 2)
    powers = shares[np.searchsorted(spread_ns, DELAY_SPREADS_NS)]
    draws = np.random.default_rng(0).normal(size=(500, 16)).view(complex) / np.sqrt(2)
    waves = np.exp(-2j * np.pi * np.outer(taps, np.arange(16) - 7.5) * OCCUPIED_SHARE / 16)
    level, depth = np.zeros((2, len(powers), len(K_FACTORS_DB)), np.float32)
    for row, power in enumerate(powers):
        for column, k in enumerate(10 ** (K_FACTORS_DB / 10)):
            gains = draws * np.sqrt(power)
            gains[:, 0] = (gains[:, 0] + np.sqrt(k * power[0])) / np.sqrt(k + 1)
            gain = np.abs(gains @ waves) ** 2
            floored = (gain + NOTCH_FLOOR * gain.mean(1, keepdims=True)) / (1 + NOTCH_FLOOR)
            levels = 10 * np.log10(floored).mean(1)
            level[row, column], depth[row, column] = levels.mean(), levels.std()
    return LabFading(DELAY_SPREADS_NS, K_FACTORS_DB, powers[:, 0].astype(np.float32), level, depth)
