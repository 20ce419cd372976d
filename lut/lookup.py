"""Reading a table at any Ψ′: at the nearest point, or interpolated in logit(FER)."""

import math
from typing import NamedTuple

import numpy as np

from channel.arrays import Bools, Floats
from channel.jit import inlined, kernel
from channel.psi import Psi
from lut.grid import Grid

# Beyond these FERs, 0.1 % and 99 %, more or less power would change nothing that matters.
_FLOOR_LOGIT = -6.9
CEILING_LOGIT = 4.6


class Surface(NamedTuple):
    """A table's axes, and logit(FER) at every point."""

    delay_spread_ns: Floats
    doppler_max_hz: Floats
    k_factor_db: Floats
    los_doppler_ratio: Floats
    rx_power_dbm: Floats
    logits: Floats

    @classmethod
    def of(cls, grid: Grid, logits: Floats) -> "Surface":
        delay, doppler, k_factor, ratio, power = (np.array(axis) for axis in grid.axes)
        return cls(delay, doppler, k_factor, ratio, power, logits)


def fer_from_logit(logits: Floats) -> Floats:
    return np.asarray(1 / (1 + np.exp(-logits)))


def look_up(surface: Surface, psi: Psi, nearest: bool) -> tuple[Floats, Bools]:
    """Each link's logit(FER), and whether the table's range decided it."""
    columns = np.broadcast_arrays(*psi)
    # One block of one type, so that the kernel is compiled once whatever the caller holds.
    block = np.array(columns, dtype=np.float64).reshape(len(psi), -1)
    logits, clamped = np.empty(block.shape[1]), np.empty(block.shape[1], np.bool_)
    _look_up(surface, block, bool(nearest), logits, clamped)
    return logits.reshape(columns[0].shape), clamped.reshape(columns[0].shape)


@inlined
def _below(axis: Floats, value: float) -> int:
    """The start of the interval that holds `value`. Counting beats bisection on short axes."""
    index = 0
    for inner in range(1, len(axis) - 1):
        index += axis[np.uint64(inner)] <= value
    return index


@inlined
def _share(low: float, high: float, value: float, nearest: bool) -> float:
    """The weight of an interval's upper end."""
    if not (high > low and value > low):
        return 0.0
    share = min((value - low) / (high - low), 1.0)
    return 1.0 * (share > 0.5) if nearest else share


@inlined
def _locate(axis: Floats, value: float, nearest: bool) -> tuple[int, float]:
    index = _below(axis, value)
    return index, _share(axis[index], axis[min(index + 1, len(axis) - 1)], value, nearest)


@inlined
def _locate_delay(axis: Floats, value: float, nearest: bool) -> tuple[int, float]:
    """Interpolates in √σ_τ, because the first nanoseconds bring the most diversity."""
    index = _below(axis, value)
    low, high = axis[index], axis[min(index + 1, len(axis) - 1)]
    if nearest:
        return index, _share(low, high, value, True)
    return index, _share(math.sqrt(low), math.sqrt(high), math.sqrt(max(value, 0.0)), False)


@inlined
def _locate_k(axis: Floats, value: float, nearest: bool) -> tuple[int, float]:
    """Between no line of sight and the first finite K, interpolates in K/(K+1)."""
    if len(axis) == 1 or axis[0] > -math.inf or value >= axis[1]:
        return _locate(axis, value, nearest)
    if nearest:
        return 0, 1.0 * (value >= min(0.0, axis[1]))
    per_db = -math.log(10) / 10
    steady, steady_above = 1 / (1 + math.exp(per_db * value)), 1 / (1 + math.exp(per_db * axis[1]))
    return 0, _share(0.0, steady_above, steady, False)


@inlined
def _between(logits: Floats, at: int, step: int, share: float) -> float:
    low: float = logits[np.uint64(at)]
    high: float = logits[np.uint64(at + step)]
    return low + share * (high - low)


@kernel
def _look_up(surface: Surface, psi: Floats, nearest: bool, out: Floats, clamped: Bools) -> None:
    delays, dopplers, k_factors, ratios, powers, table = surface
    logits = table.ravel()
    ratio_stride = len(powers)
    k_stride = ratio_stride * len(ratios)
    doppler_stride = k_stride * len(k_factors)
    delay_stride = doppler_stride * len(dopplers)
    for link in range(len(out)):
        power, delay, doppler, k_factor = psi[0, link], psi[1, link], psi[2, link], psi[3, link]
        ratio = abs(psi[4, link]) / doppler if doppler > 0 else 0.0
        d, d_share = _locate_delay(delays, delay, nearest)
        f, f_share = _locate(dopplers, doppler, nearest)
        k, k_share = _locate_k(k_factors, k_factor, nearest)
        r, r_share = _locate(ratios, ratio, nearest)
        p, p_share = _locate(powers, power, nearest)
        first = d * delay_stride + f * doppler_stride + k * k_stride + r * ratio_stride + p
        # A step is taken only where it has weight, which also keeps to an axis of one value.
        d_step, f_step = delay_stride * (d_share > 0), doppler_stride * (f_share > 0)
        k_step, r_step = k_stride * (k_share > 0), ratio_stride * (r_share > 0)
        p_step = int(p_share > 0)
        logit = 0.0
        for corner in range(8):
            at = first + (corner & 1) * d_step + (corner >> 1 & 1) * f_step + (corner >> 2) * k_step
            weight = d_share if corner & 1 else 1 - d_share
            weight *= f_share if corner & 2 else 1 - f_share
            weight *= k_share if corner & 4 else 1 - k_share
            low = _between(logits, at, p_step, p_share)
            high = _between(logits, at + r_step, p_step, p_share)
            logit += weight * (low + r_share * (high - low))
        out[link] = logit

        # Off the grid, a link counts as clamped unless its FER is saturated in the direction in
        # which the true value lies. Large spreads can spoil a link however strong it is.
        harsher = (delay > delays[-1]) | (doppler > dopplers[-1]) | (k_factor < k_factors[0])
        harsher |= power < powers[0]
        milder = (delay < delays[0]) | (doppler < dopplers[0]) | (k_factor > k_factors[-1])
        lost, clear = logit >= CEILING_LOGIT, logit <= _FLOOR_LOGIT
        clamped[link] = (
            (harsher & (not lost))
            | (milder & (not lost) & (not clear))
            | ((power > powers[-1]) & (not clear))
        )
