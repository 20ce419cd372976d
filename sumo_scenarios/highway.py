"""Two kilometres of motorway, three lanes each way, with every speed that a radio meets.

Beside the fast lanes there are road works, a queue at a metered slip road and a service area.
"""

from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from cosim_io.errors import InputError
from sumo_scenarios.folder import ROUTES
from sumo_scenarios.sketch import LAMP, SIGN, SIGNAL, TREE, Sketch
from sumo_scenarios.sumo_xml import add, save
from sumo_scenarios.traffic import ENDURANCE_S, Traffic

_LENGTH_M = 2000
_DENSITY_PER_KM = 7.0
_TRUCK_SHARE = 0.15
# Two cars that meet in the fast lanes close at 82 m/s, which is 1,614 Hz at 5.9 GHz.
_LANE_SPEEDS_MPS = (25.0, 34.0, 41.0)
_CAR_M, _TRUCK_M, _STANDING_GAP_M, _HEADWAY_S = 5.0, 16.5, 2.5, 1.4
_QUEUE_START_M, _METER_M, _JOIN_M, _MERGED_M = 850, 1000, 1060, 1300
_WORKS_M, _WORKS_MPS = 400, 40 / 3.6
_PARKING_ROWS_Y_M = {"front": 38, "back": 98}
_TRUCK = {"vClass": "truck", "length": _TRUCK_M, "width": 2.55, "height": 4.0}


class _Road(NamedTuple):
    name: str
    length_m: float
    limit_mps: float = max(_LANE_SPEEDS_MPS)


_DIRECTIONS = {
    "east": (
        _Road("west-join", _JOIN_M),
        _Road("join-merged", _MERGED_M - _JOIN_M),
        _Road("merged-east", _LENGTH_M - _MERGED_M),
    ),
    "west": (
        _Road("east_in-works_end", _WORKS_M, _WORKS_MPS),
        _Road("works_end-west_out", _LENGTH_M - _WORKS_M),
    ),
}
_SLIP_ROAD = "queue-meter meter-join join-merged merged-east"


class _Stream(NamedTuple):
    """The vehicles of one lane in one direction, evenly dense from end to end."""

    direction: str
    lane: int
    spacing_m: float
    truck_share: float

    @property
    def name(self) -> str:
        return f"{self.direction}{self.lane}"

    @property
    def taken_m(self) -> float:
        return _STANDING_GAP_M + _CAR_M + (_TRUCK_M - _CAR_M) * self.truck_share

    @property
    def speed_mps(self) -> float:
        """Dense traffic is slow traffic: drivers keep their headway."""
        return min(_LANE_SPEEDS_MPS[self.lane], (self.spacing_m - self.taken_m) / _HEADWAY_S)

    def spacing_on(self, road: _Road) -> tuple[float, float]:
        """The mean distance between vehicles there, and how much of it they could do without."""
        speed_mps = min(self.speed_mps, road.limit_mps)
        needed_m = self.taken_m + speed_mps * _HEADWAY_S
        spacing_m = max(needed_m, self.spacing_m * speed_mps / self.speed_mps)
        return spacing_m, spacing_m - needed_m


def build(folder: Path, traffic: Traffic, seed: int) -> dict[str, Any]:
    streams = _streams(traffic)
    sketch = Sketch()
    _draw_roads(sketch)
    _draw_roadside(sketch)
    sketch.save(folder)

    routes, random = Element("routes"), np.random.default_rng(seed)
    for stream in streams:
        _add_stream(routes, stream, random)
    _add_standing_traffic(routes)
    save(routes, folder / ROUTES)
    return {"duration_s": 60.0, "channel": {"environment": "highway"}}


def _streams(traffic: Traffic) -> list[_Stream]:
    lane_km = len(_DIRECTIONS) * len(_LANE_SPEEDS_MPS) * _LENGTH_M / 1000
    spacing_m = 1000 * lane_km / (traffic.count(lane_km) or _DENSITY_PER_KM * lane_km)
    share = _TRUCK_SHARE if traffic.truck_share is None else traffic.truck_share
    # Trucks fill the slow lane first.
    streams = [
        _Stream(direction, lane, spacing_m, float(np.clip(3 * share - lane, 0, 1)))
        for direction in _DIRECTIONS
        for lane in range(len(_LANE_SPEEDS_MPS))
    ]
    if streams[0].speed_mps < 1:
        most = int(1000 / (streams[0].taken_m + _HEADWAY_S))
        raise InputError(
            f"highway has room for {most} vehicles per km of lane at this share of trucks. "
            "Lower the density or the share."
        )
    return streams


def _draw_roads(sketch: Sketch) -> None:
    for name, x in (("west", 0), ("join", _JOIN_M), ("merged", _MERGED_M), ("east", _LENGTH_M)):
        sketch.junction(name, (x, -2))
    sketch.junction("east_in", (_LENGTH_M, 2))
    sketch.junction("works_end", (_LENGTH_M - _WORKS_M, 2))
    sketch.junction("west_out", (0, 2))
    sketch.junction("queue", (_QUEUE_START_M, -18))
    sketch.junction("meter", (_METER_M, -18), type="traffic_light")
    for roads in _DIRECTIONS.values():
        for road in roads:
            start, end = road.name.split("-")
            lanes = len(_LANE_SPEEDS_MPS) + (road.name == "join-merged")
            sketch.road(start, end, road.limit_mps, numLanes=lanes, width=3.75)
    for row, y in _PARKING_ROWS_Y_M.items():
        sketch.junction(f"{row}_in", (930, y))
        sketch.junction(f"{row}_out", (1130, y))
        sketch.road(f"{row}_in", f"{row}_out", 5.0)
    sketch.road("queue", "meter", 8.0)
    sketch.road("meter", "join", 25.0, shape=f"{_METER_M},-18 {_JOIN_M},-13.5")
    sketch.connect("meter-join", 0, "join-merged", 0)
    for lane in range(len(_LANE_SPEEDS_MPS)):
        sketch.connect("west-join", lane, "join-merged", lane + 1)
        sketch.connect("join-merged", lane + 1, "merged-east", lane)
    sketch.signal_program("meter", [(24, "r"), (6, "G"), (2, "y")])


def _draw_roadside(sketch: Sketch) -> None:
    sketch.point(SIGNAL, (_METER_M, -23))
    for x in range(100, _LENGTH_M, 200):
        sketch.point(SIGN, (x, -24 if _QUEUE_START_M <= x <= _MERGED_M else -16))
        sketch.point(SIGN, (x + 90, 16))
    for x in range(_QUEUE_START_M, _MERGED_M, 50):
        sketch.point(LAMP, (x, 0))
    for x in range(1400, 1800, 20):
        sketch.point(TREE, (x, 22))
    sketch.block("forest", (150, 22), (700, 110), 20)
    sketch.block("forest", (350, -100), (780, -26), 18)
    sketch.block("forest", (1420, -90), (1850, -22), 20)
    sketch.block("building", (930, 45), (1030, 85), 9)
    sketch.block("building", (1080, 50), (1130, 80), 6)


def _add_stream(routes: Element, stream: _Stream, random: np.random.Generator) -> None:
    """Vehicles all along the lane at the start, and a flow that replaces those that leave."""
    roads = _DIRECTIONS[stream.direction]
    mix = add(routes, "vTypeDistribution", id=stream.name)
    driver = {"maxSpeed": stream.speed_mps, "speedDev": 0, "lcKeepRight": 0, "lcSpeedGain": 0.1}
    add(mix, "vType", id=f"car_{stream.name}", probability=1 - stream.truck_share, **driver)
    driver["maxSpeed"] = min(stream.speed_mps, _LANE_SPEEDS_MPS[0])
    add(mix, "vType", id=f"truck_{stream.name}", probability=stream.truck_share, **_TRUCK, **driver)

    starts_m = np.cumsum([0, *(road.length_m for road in roads)])
    x, number = _LENGTH_M - random.uniform(0, stream.spacing_m), 0
    while x > _TRUCK_M:
        road = int(np.searchsorted(starts_m, x, side="right")) - 1
        kind = "truck" if random.random() < stream.truck_share else "car"
        vehicle = add(
            routes,
            "vehicle",
            id=f"{stream.name}_{number}",
            type=f"{kind}_{stream.name}",
            depart=0,
            departLane=stream.lane + (roads[road].name == "join-merged"),
            departPos=float(x - starts_m[road]),
            departSpeed="desired",
            insertionChecks="none",
        )
        add(vehicle, "route", edges=" ".join(one.name for one in roads[road:]))
        longer_m = (_TRUCK_M - _CAR_M) * ((kind == "truck") - stream.truck_share)
        spacing_m, slack_m = stream.spacing_on(roads[road])
        x -= spacing_m + longer_m + random.uniform(-0.8, 0.8) * slack_m
        number += 1
    flow = add(
        routes,
        "flow",
        id=stream.name,
        type=stream.name,
        begin=0,
        end=ENDURANCE_S,
        period=stream.spacing_m / stream.speed_mps,
        departLane=stream.lane,
        departSpeed="desired",
    )
    add(flow, "route", edges=" ".join(road.name for road in roads))


def _add_standing_traffic(routes: Element) -> None:
    add(routes, "vType", id="parked_car")
    add(routes, "vType", id="parked_truck", **_TRUCK)
    for row in _PARKING_ROWS_Y_M:
        road = f"{row}_in-{row}_out"
        for number, place_m in enumerate((180, 130, 80, 30)):
            kind = "parked_truck" if number == 1 else "parked_car"
            name = f"parked_{row}_{number}"
            vehicle = add(routes, "vehicle", id=name, type=kind, depart=0, departPos=place_m)
            add(vehicle, "route", edges=road)
            add(vehicle, "stop", lane=f"{road}_0", endPos=place_m, duration=ENDURANCE_S)

    # More cars arrive than the signal lets through, so the slip road stays full.
    add(routes, "route", id="slip_road", edges=_SLIP_ROAD)
    places_m = range(_METER_M - _QUEUE_START_M - 4, int(_CAR_M), -8)
    for number, place_m in enumerate(places_m):
        name = f"queue_{number}"
        start = {"depart": 0, "departPos": float(place_m), "departSpeed": 0}
        add(routes, "vehicle", id=name, route="slip_road", **start)
    add(routes, "flow", id="queue", route="slip_road", begin=0, end=ENDURANCE_S, period=6)
