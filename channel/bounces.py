"""Joins two nodes' legs into paths, and keeps the strongest."""

import math
from typing import Any

from channel import blocks, fastmath, simd, views
from channel.arrays import Floats
from channel.jit import lean_inlined
from channel.legs import OCTAVES_PER_DB
from channel.link_buffer import LANES, LinkBuffer
from channel.radio import LIGHT_SPEED_MPS
from channel.simd import Mask, Vector
from channel.slow_fading import bounce_fade_db
from channel.stage import Stage

_MIRROR_LOBE_RAD = 0.35
FAINTEST_PATH = 1e-22
"""Weaker paths are left out: 80 dB under the noise even at the highest legal power."""


@lean_inlined
def append_paths(buffer: LinkBuffer, count: int, keep: Mask, paths: Any) -> int:
    """Store the chosen lanes of four vectors from `count` on, and return the new count."""
    simd.store_chosen(buffer.gain_re, count, paths[0], keep)
    simd.store_chosen(buffer.gain_im, count, paths[1], keep)
    simd.store_chosen(buffer.excess_delay_s, count, paths[2], keep)
    simd.store_chosen(buffer.doppler_hz, count, paths[3], keep)
    return count + int(simd.count_bits(simd.bits(keep)))


@lean_inlined
def join_legs(stage: Stage, legs: Floats, item: int, a: int, b: int, distance_m: float) -> Any:
    """The sixteen paths by one block, from legs `a` and `b`, in the order of a `LinkBuffer`."""
    out, back = simd.row(legs, a, views.LENGTH), simd.row(legs, b, views.LENGTH)
    length = out + back
    static = len(stage.static.boxes)
    if item < static and stage.static.boxes[item].on_outline:
        off_mirror = abs(simd.row(legs, a, views.ANGLE) + simd.row(legs, b, views.ANGLE))
        pattern = fastmath.exp2(
            simd.maximum(off_mirror - _MIRROR_LOBE_RAD, 0.0) * -views.MIRROR_DECAY
        )
    else:
        lanes, block = (
            (stage.static.lanes, item) if item < static else (stage.mobile.lanes, item - static)
        )
        # An object throws nothing straight on: there its effect is the shadow on the direct path.
        cosine = simd.row(legs, a, views.EAST) * simd.row(legs, b, views.EAST)
        cosine += simd.row(legs, a, views.NORTH) * simd.row(legs, b, views.NORTH)
        far = out * back / length * simd.row(lanes, block, blocks.PER_FAR_FIELD)
        pattern = simd.sqrt(simd.maximum(0.5 + 0.5 * cosine, 0.0) / (1.0 + far * far))
        pattern *= fastmath.exp2(bounce_fade_db(lanes, block, length) * OCTAVES_PER_DB)
    # Held above the range of subnormal numbers, whose arithmetic is slow.
    scale = simd.maximum(pattern, 1e-7) / simd.maximum(length, 1.0)
    a_re, a_im = simd.row(legs, a, views.GAIN_RE), simd.row(legs, a, views.GAIN_IM)
    b_re, b_im = simd.row(legs, b, views.GAIN_RE), simd.row(legs, b, views.GAIN_IM)
    return (
        (a_re * b_re - a_im * b_im) * scale,
        (a_re * b_im + a_im * b_re) * scale,
        simd.maximum(length - distance_m, 0.0) * (1 / LIGHT_SPEED_MPS),
        simd.row(legs, a, views.DOPPLER) + simd.row(legs, b, views.DOPPLER),
    )


@lean_inlined
def path_powers(buffer: LinkBuffer, start: int) -> Vector:
    real, imaginary = simd.load(buffer.gain_re, start), simd.load(buffer.gain_im, start)
    return real * real + imaginary * imaginary


@lean_inlined
def _threshold(buffer: LinkBuffer, count: int, wanted: int, powers: Floats) -> float:
    """A power that at most `wanted` bounces exceed, by bisection rather than by sorting."""
    peak = simd.splat(0.0)
    for start in range(1, count, LANES):
        power = path_powers(buffer, start)
        simd.store(powers, start - 1, power)
        peak = simd.maximum(peak, power)
    low, high = FAINTEST_PATH / 2, float(simd.largest(peak))
    while high > low * (1 + 1e-6):
        middle, above = math.sqrt(low * high), 0
        for start in range(0, count - 1, LANES):
            above += simd.count_bits(simd.bits(simd.load(powers, start) > middle))
        if above == wanted:
            return middle
        low, high = (middle, high) if above > wanted else (low, middle)
    return high


@lean_inlined
def keep_strongest(
    buffer: LinkBuffer, count: int, most: int, sources: Floats, powers: Floats
) -> int:
    """Thin the buffer to the direct path and the strongest bounces, `most` in all."""
    threshold, kept = _threshold(buffer, count, most - 1, powers), 1
    for start in range(1, count, LANES):
        keep = simd.load(powers, start - 1) > threshold
        paths = (
            simd.load(buffer.gain_re, start),
            simd.load(buffer.gain_im, start),
            simd.load(buffer.excess_delay_s, start),
            simd.load(buffer.doppler_hz, start),
        )
        if len(sources):
            simd.store_chosen(sources, kept, simd.load(sources, start), keep)
        kept = append_paths(buffer, kept, keep, paths)
    return kept


@lean_inlined
def clear_tail(buffer: LinkBuffer, count: int) -> None:
    for values in buffer:
        simd.store(values, count, simd.splat(0.0))


@lean_inlined
def power_moments(buffer: LinkBuffer, count: int) -> tuple[float, float]:
    """The summed power of the paths, and the RMS delay spread in ns under their powers."""
    power = first = second = simd.splat(0.0)
    for start in range(0, count, LANES):
        weight, delay = path_powers(buffer, start), simd.load(buffer.excess_delay_s, start) * 1e9
        power, first, second = (
            power + weight,
            first + weight * delay,
            second + weight * delay * delay,
        )
    total = float(simd.total(power)) + 1e-37
    return total, math.sqrt(max(simd.total(second) / total - (simd.total(first) / total) ** 2, 0.0))
