"""Antenna patterns."""

from typing import Literal

from pydantic import Field

from cosim_io.toml_reading import Model


class Antenna(Model):
    """A vertically polarised antenna, which turns with its vehicle.

    Attributes:
        pattern: `dipole` (half-wave, 2.15 dBi), `isotropic` (0 dBi), or `forward` (a dipole in
            front of a reflector: 3 dB more ahead, 30 dB less behind).
        gain_db: added in every direction; a cable's loss is negative.
        azimuth_gain_db: added by direction, at equal steps clockwise from straight ahead.
    """

    pattern: Literal["dipole", "isotropic", "forward"] = "dipole"
    gain_db: float = Field(default=0.0, ge=-60, le=60)
    azimuth_gain_db: tuple[float, ...] = Field(default=(), max_length=3600)
