"""What a table is a table of: the frames that were sent, and who counted them."""

from typing import Literal

from pydantic import Field, JsonValue, field_validator

from cosim_io.toml_reading import Model, validate

RATES_MBPS = (3.0, 4.5, 6.0, 9.0, 12.0, 18.0, 24.0, 27.0)
MIN_FRAME_BYTES = 5
MAX_FRAME_BYTES = 4095


class FrameFormat(Model):
    """An 802.11p rate, and the size of the whole PSDU with its checksum."""

    rate_mbps: float = 6.0
    frame_bytes: int = Field(default=100, ge=MIN_FRAME_BYTES, le=MAX_FRAME_BYTES)

    @field_validator("rate_mbps")
    @classmethod
    def _is_standard(cls, rate_mbps: float) -> float:
        if rate_mbps not in RATES_MBPS:
            rates = ", ".join(f"{rate:g}" for rate in RATES_MBPS)
            raise ValueError(f"802.11p has no rate of {rate_mbps:g} Mbit/s; choose from {rates}")
        return rate_mbps

    def __str__(self) -> str:
        return f"{self.rate_mbps:g} Mbit/s, {self.frame_bytes} bytes"


def frame_format(rate_mbps: float, frame_bytes: int) -> FrameFormat:
    """Check a user's rate and size, and raise an `InputError` if 802.11p has no such frame."""
    return validate(FrameFormat, {"rate_mbps": rate_mbps, "frame_bytes": frame_bytes}, "Frames")


class Origin(Model):
    """Where a table's numbers come from. `details` holds the bench's further settings."""

    kind: Literal["simulated", "measured", "fitted"]
    description: str
    details: dict[str, JsonValue] = Field(default_factory=dict)

    def __str__(self) -> str:
        return f"{self.kind}: {self.description}"
