"""Writing SUMO's XML files."""

from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent


def add(parent: Element, tag: str, **attributes: object) -> Element:
    """Append an element. `from_` stands for `from`."""
    return SubElement(
        parent,
        tag,
        {
            name.rstrip("_"): f"{value:.2f}" if isinstance(value, float) else str(value)
            for name, value in attributes.items()
        },
    )


def save(root: Element, path: Path) -> None:
    indent(root)
    ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)
