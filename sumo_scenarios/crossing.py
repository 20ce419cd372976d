"""The paper's inner-city crossing.

Two cars approach each other in line of sight. `turns_right` turns south and is hidden by the
corner; `turns_left` arrives later, turns south too, and finds it again.
"""

from itertools import pairwise
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from sumo_scenarios.folder import NETWORK, ROUTES
from sumo_scenarios.road_graph import RoadGraph
from sumo_scenarios.sketch import LAMP, SIGN, SIGNAL, TREE, Sketch
from sumo_scenarios.sumo_xml import add, save
from sumo_scenarios.tours import add_town_traffic, town_routes
from sumo_scenarios.traffic import Traffic

_SPEED_MPS = 30 / 3.6
_ARM_M = 400.0
_WALL_M = 8.0
"""From the middle of a street to the houses."""

_ARMS = {"north": (0, 1), "east": (1, 0), "south": (0, -1), "west": (-1, 0)}
_HOUSE_EDGES_M = (_WALL_M, 38, 61, 90, 118, 151, 180, 214, 247, 281, 322, 360, _ARM_M)
_HOUSE_DEPTH_M = 30

# Name, the arm it comes from, the arm it leaves by, and its distance from the crossing in metres.
# While hidden, the pair is up to 110 m down each street, where 23 dBm no longer reaches.
_PAIR = (("turns_right", "west", "south", 70), ("turns_left", "east", "south", 290))
_OTHERS = (
    ("car_1", "north", "west", 30),
    ("car_2", "north", "west", 75),
    ("car_3", "south", "north", 45),
    ("car_4", "south", "north", 130),
    ("car_5", "west", "north", 110),
    ("car_6", "east", "west", 330),
    ("car_7", "north", "east", 260),
)


def build(folder: Path, traffic: Traffic, seed: int) -> dict[str, Any]:
    sketch = Sketch()
    _draw_streets(sketch)
    _draw_houses(sketch)
    _draw_furniture(sketch)
    sketch.save(folder)

    routes = town_routes()
    # Drivers without whims keep the story the same under every seed and version of SUMO.
    add(routes, "vType", id="steady", maxSpeed=_SPEED_MPS, sigma=0, speedDev=0)
    _add_cars(routes, _PAIR)
    if traffic == Traffic():
        _add_cars(routes, _OTHERS)
    else:
        graph = RoadGraph.read(folder / NETWORK)
        add_town_traffic(routes, graph, traffic.count(graph.lane_km) or len(_OTHERS), traffic, seed)
    save(routes, folder / ROUTES)
    return {"duration_s": 48.0, "channel": {"environment": "urban"}}


def _draw_streets(sketch: Sketch) -> None:
    sketch.junction("centre", (0, 0), type="traffic_light")
    for arm, (x, y) in _ARMS.items():
        sketch.junction(arm, (x * _ARM_M, y * _ARM_M))
        sketch.street(arm, "centre", _SPEED_MPS)
    east_west, north_south = "rrrGGgrrrGGg", "GGgrrrGGgrrr"
    phases = []
    for green_s, state in ((15, east_west), (10, north_south)):
        phases += [(green_s, state), (3, state.lower().replace("g", "y"))]
    sketch.signal_program("centre", phases)


def _draw_houses(sketch: Sketch) -> None:
    for east in (1, -1):
        for north in (1, -1):
            for number, (start, end) in enumerate(pairwise(_HOUSE_EDGES_M)):
                height_m = 15 + 3 * ((number + east + 2 * north) % 4)
                back = _WALL_M + _HOUSE_DEPTH_M
                along_x = (east * start, north * _WALL_M), (east * end, north * back)
                along_y = (east * _WALL_M, north * start), (east * back, north * end)
                sketch.block("building", *along_x, height_m)
                if number:  # The corner house belongs to both rows.
                    sketch.block("building", *along_y, height_m)


def _draw_furniture(sketch: Sketch) -> None:
    for x, y in _ARMS.values():

        def kerb(along_m: float, side_m: float, x: int = x, y: int = y) -> tuple[float, float]:
            return x * along_m - y * side_m, y * along_m + x * side_m

        sketch.point(SIGNAL, kerb(9, 5))
        for along_m in (35, 140):
            sketch.point(SIGN, kerb(along_m, 5))
        for along_m in range(25, int(_ARM_M), 50):
            sketch.point(LAMP, kerb(along_m, -5))
    for along_m in range(24, 130, 15):
        sketch.point(TREE, (6.5, along_m))
        sketch.point(TREE, (-6.5, along_m + 7))
        sketch.point(TREE, (-along_m - 60, 6.5))


def _add_cars(routes: Element, cars: tuple[tuple[str, str, str, int], ...]) -> None:
    for name, origin, destination, distance_m in cars:
        car = add(
            routes,
            "vehicle",
            id=name,
            type="steady",
            depart=0,
            departPos=_ARM_M - distance_m,
            departSpeed="max",
        )
        add(car, "route", edges=f"{origin}-centre centre-{destination}")
