"""From Ψ′ to FER, in the way that goes with each estimator."""

from pathlib import Path

from channel.arrays import Bools, Floats
from channel.estimate import Estimator
from channel.psi import Psi
from lut.tableset import TableSet


class FerModel:
    """`published` takes the table's nearest point, and `matched` interpolates."""

    def __init__(self, estimator: Estimator = "matched", table: Path | None = None) -> None:
        self.estimator = estimator
        self.tables = TableSet(table)

    def fer(self, psi: Psi, rate_mbps: float = 6.0, frame_bytes: int = 100) -> tuple[Floats, Bools]:
        """Each link's FER, and whether the table's range decided it."""
        return self.tables.fer(psi, rate_mbps, frame_bytes, self.estimator == "published")
