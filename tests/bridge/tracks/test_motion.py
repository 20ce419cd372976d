"""From fixes to a pose in every region."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import Akima1DInterpolator

from tests.bridge.sumo.roads import Run, scenario
from tests.bridge.sumo.test_poses import car


def run(folder, rows, header="time,x,y", **settings):
    (folder / "a.csv").write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
    return Run(tracks=[folder / "a.csv"], **settings)


def straight(seconds):
    return [(at, 10 * at, 0) for at in seconds]


def test_a_long_track_is_one_modified_akima_curve_and_velocity_its_change(tmp_path):
    random = np.random.default_rng(1)
    fix_s = np.append(0, random.uniform(0.5, 2, 80).cumsum().round(3))
    xy = random.normal(5, 3, (81, 2)).cumsum(axis=0)
    time_s, position_m, velocity_mps = run(tmp_path, np.column_stack([fix_s, xy]))["a"]
    assert time_s[-1] > 90
    expected_m = Akima1DInterpolator(fix_s, xy, method="makima")(time_s)
    np.testing.assert_allclose(position_m[:, :2], expected_m, atol=1e-9)
    np.testing.assert_allclose(velocity_mps[:-1], np.diff(position_m, axis=0) / 0.12, atol=1e-6)


def test_a_car_that_waits_is_exactly_still_and_keeps_its_heading(tmp_path):
    waiting = run(tmp_path, [(at, 10 * min(at, 3), 0) for at in range(7)])
    assert not waiting["a"].velocity_mps[25:].any()
    assert {poses.heading_deg[0] for poses in waiting.poses} == {90}


def test_a_long_gap_takes_the_node_out(tmp_path, caplog):
    rows = straight([0, 1, 2, 3, 24, 25, 26])
    time_s = run(tmp_path, rows)["a"].time_s
    assert time_s[25:27].tolist() == [3, 24]
    assert "--max-gap" in caplog.text
    assert len(run(tmp_path, rows, track_reading={"max_gap_s": 30})["a"].time_s) == 217


@given(st.permutations([*range(7), 2, 2, 5]))
def test_unsorted_and_repeated_rows_change_nothing(tmp_path_factory, seconds):
    trip = run(tmp_path_factory.getbasetemp(), straight(seconds))["a"]
    np.testing.assert_allclose(trip.position_m[:, 0], np.arange(51) * 1.2, atol=1e-9)


def test_a_clock_that_is_set_back_does_not_make_the_car_zigzag(tmp_path, caplog):
    result = run(tmp_path, [(at - 4.5 * (at > 9), 10 * at, 0) for at in range(20)])
    assert (np.diff(result["a"].position_m[:, 0]) > 0).all()
    assert result["a"].velocity_mps[:, 0].max() < 10.01
    assert "jumps backwards" in caplog.text


def test_a_wild_fix_is_no_velocity(tmp_path):
    result = run(tmp_path, [(at, 10 * at, 5000 * (at == 4)) for at in range(9)])
    assert np.abs(result["a"].velocity_mps).max() < 10.01
    assert result.world.counts["track_jumps"] == 2


def test_two_cars_without_an_id_column_get_a_warning(tmp_path, caplog):
    run(tmp_path, [(at, 10 * at, y) for at in range(5) for y in (0, 20)])
    assert "--column id=HEADING" in caplog.text


@pytest.mark.parametrize("speed", [10, 36, 19.438, 22.369])
def test_a_logged_speed_in_any_unit_steadies_jittery_time_stamps(tmp_path, speed):
    jitter_s = np.random.default_rng(0).uniform(0, 0.06, 50)
    rows = [(at / 10 + jitter_s[at], at, 0, speed) for at in range(50)]
    assert np.ptp(run(tmp_path, rows, "time,x,y,other")["a"].velocity_mps[:, 0]) > 4
    trip = run(tmp_path, rows, "time,x,y,speed")["a"]
    np.testing.assert_allclose(trip.velocity_mps[:, 0], 10, atol=1e-3)


@pytest.mark.parametrize("speed", [0, -1, 3, "fast"])
def test_a_speed_that_does_not_fit_the_positions_is_ignored(tmp_path, speed):
    trip = run(tmp_path, [(*row, speed) for row in straight(range(5))], "time,x,y,speed")["a"]
    np.testing.assert_allclose(trip.velocity_mps[:, 0], 10)


@pytest.mark.parametrize("step_s", [0.12, 1])
def test_fcd_replays_the_run_that_wrote_it_without_spikes(tmp_path, step_s):
    changes_and_parks = car(
        0, '<stop lane="ab_1" endPos="60" duration="2" parking="true"/>', departLane=0
    )
    config = scenario(tmp_path, changes_and_parks, end=16, fcd_output="fcd.xml")
    live = Run(config, sumo={"step_s": step_s})["0"]
    replayed = Run(tracks=[tmp_path / "fcd.xml"])["0"]
    np.testing.assert_allclose(replayed.position_m[:120], live.position_m[:120], atol=step_s**2)
    assert np.abs(replayed.velocity_mps[:, 1]).max() < 0.1
    assert replayed.velocity_mps[:, 0].max() < 11
