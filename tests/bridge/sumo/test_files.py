"""Scenarios as people keep them."""

import gzip
import shutil

import numpy as np
import pytest
from hypothesis import given

from bridge.settings import load_settings
from bridge.sumo.config import read_config
from bridge.sumo.network import read_network
from bridge.world import load_surroundings
from cosim_io import InputError
from tests.bridge.sumo.roads import CAR, Run, scenario
from tests.cosim_io.damage import damaged

LIMA = "+proj=utm +zone=18 +ellps=WGS84 +datum=WGS84 +units=m +no_defs"
HOUSE = """<osm version="0.6"><node id="1" lat="-12.06" lon="-77.08"/>
<node id="2" lat="-12.06" lon="-77.0799"/><node id="3" lat="-12.0599" lon="-77.0799"/>
<way id="1"><nd ref="1"/><nd ref="2"/><nd ref="3"/><nd ref="1"/><tag k="building" v="yes"/></way>
</osm>"""


def in_lima(folder):
    """netconvert gives a southern network negative northings rather than UTM's false origin."""
    config, net = scenario(folder, end=1), folder / "road.net.xml"
    text = net.read_text().replace('projParameter="!"', f'projParameter="{LIMA}"')
    net.write_text(text.replace('netOffset="0.00,0.00"', 'netOffset="-273500.00,1334100.00"'))
    (folder / "house.osm").write_text(HOUSE)
    return config


def test_a_route_file_outside_the_folder_and_paths_with_spaces(tmp_path):
    config = scenario(tmp_path / "my town (2)", end=1, route_files="../all routes/r.xml")
    (tmp_path / "all routes").mkdir()
    shutil.move(config.parent / "road.rou.xml", tmp_path / "all routes/r.xml")
    assert Run(config).ids == {"0"}
    assert tmp_path / "all routes/r.xml" in load_settings(config).input_files()


def test_gzipped_parts_includes_and_the_old_ending(tmp_path):
    config = scenario(tmp_path, end=1, net_file="road.net.xml.gz", additional_files="all.add.xml")
    net = tmp_path / "road.net.xml"
    (tmp_path / "road.net.xml.gz").write_bytes(gzip.compress(net.read_bytes()))
    net.unlink()
    (tmp_path / "all.add.xml").write_text('<additional><include href="p.xml.gz"/></additional>')
    house = b'<additional><poly id="p" type="building" shape="0,9 9,9 9,20"/></additional>'
    (tmp_path / "p.xml.gz").write_bytes(gzip.compress(house))
    run = Run(config.rename(tmp_path / "road.sumo.cfg"))
    assert (run.ids, len(run.world.features.buildings)) == ({"0"}, 1)


def test_left_hand_traffic(tmp_path):
    run = Run(scenario(tmp_path, net_options=("--lefthand",), end=1))
    assert run["0"].position_m[0] == pytest.approx((2.5, 4.8, 1.5))


def test_the_southern_hemisphere_agrees_with_sumos_own_degrees(tmp_path):
    words = ["--fcd-output", "fcd.xml", "--fcd-output.geo", "--precision.geo", "8"]
    config = in_lima(tmp_path)
    run = Run(config, map=tmp_path / "house.osm", sumo={"options": words})
    replayed = Run(config, tracks=[tmp_path / "fcd.xml"])
    np.testing.assert_allclose(replayed["0"].position_m[:9], run["0"].position_m, atol=0.01)
    assert np.hypot(*run.world.features.buildings[0].centroid.coords[0]) < 300


def test_a_map_of_another_place_is_refused(tmp_path):
    config = in_lima(tmp_path)
    (tmp_path / "far.osm").write_text(HOUSE.replace("-12.0", "48.0").replace("-77.", "16."))
    with pytest.raises(
        InputError, match=r"far.osm covers latitude 48.06.*nodes are at latitude -12"
    ):
        load_surroundings(load_settings(config, map=tmp_path / "far.osm"))


def test_a_map_cannot_be_placed_on_a_network_without_projection(tmp_path):
    (tmp_path / "house.osm").write_text(HOUSE)
    with pytest.raises(InputError, match="has no projection"):
        load_surroundings(load_settings(scenario(tmp_path), map=tmp_path / "house.osm"))


def test_open_ground_is_announced(tmp_path, caplog):
    load_surroundings(load_settings(scenario(tmp_path)))
    assert "open ground. Pass --map" in caplog.text


def test_a_read_only_scenario_is_left_alone(tmp_path, caplog):
    config = scenario(tmp_path / "kept", end=1, tripinfo_output="t.xml", fcd_output="../fcd.xml")
    before = sorted(config.parent.iterdir())
    config.parent.chmod(0o555)
    assert Run(config).ids == {"0"}
    assert sorted(config.parent.iterdir()) == before
    assert "not kept: t.xml" in caplog.text
    assert "</fcd-export>" in (tmp_path / "fcd.xml").read_text()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"route_files": "absent.xml"}, "absent.xml, which does not exist"),
        ({"net_file": "road.rou.xml"}, "not a SUMO network"),
        ({"net_file": ""}, "names no net-file"),
        ({"mesosim": "true"}, "mesosim"),
        ({"no_such_option": 1}, "(?s)SUMO stopped at the start.*no-such-option"),
        ({"routes": CAR.replace("east", "west")}, "(?s)SUMO stopped at the start.*'west'"),
    ],
)
def test_a_bad_config_is_refused_with_the_cause(tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        Run(scenario(tmp_path, **options))


@pytest.mark.parametrize("name", ["road.rou.xml", "road.net.xml", "road.sumocfg"])
def test_entities_never_reach_sumo(tmp_path, name):
    config = scenario(tmp_path)
    (tmp_path / name).write_text('<!DOCTYPE a [<!ENTITY x "x">]><a>&x;</a>')
    with pytest.raises(InputError, match=f"{name} declares XML entities"):
        Run(config)


def test_options_on_the_command_line_replace_the_configs(tmp_path):
    config = read_config(scenario(tmp_path), ["-r", "a.xml,b.xml", "--begin=-5", "--verbose"])
    assert config.files("route-files") == [tmp_path / "a.xml", tmp_path / "b.xml"]
    assert (config.options["begin"], config.options["verbose"]) == ("-5", "true")
    with pytest.raises(InputError, match=r"sumo\.step_s"):
        Run(config.path, sumo={"options": ["--step-length", "1"]})


@given(
    damaged(
        b'<net><location netOffset="1,2" convBoundary="0,0,9,9" projParameter="+proj=utm +zone=3"/>'
        b'<junction id="a" x="1.5" y="2" z="30"/></net>'
    )
)
def test_a_damaged_network_is_read_or_refused(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "a.net.xml"
    path.write_bytes(content)
    try:
        network = read_network(path)
    except InputError as error:
        assert "a.net.xml" in str(error)
    else:
        assert np.isfinite([*network.frame.offset_m, *(network.extent_m or ())]).all()
