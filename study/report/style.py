"""Words and colours that every page and picture shares. The colours suit colour-blind readers."""

STATE_LABELS = {
    "los": "line of sight",
    "vehicle": "behind a vehicle",
    "foliage": "behind foliage",
    "building": "behind a building",
}

SERIES_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#000000")
"""Okabe and Ito's palette."""

STATE_COLOURS = dict(zip(STATE_LABELS, SERIES_COLOURS, strict=False))

FER_COLOURS = ("#08306b", "#2b7bba", "#8f9bb3", "#f0a030", "#e8590c")
"""From 10⁻⁴ to 1, a decade apart: blue for links that work, orange for those that fail."""

BUILDING_COLOUR = "#d9d5cd"
WALL_COLOUR = "#b9b4aa"
FOLIAGE_COLOUR = "#c3dcb8"
INK_COLOUR = "#1c2430"

OSM_CREDIT = "Map data © OpenStreetMap contributors (ODbL)"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
