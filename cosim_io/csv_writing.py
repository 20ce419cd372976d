"""CSV that a spreadsheet opens without running any of it."""

import csv
from collections.abc import Iterable, Mapping
from typing import Any, TextIO

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def spreadsheet_safe(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    return "'" + text if _needs_apostrophe(text) else text


def without_apostrophe(text: str) -> str:
    """Undo `spreadsheet_safe`."""
    return text[1:] if text.startswith("'") and _needs_apostrophe(text) else text


def _needs_apostrophe(text: str) -> bool:
    return text.lstrip("' ").startswith(_FORMULA_STARTS)


def write_csv(stream: TextIO, columns: Mapping[str, Iterable[Any]]) -> None:
    """Write a header and the rows. Numbers keep every digit; text is made spreadsheet-safe."""
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(spreadsheet_safe, columns))
    for row in zip(*columns.values(), strict=True):
        writer.writerow(spreadsheet_safe(cell) if isinstance(cell, str) else cell for cell in row)
