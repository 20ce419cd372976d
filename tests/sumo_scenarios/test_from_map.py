import bz2
import gzip
import re
import shutil

import numpy as np
import pytest
import sumolib
from typer.testing import CliRunner

from bridge.settings import load_settings
from bridge.world import open_world
from cosim_cli.main import app
from cosim_io import InputError
from sumo_scenarios import Traffic, osm_roads, scenario_from_map
from sumo_scenarios.folder import NETWORK, ROUTES
from sumo_scenarios.road_graph import RoadGraph


def osm(ways, sign=1):
    """Nodes 0 to 8 make a square of 3 by 3, about 220 m apart. A way is its tags and its nodes."""
    lines = [
        f'<node id="{sign * (n + 1)}" lat="{48.2 + 0.002 * (n // 3)}" lon="{0.003 * (n % 3)}"/>'
        for n in range(9)
    ]
    for number, (tags, nodes) in enumerate(ways, start=1):
        inner = [f'<nd ref="{sign * (node + 1)}"/>' for node in nodes]
        inner += [f'<tag k="{key}" v="{value}"/>' for key, value in tags.items()]
        lines.append(f'<way id="{sign * number}">{"".join(inner)}</way>')
    return '<osm version="0.6">\n' + "\n".join(lines[::sign]) + "\n</osm>\n"


STREETS = [
    ({"highway": "residential"}, nodes)
    for nodes in ((0, 1, 2), (3, 4, 5), (6, 7, 8), (0, 3, 6), (1, 4, 7), (2, 5, 8))
]
MOTORWAY = [({"highway": "motorway", "oneway": "yes", "lanes": "2"}, (0, 1, 2))]


@pytest.fixture
def town(tmp_path):
    (tmp_path / "town.osm").write_text(osm(STREETS))
    return tmp_path / "town.osm"


def drive(scenario, duration_s):
    with open_world(load_settings(scenario, duration_s=duration_s, radio={"region_s": 1})) as world:
        return list(world.poses())


def test_the_density_is_there_at_once_and_stays(town, tmp_path):
    settings = scenario_from_map(town, tmp_path / "made", Traffic(density_per_km=5))
    lane_km = 2 * 12 * 0.222
    counts = [len(poses) for poses in drive(settings, 400)]
    assert min(counts) == max(counts) == pytest.approx(5 * lane_km, abs=2)


def test_vehicles_that_leave_a_motorway_are_replaced(tmp_path):
    (tmp_path / "map.osm").write_text(osm(MOTORWAY))
    settings = scenario_from_map(tmp_path / "map.osm", tmp_path / "made", Traffic(vehicles=6))
    steps = drive(settings, 200)
    assert not set(steps[0].ids) & set(steps[-1].ids)
    assert np.mean([len(poses) for poses in steps[100:]]) == pytest.approx(6, rel=0.35)
    assert load_settings(settings).channel.environment == "highway"


@pytest.mark.parametrize("left_hand", [False, True])
def test_traffic_keeps_to_its_side(tmp_path, left_hand):
    (tmp_path / "map.osm").write_text(osm(STREETS[:1]))
    traffic = Traffic(vehicles=10, left_hand=left_hand)
    (poses,) = drive(scenario_from_map(tmp_path / "map.osm", tmp_path / "made", traffic), 1)
    x, y, _ = poses.position_m.T
    north_m, eastbound = y - np.polyval(np.polyfit(x, y, 1), x), poses.heading_deg < 180
    assert (north_m[eastbound].mean() > north_m[~eastbound].mean()) == left_hand


def test_every_form_of_a_map_gives_the_same_traffic(town, tmp_path):
    forms = {
        "town.osm.gz": gzip.compress(town.read_bytes()),
        "town.osm.bz2": bz2.compress(town.read_bytes()),
        "Straße 1, neu.xml": town.read_text().encode("utf-16"),
    }
    for name, content in forms.items():
        (tmp_path / name).write_bytes(content)
    routes = [
        (scenario_from_map(path, tmp_path / str(i), seed=3).parent / ROUTES).read_text()
        for i, path in enumerate([town, *(tmp_path / name for name in forms)])
    ]
    assert len(set(routes)) == 1
    assert (scenario_from_map(town, tmp_path / "4").parent / ROUTES).read_text() != routes[0]


def test_an_unsorted_map_drawn_in_an_editor_gives_the_same_roads(town, tmp_path):
    (tmp_path / "drawn.osm").write_text(osm(STREETS, sign=-1))
    clean, drawn = (
        RoadGraph.read(scenario_from_map(path, tmp_path / path.stem).parent / NETWORK)
        for path in (town, tmp_path / "drawn.osm")
    )
    assert sorted(drawn.length_m) == sorted(clean.length_m)


def test_the_road_graph_agrees_with_sumolib(shared_data, tmp_path):
    settings = scenario_from_map(
        shared_data / "maps/berlin_kreuzberg/berlin.osm", tmp_path / "made"
    )
    graph = RoadGraph.read(settings.parent / NETWORK)
    edges = sumolib.net.readNet(str(settings.parent / NETWORK)).getEdges()
    roads = {e.getID(): e for e in edges if e.allows("passenger") and e.allows("truck")}
    assert dict(zip(graph.names, graph.length_m, strict=True)) == pytest.approx(
        {name: edge.getLength() for name, edge in roads.items()}
    )
    assert {(graph.names[a], graph.names[b]) for a, b in graph.turns} == {
        (name, after.getID())
        for name, edge in roads.items()
        for after in edge.getAllowedOutgoing("truck")
        if after.getID() in roads
    }


def test_every_real_map_gives_traffic_that_sumo_accepts(shared_data, tmp_path):
    maps = [path for path in sorted(shared_data.glob("maps/*/*")) if path.suffix != ".txt"]
    assert len(maps) >= 7
    for path in maps:
        settings = scenario_from_map(path, tmp_path / path.parent.name, Traffic(vehicles=30))
        assert len(drive(settings.with_suffix(".sumocfg"), 2)[-1]) >= 28, path


def test_the_network_names_no_class_that_an_older_sumo_lacks(town, tmp_path):
    network = (scenario_from_map(town, tmp_path / "made").parent / NETWORK).read_text()
    assert re.search('disallow="[^"]*tram', network) and not re.search("drone|cable_car", network)


def test_a_map_without_roads_or_with_too_many_is_refused(town, tmp_path, monkeypatch):
    (tmp_path / "park.osm").write_text(osm([({"highway": "footway"}, (0, 1, 2))]))
    with pytest.raises(InputError, match=r"park\.osm has no roads for cars"):
        scenario_from_map(tmp_path / "park.osm", tmp_path / "made")
    monkeypatch.setattr(osm_roads, "MAX_ROADS", 5)
    with pytest.raises(InputError, match="more than the limit of 5 roads"):
        scenario_from_map(town, tmp_path / "made")
    assert not (tmp_path / "made").exists()


def test_the_command_makes_a_folder_that_can_be_moved(town, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = CliRunner().invoke(app, ["scenario", "town.osm", "--vehicles", "7"])
    assert "psilink run town-scenario/scenario.toml" in done.stdout
    town.unlink()
    assert len(drive(shutil.move("town-scenario", "elsewhere"), 1)[0]) == 7


def test_the_command_replaces_a_scenario_only_when_asked(tmp_path):
    def make(*options):
        return CliRunner().invoke(app, ["scenario", "crossing", "--out", str(tmp_path), *options])

    assert make().exit_code == 0
    (tmp_path / ROUTES).write_text("edited")
    (tmp_path / "notes.txt").write_text("mine")
    assert "--overwrite" in str(make().exception)
    assert (tmp_path / ROUTES).read_text() == "edited"
    assert make("--overwrite").exit_code == 0
    assert "turns_left" in (tmp_path / ROUTES).read_text() and (tmp_path / "notes.txt").exists()
