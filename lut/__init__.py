"""Frame error rate tables: their grid, their file, and looking Ψ′ up in them."""

from lut.frame_format import FrameFormat, Origin
from lut.grid import Grid
from lut.table import FerTable
from lut.tableset import TableSet

__all__ = ["FerTable", "FrameFormat", "Grid", "Origin", "TableSet"]
