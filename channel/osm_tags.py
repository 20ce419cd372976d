"""What OpenStreetMap's tags mean for radio."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

from channel.features import PointKind
from channel.map_outlines import GREENERY, parse_height_m

KEYS = ("building", "natural", "landuse", "barrier", "highway", "traffic_sign")
"""An object with none of these is of no interest."""

OPEN_BUILDINGS = frozenset({"no", "none", "roof", "carport", "canopy", "bridge", "demolished"})

_LEVEL_M = 3.0
_CLEAR_OF_TRAFFIC_M = 4.0
_LOW_BUILDINGS_M = {
    **dict.fromkeys(("garage", "garages", "shed", "hut", "kiosk", "toilets", "service"), 3.0),
    **dict.fromkeys(("house", "detached", "semidetached_house", "bungalow", "barn"), 7.0),
}
_ROAD_HALF_WIDTH_M = {
    **dict.fromkeys(("motorway", "trunk"), 10.0),
    **dict.fromkeys(("primary", "secondary", "tertiary"), 7.0),
    **dict.fromkeys(("unclassified", "residential", "living_street", "road", "service"), 5.0),
}
_HIGHWAY_POINTS = {
    "traffic_signals": PointKind.SIGNAL,
    "street_lamp": PointKind.LAMP,
    "stop": PointKind.SIGN,
    "give_way": PointKind.SIGN,
}


class Meaning(NamedTuple):
    """`open` is a building without walls at street level. A line has a `half_width_m`."""

    what: Literal["building", "open", "canopy", "road"]
    height_m: float | None = None
    half_width_m: float = 0.0


def outline_meaning(tags: Mapping[str, str]) -> Meaning | None:
    if "building" in tags and tags["building"] != "no":
        return Meaning("building", building_height_m(tags)) if _has_walls(tags) else Meaning("open")
    for key in ("natural", "landuse", "barrier"):
        if greenery := GREENERY.get(tags.get(key, "")):
            height = parse_height_m(tags.get("height")) or greenery.height_m
            return Meaning("canopy", height, greenery.half_width_m * (tags.get("area") != "yes"))
    half_width = _ROAD_HALF_WIDTH_M.get(tags.get("highway", "").removesuffix("_link"))
    if half_width and tags.get("tunnel", "no") == "no":
        return Meaning("road", half_width_m=half_width)
    return None


def point_kind(tags: Mapping[str, str]) -> PointKind | None:
    if tags.get("natural") == "tree":
        return PointKind.TREE
    kind = _HIGHWAY_POINTS.get(tags.get("highway", ""))
    return PointKind.SIGN if kind is None and "traffic_sign" in tags else kind


def building_height_m(tags: Mapping[str, str]) -> float | None:
    """The height, else that of the levels, else that of a kind of building that is always low."""
    return _mapped_height_m(tags) or _LOW_BUILDINGS_M.get(tags.get("building", ""))


def _mapped_height_m(tags: Mapping[str, str]) -> float | None:
    height = parse_height_m(tags.get("height")) or parse_height_m(tags.get("building:height"))
    levels = parse_height_m(tags.get("building:levels"))
    return height or (levels and levels * _LEVEL_M)


def _has_walls(tags: Mapping[str, str]) -> bool:
    underground = "underground" in (tags.get("location"), tags.get("parking"), tags["building"])
    # A negative layer alone may only mean that a bridge or another building passes above.
    below = tags.get("layer", "").startswith("-") and _mapped_height_m(tags) is None
    raised = (parse_height_m(tags.get("min_height")) or 0) >= _CLEAR_OF_TRAFFIC_M
    return not (tags["building"] in OPEN_BUILDINGS or underground or below or raised)
