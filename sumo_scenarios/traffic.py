"""How much traffic a generated scenario has."""

from typing import Self

from pydantic import Field, model_validator

from channel.poses import MAX_NODES
from cosim_io.toml_reading import Model

ENDURANCE_S = 4 * 3600
"""Generated traffic keeps its density for at least this long."""


class Traffic(Model):
    """Traffic for a bundled scenario or a map. What is left out is the scenario's own choice.

    Attributes:
        density_per_km: vehicles per kilometre of lane, present from the first step.
        vehicles: their number outright, in place of a density.
        truck_share: the share of them that are trucks.
        left_hand: whether a map's traffic keeps left.
    """

    density_per_km: float | None = Field(default=None, gt=0, le=100)
    vehicles: int | None = Field(default=None, ge=1, le=MAX_NODES)
    truck_share: float | None = Field(default=None, ge=0, le=1)
    left_hand: bool = False

    @model_validator(mode="after")
    def _one_measure(self) -> Self:
        if self.density_per_km is not None and self.vehicles is not None:
            raise ValueError("give density_per_km or vehicles, not both")
        return self

    def count(self, lane_km: float) -> int | None:
        """The vehicles asked for on so much lane, or None if the scenario may choose."""
        if self.density_per_km is not None:
            return max(1, round(self.density_per_km * lane_km))
        return self.vehicles
