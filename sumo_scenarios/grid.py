"""A town of 8 by 8 blocks with 400 vehicles and a roadside unit: a benchmark without a map."""

from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from sumo_scenarios.folder import NETWORK, ROUTES
from sumo_scenarios.road_graph import RoadGraph
from sumo_scenarios.sketch import LAMP, SIGN, SIGNAL, TREE, Point, Sketch
from sumo_scenarios.sumo_xml import save
from sumo_scenarios.tours import add_town_traffic, town_routes
from sumo_scenarios.traffic import Traffic

_VEHICLES = 400
_STREETS_X_M = (0, 130, 240, 380, 500, 610, 750, 870, 1000)
_STREETS_Y_M = (0, 110, 240, 360, 500, 630, 740, 880, 1000)
_AVENUES = (1, 4, 7)
"""The streets, counted either way, that have two lanes a direction and signals where they meet."""
_PARKS = ((4, 4), (1, 5), (6, 1))


def build(folder: Path, traffic: Traffic, seed: int) -> dict[str, Any]:
    sketch = Sketch()
    _draw_streets(sketch)
    _draw_blocks(sketch)
    sketch.save(folder)

    graph, routes = RoadGraph.read(folder / NETWORK), town_routes()
    add_town_traffic(routes, graph, traffic.count(graph.lane_km) or _VEHICLES, traffic, seed)
    save(routes, folder / ROUTES)
    return {
        "duration_s": 60.0,
        "channel": {"environment": "urban"},
        "nodes": {"rsu": [{"id": "rsu", "x_m": 492.0, "y_m": 492.0, "height_m": 6.0}]},
    }


def _half_width_m(street: int) -> float:
    return 12.0 if street in _AVENUES else 7.5


def _draw_streets(sketch: Sketch) -> None:
    def name(column: int, row: int) -> str:
        return f"{'ABCDEFGHI'[column]}{row + 1}"

    def street(start: str, end: str, avenue: bool) -> None:
        speed_mps = (50 if avenue else 30) / 3.6
        sketch.street(start, end, speed_mps, numLanes=1 + avenue, priority=1 + avenue)

    for (column, x), (row, y) in product(enumerate(_STREETS_X_M), enumerate(_STREETS_Y_M)):
        signalled = column in _AVENUES and row in _AVENUES
        sketch.junction(
            name(column, row), (x, y), type="traffic_light" if signalled else "priority"
        )
        if column:
            street(name(column - 1, row), name(column, row), row in _AVENUES)
        if row:
            street(name(column, row - 1), name(column, row), column in _AVENUES)
        east, north = _half_width_m(column) - 2, _half_width_m(row) - 2
        for dx, dy in product((east, -east), (north, -north)):
            if signalled or dx * dy > 0:
                sketch.point(SIGNAL if signalled else SIGN, (x + dx, y + dy))


def _draw_blocks(sketch: Sketch) -> None:
    random = np.random.default_rng(0)  # The town is the same under every seed.
    for column, row in product(range(len(_STREETS_X_M) - 1), range(len(_STREETS_Y_M) - 1)):
        west = _STREETS_X_M[column] + _half_width_m(column)
        east = _STREETS_X_M[column + 1] - _half_width_m(column + 1)
        south = _STREETS_Y_M[row] + _half_width_m(row)
        north = _STREETS_Y_M[row + 1] - _half_width_m(row + 1)
        draw = _draw_park if (column, row) in _PARKS else _draw_houses
        draw(sketch, (west, south), (east, north), random)
        sketch.point(LAMP, ((west + east) / 2, south - 1.5))
        sketch.point(LAMP, (west - 1.5, (south + north) / 2))
        if row in _AVENUES:
            for x in np.arange(west + 12, east - 8, 16):
                sketch.point(TREE, (x, south - 2))


def _draw_park(sketch: Sketch, low: Point, high: Point, random: np.random.Generator) -> None:
    middle = (low[0] + high[0]) / 2, (low[1] + high[1]) / 2
    sketch.block("forest", middle, (high[0] - 5, high[1] - 5), 14)
    for x, y in random.uniform(low, high, (25, 2)):
        sketch.point(TREE, (x, y))


def _draw_houses(sketch: Sketch, low: Point, high: Point, random: np.random.Generator) -> None:
    """Eight houses round a yard; the middle ones are set back from the street by a little."""
    xs, ys = (
        (start, start + random.uniform(22, 34), end - random.uniform(22, 34), end)
        for start, end in zip(low, high, strict=True)
    )
    for column, row in product(range(3), repeat=2):
        if (column, row) != (1, 1):
            back_m = random.choice([0.0, 1.5, 4.0])
            dx, dy = back_m * (row == 1), back_m * (column == 1)
            corner, opposite = (xs[column] + dx, ys[row] + dy), (xs[column + 1], ys[row + 1])
            if column == 2 or row == 2:
                corner, opposite = (xs[column], ys[row]), (opposite[0] - dx, opposite[1] - dy)
            sketch.block("building", corner, opposite, 3 * int(random.integers(4, 9)))
