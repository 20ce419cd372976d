"""The Ψ′ whose lab channel fades as the link does: equations (8) to (12) of docs/method.md."""

import math
from typing import NamedTuple

import numpy as np

from channel.arrays import Floats
from channel.jit import lean
from channel.link_buffer import LANES, LinkBuffer
from channel.matched_fading import MOST_INSTANTS, FadingWork, new_fading_work, sample_levels
from channel.matched_lab import LabFading, lab_fading
from channel.radio import Radio
from channel.simd import load, minimum, splat, total

_DB_PER_OCTAVE = 10 * math.log10(2)


class MatchedWork(NamedTuple):
    fading: FadingWork
    lab: LabFading


def new_matched_work(radio: Radio) -> MatchedWork:
    return MatchedWork(new_fading_work(radio), lab_fading())


@lean
def matched_link(buffer: LinkBuffer, count: int, los: bool, work: MatchedWork, out: Floats) -> None:
    """Write Ψ′ at 0 dBm and then the Doppler spread into `out`. The direct path is entry 0."""
    powers, shifts, delays = splat(0), splat(0), splat(0)
    for at in range(0, count, LANES):
        re, im = load(buffer.gain_re, at) * 1e6, load(buffer.gain_im, at) * 1e6
        p = re * re + im * im
        powers += p
        shifts += p * load(buffer.doppler_hz, at)
        delays += p * (load(buffer.excess_delay_s, at) * 1e9)
    power = total(powers)
    if not power > 1e-30:
        out[0] = out[3] = -np.inf
        out[1] = out[2] = out[4] = out[5] = 0
        return
    mean_hz, mean_ns = total(shifts) / power, total(delays) / power
    powers, shifts, delays = splat(0), splat(0), splat(0)
    for at in range(0, count, LANES):
        re, im = load(buffer.gain_re, at) * 1e6, load(buffer.gain_im, at) * 1e6
        p = re * re + im * im
        hz, ns = (
            load(buffer.doppler_hz, at) - mean_hz,
            load(buffer.excess_delay_s, at) * 1e9 - mean_ns,
        )
        powers += p * minimum(hz * hz * (3.3 * work.fading.region_s**2), 1)
        shifts += p * hz * hz
        delays += p * ns * ns
    moving = total(powers) / power
    spread_hz, spread_ns = math.sqrt(total(shifts) / power), math.sqrt(total(delays) / power)
    instants = 1
    if moving > 1e-4:
        instants = 16
        while instants < min(
            8 * spread_hz * work.fading.region_s, 1000 * moving, MOST_INSTANTS / 2
        ):
            instants *= 2
    sample_levels(buffer, count, 1e6 / math.sqrt(power), mean_hz, instants, work.fading)
    instants = max(instants, LANES)
    first, second = splat(0), splat(0)
    for at in range(0, instants, LANES):
        level = load(work.fading.level, at) * _DB_PER_OCTAVE
        first += level
        second += level * level
    mean = total(first) / instants
    depth = math.sqrt(max(total(second) / instants - mean * mean, 0))
    lab = work.lab
    row = 0
    while row + 1 < len(lab.delay_spread_ns) and lab.delay_spread_ns[row + 1] <= spread_ns:
        row += 1
    while row > 0 and not lab.depth_db[row, 15] <= depth <= lab.depth_db[row, 0]:
        row -= 1
    column = 0
    while column < 15 and lab.depth_db[row, column] > depth:
        column += 1
    level = mean - lab.level_db[row, column] - 1.3 * (depth - lab.depth_db[row, column])
    k = 10 ** (lab.k_factor_db[column] / 10)
    out[0] = 10 * math.log10(power) - 120 + level
    out[1] = lab.delay_spread_ns[row]
    out[2] = spread_hz * math.sqrt(2 / (1 - lab.first_tap[row] * k / (k + 1)))
    out[3] = lab.k_factor_db[column]
    out[4] = 0
    out[5] = spread_hz
