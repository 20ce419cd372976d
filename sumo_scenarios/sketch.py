"""An invented place, drawn in code and saved as a SUMO network and polygon file."""

from collections.abc import Iterable
from pathlib import Path
from xml.etree.ElementTree import Element

from sumo_scenarios.folder import NETWORK, POLYGONS
from sumo_scenarios.install import netconvert
from sumo_scenarios.sumo_xml import add, save

Point = tuple[float, float]

TREE = "natural.tree"
SIGNAL = "highway.traffic_signals"
SIGN = "traffic_sign"
LAMP = "highway.street_lamp"

# The places are nowhere, but messages between vehicles need a latitude and longitude.
_PROJECTION = "+proj=tmerc +lat_0=48 +lon_0=16 +ellps=WGS84 +units=m +no_defs"
_COLOURS = {"building": "200,190,180", "forest": "140,190,130", TREE: "60,140,60"}


class Sketch:
    """Roads and their surroundings, in metres."""

    def __init__(self) -> None:
        self._nodes = Element("nodes")
        self._edges = Element("edges")
        self._programs = Element("tlLogics")
        self._connections = Element("connections")
        self._shapes = Element("additional")
        anywhere = "0,0,0,0"
        add(
            self._nodes,
            "location",
            netOffset="0,0",
            convBoundary=anywhere,
            origBoundary=anywhere,
            projParameter=_PROJECTION,
        )

    def junction(self, name: str, at: Point, **attributes: object) -> None:
        add(self._nodes, "node", id=name, x=at[0], y=at[1], **attributes)

    def road(self, start: str, end: str, speed_mps: float, **attributes: object) -> None:
        """One direction of a road, named `start-end`."""
        name = f"{start}-{end}"
        add(self._edges, "edge", id=name, from_=start, to=end, speed=speed_mps, **attributes)

    def street(self, start: str, end: str, speed_mps: float, **attributes: object) -> None:
        self.road(start, end, speed_mps, **attributes)
        self.road(end, start, speed_mps, **attributes)

    def connect(self, road: str, lane: int, next_road: str, next_lane: int) -> None:
        add(
            self._connections,
            "connection",
            from_=road,
            to=next_road,
            fromLane=lane,
            toLane=next_lane,
        )

    def signal_program(self, junction: str, phases: Iterable[tuple[int, str]]) -> None:
        """Phases are seconds and a letter for each way through, clockwise from the north."""
        program = add(self._programs, "tlLogic", id=junction, type="static", programID=0, offset=0)
        for duration_s, state in phases:
            add(program, "phase", duration=duration_s, state=state)

    def block(self, kind: str, corner: Point, opposite: Point, height_m: float) -> None:
        """A rectangular `building` or `forest`."""
        (x0, y0), (x1, y1) = corner, opposite
        ring = ((x0, y0), (x1, y0), (x1, y1), (x0, y1), (x0, y0))
        shape = " ".join(f"{x:.2f},{y:.2f}" for x, y in ring)
        polygon = self._shape("poly", kind, shape=shape, fill=1, layer=-1)
        add(polygon, "param", key="height", value=float(height_m))

    def point(self, kind: str, at: Point) -> None:
        self._shape("poi", kind, x=float(at[0]), y=float(at[1]))

    def save(self, folder: Path) -> None:
        sources = {
            "node-files": self._nodes,
            "edge-files": self._edges,
            "connection-files": self._connections,
            "tllogic-files": self._programs,
        }
        for option, root in sources.items():
            save(root, folder / f"{option}.xml")
        netconvert(
            [
                *(f"--{option}={option}.xml" for option in sources),
                "--offset.disable-normalization",
                "--no-turnarounds.except-deadend",
                f"--output-file={NETWORK}",
            ],
            folder,
            "a bundled scenario",
        )
        for option in sources:
            (folder / f"{option}.xml").unlink()
        save(self._shapes, folder / POLYGONS)

    def _shape(self, tag: str, kind: str, **attributes: object) -> Element:
        name, colour = f"{kind}#{len(self._shapes)}", _COLOURS.get(kind, "90,90,90")
        return add(self._shapes, tag, id=name, type=kind, color=colour, **attributes)
