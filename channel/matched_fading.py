"""How good a link is at each instant of a region: equations (8) and (9) of docs/method.md.

Summing every path at every instant and frequency would cost paths × instants. Instead each path is
dropped onto three neighbouring lines of a Doppler grid, and one FFT turns the grid into instants
(a non-uniform FFT). The sixteen lanes of a vector are the frequencies: eight cosines and eight
sines, which serve the upper and the lower half of the band alike.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from channel.arrays import Floats
from channel.fastmath import cos_turns, log2, sin_turns
from channel.jit import lean_inlined
from channel.link_buffer import LANES, LinkBuffer
from channel.radio import Radio
from channel.simd import Vector, load, maximum, rint, splat, store, total
from channel.vector_tools import add_into, aligned_zeros, swap_halves, transpose

OCCUPIED_SHARE = 53 / 64
"""Of the bandwidth: 52 subcarriers and the empty one between them."""
NOTCH_FLOOR = 0.1
"""The code repairs a subcarrier that has faded further than this, however deep its notch."""
MOST_INSTANTS = 128

_DELAY_STEPS = 1024
_BATCH = 256
_LINE = 2 * LANES
"""Values per Doppler line: real parts, then imaginary parts."""
# A path d lines off its nearest gives _SIDE + _CURVE·d² ± _SLOPE·d to that line's neighbours.
# These are the least-squares best for a grid twice as fine as the instants need: error −44 dB.
_SIDE, _CURVE, _SLOPE = 0.15857, 0.42575, 0.49585


class FadingWork(NamedTuple):
    """Constants and one thread's scratch. `level` is the result, in no order of time."""

    waves: Floats
    twiddles: Floats
    untaper: Floats
    drops: Floats
    grid: Floats
    tile: Floats
    level: Floats
    frequency_step_hz: float
    region_s: float


def new_fading_work(radio: Radio) -> FadingWork:
    return FadingWork(
        *_constants(),
        drops=aligned_zeros(8 * _BATCH),
        grid=aligned_zeros((2 * MOST_INSTANTS + 2) * _LINE),
        tile=aligned_zeros(LANES * LANES),
        level=aligned_zeros(MOST_INSTANTS),
        frequency_step_hz=OCCUPIED_SHARE * radio.bandwidth_hz / LANES,
        region_s=radio.region_s,
    )


@cache
def _constants() -> tuple[Floats, Floats, Floats]:
    angle = 2 * np.pi * np.outer(np.arange(_DELAY_STEPS) / _DELAY_STEPS, np.arange(8) + 0.5)
    waves = aligned_zeros(_DELAY_STEPS * LANES)
    waves[:] = np.hstack([np.cos(angle), np.sin(angle)]).ravel()
    circle = np.exp(1j * np.pi * np.arange(2 * MOST_INSTANTS) / MOST_INSTANTS)
    # Entries n … 2n undo the window's droop for n instants; the first sixteen are for a still link.
    untaper = np.ones(2 * MOST_INSTANTS, np.float32)
    for instants in (16, 32, 64, MOST_INSTANTS):
        kept = _output_order(2 * instants).reshape(-1, 4)[:, [0, 3]].ravel()
        droop = 1 - 2 * _SIDE * (1 - np.cos(np.pi * kept / instants))
        untaper[instants : 2 * instants] = droop**-2
    return waves, circle.astype(np.complex64).view(np.float32), untaper


def _output_order(size: int) -> Floats:
    """The instant that ends up on each line of the in-place FFT."""
    if size == 1:
        return np.zeros(1)
    radix = 4 if size.bit_length() % 2 else 2
    return (np.arange(radix)[:, None] + radix * _output_order(size // radix)).ravel()


@lean_inlined
def sample_levels(
    buffer: LinkBuffer, count: int, scale: float, common_hz: float, instants: int, work: FadingWork
) -> float:
    """Fill `work.level` with log2 of the effective gain at each instant; return the mean gain.

    Args:
        scale: multiplies every path's amplitude, to keep float32 far from underflow.
        common_hz: a Doppler shift to take off all paths, which changes no magnitude.
        instants: 16, 32, 64 or 128; or 1, which fills sixteen levels alike.
    """
    lines = 2 * instants
    for start in range(0, (lines + 2) * _LINE, LANES):
        store(work.grid, start, splat(0))
    for start in range(0, count, _BATCH):
        batch = min(_BATCH, count - start)
        _aim(buffer, start, batch, scale, common_hz, instants, work)
        if instants == 1:
            _add_still(batch, work)
        else:
            _drop(batch, lines, work)
    if instants == 1:
        still = _gains(load(work.grid, 0), load(work.grid, LANES))
        for row in range(LANES):
            store(work.tile, row * LANES, still)
        return float(total(_level_tile(0, 0, work))) / LANES

    for start in range(0, 2 * _LINE, LANES):
        add_into(work.grid, start, load(work.grid, lines * _LINE + start))
    _transform_but_for_last_stage(lines, work)
    gain = splat(0)
    for first in range(0, instants, LANES):
        _last_stage_into_tile(2 * first, work)
        gain += _level_tile(first, instants, work)
    return float(total(gain)) / instants


@lean_inlined
def _aim(
    buffer: LinkBuffer,
    start: int,
    batch: int,
    scale: float,
    common_hz: float,
    instants: int,
    work: FadingWork,
) -> None:
    """For each path, its delay step, its Doppler line, and its complex weight on three lines."""
    middle_s = work.region_s * (0.5 + (0.5 / instants if instants > 1 else 0.0))
    for at in range(0, batch, LANES):
        doppler_hz = load(buffer.doppler_hz, start + at) - common_hz
        periods = load(buffer.excess_delay_s, start + at) * work.frequency_step_hz
        step = rint(periods * _DELAY_STEPS)
        # The frequencies are odd multiples of half a step, so each whole period flips the sign.
        wraps = rint((step - (_DELAY_STEPS - 1) / 2) * (1 / _DELAY_STEPS))
        turns = doppler_hz * middle_s + 0.5 * wraps
        cos, sin = cos_turns(turns) * scale, sin_turns(turns) * scale
        start_re, start_im = load(buffer.gain_re, start + at), load(buffer.gain_im, start + at)
        real, imaginary = start_re * cos - start_im * sin, start_re * sin + start_im * cos
        position = doppler_hz * (2 * work.region_s)
        line = rint(position)
        miss = position - line
        side = _SIDE + _CURVE * miss * miss if instants > 1 else splat(0)
        below, on, above = side - _SLOPE * miss, 1 - 2 * side, side + _SLOPE * miss
        store(work.drops, at, step)
        store(work.drops, at + _BATCH, line)
        store(work.drops, at + 2 * _BATCH, below * real)
        store(work.drops, at + 3 * _BATCH, below * imaginary)
        store(work.drops, at + 4 * _BATCH, on * real)
        store(work.drops, at + 5 * _BATCH, on * imaginary)
        store(work.drops, at + 6 * _BATCH, above * real)
        store(work.drops, at + 7 * _BATCH, above * imaginary)


@lean_inlined
def _aimed(work: FadingWork, row: int, path: int) -> float:
    """An unsigned index spares numba's test for a negative one, which doubled the cost of a path."""
    value: float = work.drops[np.uintp(row * _BATCH + path)]
    return value


@lean_inlined
def _wave(path: int, work: FadingWork) -> Vector:
    return load(work.waves, (int(_aimed(work, 0, path)) & (_DELAY_STEPS - 1)) * LANES)


@lean_inlined
def _add_still(batch: int, work: FadingWork) -> None:
    real, imaginary = splat(0), splat(0)
    for path in range(batch):
        wave = _wave(path, work)
        real += wave * _aimed(work, 4, path)
        imaginary += wave * _aimed(work, 5, path)
    add_into(work.grid, 0, real)
    add_into(work.grid, LANES, imaginary)


@lean_inlined
def _drop(batch: int, lines: int, work: FadingWork) -> None:
    """Every path lands one line too high, which is a common Doppler shift and does no harm."""
    for path in range(batch):
        wave = _wave(path, work)
        at = (int(_aimed(work, 1, path)) & (lines - 1)) * _LINE
        for part in range(6):
            add_into(work.grid, at + part * LANES, wave * _aimed(work, 2 + part, path))


@lean_inlined
def _get(grid: Floats, line: int) -> tuple[Vector, Vector]:
    return load(grid, line * _LINE), load(grid, line * _LINE + LANES)


@lean_inlined
def _put_turned(work: FadingWork, line: int, real: Vector, imaginary: Vector, angle: int) -> None:
    cos, sin = work.twiddles[np.uintp(2 * angle)], work.twiddles[np.uintp(2 * angle + 1)]
    store(work.grid, line * _LINE, real * cos - imaginary * sin)
    store(work.grid, line * _LINE + LANES, real * sin + imaginary * cos)


@lean_inlined
def _transform_but_for_last_stage(lines: int, work: FadingWork) -> None:
    """An inverse FFT over the lines, in place, by decimation in frequency."""
    grid, size, stride = work.grid, lines, 2 * MOST_INSTANTS // lines
    if lines == 32 or lines == 128:
        size //= 2
        for a in range(size):
            (a_re, a_im), (b_re, b_im) = _get(grid, a), _get(grid, a + size)
            store(grid, a * _LINE, a_re + b_re)
            store(grid, a * _LINE + LANES, a_im + b_im)
            _put_turned(work, a + size, a_re - b_re, a_im - b_im, a * stride)
        stride *= 2
    while size > 4:
        size >>= 2
        for butterfly in range(lines >> 2):
            offset = butterfly & (size - 1)
            a, angle = 4 * butterfly - 3 * offset, offset * stride
            (a_re, a_im), (b_re, b_im) = _get(grid, a), _get(grid, a + size)
            (c_re, c_im), (d_re, d_im) = _get(grid, a + 2 * size), _get(grid, a + 3 * size)
            a_re, a_im, c_re, c_im = a_re + c_re, a_im + c_im, a_re - c_re, a_im - c_im
            b_re, b_im, d_re, d_im = b_re + d_re, b_im + d_im, b_re - d_re, b_im - d_im
            store(grid, a * _LINE, a_re + b_re)
            store(grid, a * _LINE + LANES, a_im + b_im)
            _put_turned(work, a + size, c_re - d_im, c_im + d_re, angle)
            _put_turned(work, a + 2 * size, a_re - b_re, a_im - b_im, 2 * angle)
            _put_turned(work, a + 3 * size, c_re + d_im, c_im - d_re, 3 * angle)
        stride *= 4


@lean_inlined
def _last_stage_into_tile(first_line: int, work: FadingWork) -> None:
    """Only the first and last of each four outputs lie inside the region."""
    for row in range(0, LANES, 2):
        a = first_line + 2 * row
        (a_re, a_im), (b_re, b_im) = _get(work.grid, a), _get(work.grid, a + 1)
        (c_re, c_im), (d_re, d_im) = _get(work.grid, a + 2), _get(work.grid, a + 3)
        later = _gains((a_re + c_re) + (b_re + d_re), (a_im + c_im) + (b_im + d_im))
        earlier = _gains((a_re - c_re) + (b_im - d_im), (a_im - c_im) - (b_re - d_re))
        store(work.tile, row * LANES, later)
        store(work.tile, (row + 1) * LANES, earlier)


@lean_inlined
def _gains(real: Vector, imaginary: Vector) -> Vector:
    """|H|² at ±f from the sums C over cosines and S over sines, as H(±f) = C ∓ jS."""
    crossed = swap_halves(imaginary)
    plus, minus = real + crossed, real - crossed
    return plus * plus + swap_halves(minus * minus)


@lean_inlined
def _level_tile(first: int, instants: int, work: FadingWork) -> Vector:
    """Condense the tile's sixteen instants over frequency, eq. (9); return their mean gains."""
    transpose(work.tile)
    low, high = splat(0), splat(0)
    for at in range(0, LANES * LANES, 2 * LANES):
        low += load(work.tile, at)
        high += load(work.tile, at + LANES)
    mean = maximum((low + high) * (1 / LANES), 1e-20)
    inverse = (1 / (1 + NOTCH_FLOOR)) / mean
    low, high = splat(1), splat(1)
    for at in range(0, LANES * LANES, 2 * LANES):
        low *= load(work.tile, at) * inverse + NOTCH_FLOOR / (1 + NOTCH_FLOOR)
        high *= load(work.tile, at + LANES) * inverse + NOTCH_FLOOR / (1 + NOTCH_FLOOR)
    mean *= load(work.untaper, instants + first)
    store(work.level, first, log2(mean) + log2(low * high) * (1 / LANES))
    return mean
