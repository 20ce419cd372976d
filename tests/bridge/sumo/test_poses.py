"""What a real SUMO's vehicles and persons become."""

from xml.etree import ElementTree

import numpy as np
import pytest

from channel.poses import NodeKind
from tests.bridge.sumo.roads import CAR, Run, scenario


def car(name, inside="", **attributes):
    attributes = {"type": "steady", "route": "east", "depart": 0, "departSpeed": 10} | attributes
    words = " ".join(f'{key}="{value}"' for key, value in attributes.items())
    return f'<vehicle id="{name}" {words}>{inside}</vehicle>'


def assert_no_spike(trip):
    """A car at up to 10 m/s along x, which brakes at up to 9 m/s²."""
    assert np.abs(trip.velocity_mps[:, 1:]).max() < 0.1
    assert -0.01 <= trip.velocity_mps[:, 0].min() <= trip.velocity_mps[:, 0].max() <= 10.01


@pytest.mark.parametrize("corner", [(0, 0), (-1234, -567)])
def test_position_and_time_agree_with_sumos_fcd_output(tmp_path, corner):
    config = scenario(tmp_path, car(0, depart=7), corner=corner, begin=6, fcd_output="fcd.xml")
    trip = Run(config, duration_s=4)["0"]
    written = [
        [float(step.get("time")), float(vehicle.get("x")), float(vehicle.get("y"))]
        for step in ElementTree.parse(tmp_path / "fcd.xml").getroot()
        for vehicle in step
    ][: len(trip.time_s)]
    bumper_m = trip.position_m[:, :2] + (2.5, 0)
    np.testing.assert_allclose(np.column_stack([trip.time_s, bumper_m]), written, atol=0.006)
    assert bumper_m[0] == pytest.approx(np.add(corner, (5.1, -4.8)))
    np.testing.assert_allclose(trip.velocity_mps, [(10, 0, 0)] * 25, atol=1e-9)


@pytest.mark.parametrize("step_s", [0.01, 0.04, 0.1, 0.12, 0.5, 1])
def test_any_step_length_gives_the_same_poses_at_the_region_rate(tmp_path, step_s):
    run = Run(
        scenario(tmp_path, CAR + car("late", depart=2)), sumo={"step_s": step_s}, duration_s=3
    )
    time_s, position_m, velocity_mps = run["0"]
    np.testing.assert_allclose(time_s, np.arange(25) * 0.12)
    np.testing.assert_allclose(position_m[:, 0], 2.5 + 10 * time_s)
    np.testing.assert_allclose(velocity_mps[:, 0], 10)
    assert run["late"].time_s[0] == 2.04


def test_a_run_ends_at_the_configs_end_or_with_its_traffic(tmp_path):
    assert len(Run(scenario(tmp_path, end=6)).poses) == 50
    assert len(Run(scenario(tmp_path, end=6), duration_s=12).poses) == 100
    assert Run(scenario(tmp_path)).poses[-1].time_s == pytest.approx(39.5, abs=0.2)


def test_a_scenario_without_traffic_says_so(tmp_path, caplog):
    assert not Run(scenario(tmp_path, "")).poses
    assert "No vehicle or person appeared" in caplog.text


def test_the_seed_decides_the_traffic(tmp_path):
    config = scenario(tmp_path, '<vehicle id="0" route="east" depart="0"/>', end=5)
    one, again, other = (Run(config, seed=seed)["0"].position_m for seed in (1, 1, 2))
    assert (one == again).all() and (one != other).any()


def test_kinds_and_sizes_come_from_the_vehicle_types(tmp_path):
    classes = ["passenger", "truck", "bus", "tram", "bicycle"]
    routes = "".join(
        f'<vType id="{name}" vClass="{name}" length="{4 + at}" width="2" height="{3 - at / 4}"/>'
        + car(f"Süd {name}".replace(" ", "_"), type=name, departPos=190 - 40 * at, departSpeed=0)
        for at, name in enumerate(classes)
    )
    poses = Run(scenario(tmp_path, routes), duration_s=1).poses[-1]
    rows = [poses.ids.index(f"Süd_{name}") for name in classes]
    assert [NodeKind(kind).name.lower() for kind in poses.kind[rows]] == ["car", *classes[1:]]
    assert poses.size_m[rows].tolist() == [[4 + at, 2, 3 - at / 4] for at in range(5)]
    assert poses.position_m[rows, 2].tolist() == [3, 2.75, 2.5, 2.25, 1.5]


def test_a_person_and_a_vehicle_of_the_same_name_are_two_nodes(tmp_path):
    walker = '<person id="0" depart="0" departPos="100"><walk edges="ab bc"/></person>'
    poses = Run(scenario(tmp_path, CAR + walker), duration_s=2).poses[-1]
    kinds = dict(zip(poses.ids, poses.kind, strict=True))
    assert kinds == {"0": NodeKind.CAR, "person:0": NodeKind.PERSON}


def test_a_passenger_is_no_node_while_on_board(tmp_path):
    stops = (
        '<stop lane="ab_0" endPos="30" duration="1"/><stop lane="ab_0" endPos="90" duration="1"/>'
    )
    rider = """<person id="p" depart="0" departPos="28">
        <ride from="ab" to="ab" arrivalPos="88" lines="taxi"/><walk edges="ab bc"/></person>"""
    run = Run(scenario(tmp_path, car("taxi", stops) + rider), duration_s=20)
    x_m = run["person:p"].position_m[:, 0]
    assert (x_m < 31).any() and (x_m > 80).any() and not ((x_m > 31) & (x_m < 80)).any()


@pytest.mark.parametrize("step_s", [None, 0.1, 1])
def test_a_lane_change_is_no_velocity(tmp_path, step_s):
    changes = car(0, '<stop lane="ab_1" endPos="90" duration="1"/>', departLane=0)
    run = Run(scenario(tmp_path, changes, end=15), sumo={"step_s": step_s})
    assert np.abs(np.diff(run["0"].position_m[:, 1])).max() == pytest.approx(3.2)
    assert_no_spike(run["0"])
    assert run.world.counts == {"jumps": 1}


@pytest.mark.parametrize("step_s", [None, 0.1, 1])
def test_parking_is_no_velocity(tmp_path, step_s):
    parks = car(0, '<stop lane="ab_0" endPos="50" duration="3" parking="true"/>')
    trip = Run(scenario(tmp_path, parks, end=15), sumo={"step_s": step_s})["0"]
    assert np.ptp(trip.position_m[:, 1]) > 3
    assert_no_spike(trip)


def test_a_car_that_a_jam_teleports_leaves_and_returns_without_a_spike(tmp_path):
    def standing(name, lane, position, seconds):
        stop = f'<stop lane="{lane}" endPos="{position}" duration="{seconds}"/>'
        route = {"route": "last"} if lane.startswith("bc") else {}
        size = {"type": "long"} if route else {}
        place = {"departPos": position, "departLane": lane[-1], "departSpeed": 0}
        return car(name, stop, **place, **route, **size)

    routes = '<route id="last" edges="bc"/><vType id="long" length="197" minGap="0"/>'
    routes += standing("a", "bc_0", 198, 12) + standing("b", "bc_1", 198, 12)
    run = Run(scenario(tmp_path, routes + car(0, departPos=150), time_to_teleport=2, end=25))
    trip = run["0"]
    assert np.diff(trip.time_s).max() > 1
    assert_no_spike(trip)
    assert run.world.counts["teleports"] == 1


def test_a_car_that_a_collision_teleports_has_no_spike(tmp_path):
    stop = '<stop lane="ab_0" endPos="50" duration="30"/>'
    routes = car("a", stop, departPos=50, departSpeed=0, departLane=0)
    routes += car(0, departPos=42, departLane=0, insertionChecks="none")
    run = Run(scenario(tmp_path, routes, end=3))
    assert np.diff(run["0"].position_m[:, 0]).max() > 100
    assert_no_spike(run["0"])


def test_z_is_a_bridge_on_a_flat_network_and_terrain_on_a_hilly_one(tmp_path):
    unit = {"rsu": [{"id": "mast", "x_m": 190, "y_m": 9}]}
    flat, hilly = (
        Run(scenario(tmp_path, z_m=z_m, end=10), nodes=unit).poses[-1]
        for z_m in ((0, 6, 0), (300, 306, 300))
    )
    assert (flat.position_m[0, 2], flat.level_m[0]) == pytest.approx((4.6, 3.1), abs=0.15)
    assert (hilly.position_m[0, 2], hilly.level_m[0]) == pytest.approx((304.6, 0), abs=0.15)
    assert (flat.position_m[1, 2], hilly.position_m[1, 2]) == (5, 311)
