"""The roads of an OpenStreetMap file, in the one form that netconvert reads reliably."""

from pathlib import Path

from cosim_io.errors import InputError

_MAIN_ROADS = ("motorway", "trunk", "primary", "secondary", "tertiary")
_ROADS = (
    *_MAIN_ROADS,
    *(f"{name}_link" for name in _MAIN_ROADS),
    "unclassified",
    "residential",
    "living_street",
)


def write_roads(osm: Path, out: Path) -> None:
    import osmium

    roads = osmium.filter.TagFilter(*(("highway", name) for name in _ROADS))
    try:
        with osmium.BackReferenceWriter(out, osm, remove_tags=False) as writer:
            for way in osmium.FileProcessor(osm, osmium.osm.WAY).with_filter(roads):
                writer.add(way)
    except RuntimeError as error:
        raise InputError(f"Cannot read the map {osm}: {error}.") from None
