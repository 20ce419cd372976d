"""Making a new netconvert's network readable for every SUMO from 1.15 on."""

import re
from pathlib import Path

_NEWER_CLASSES = {"container", "cable_car", "subway", "aircraft", "wheelchair", "scooter", "drone"}
_CLASS_LIST = re.compile(r' (allow|disallow|changeLeft|changeRight)="([^"]*)"')


def drop_newer_classes(network: Path) -> None:
    """SUMO refuses a vehicle class that it does not know, and our traffic uses none of these."""
    draft = network.with_suffix(".draft")
    with network.open(encoding="utf-8") as old, draft.open("w", encoding="utf-8") as new:
        new.writelines(_CLASS_LIST.sub(_without_newer, line) for line in old)
    draft.replace(network)


def _without_newer(attribute: re.Match[str]) -> str:
    name, classes = attribute[1], [c for c in attribute[2].split() if c not in _NEWER_CLASSES]
    if classes:
        return f' {name}="{" ".join(classes)}"'
    # An empty list of those allowed would allow everybody.
    return "" if name == "disallow" else f' {name}="custom1"'
