"""Small SUMO scenarios, written by the tests. PSILINK_TEST_SUMO names another SUMO to run them."""

import functools
import os
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bridge.settings import load_settings
from bridge.world import open_world
from sumo_scenarios.install import netconvert

BINARY = Path(name) if (name := os.environ.get("PSILINK_TEST_SUMO")) else None

TYPES = """
<vType id="steady" sigma="0" speedDev="0" maxSpeed="10" lcKeepRight="0" lcSpeedGain="0"/>
<route id="east" edges="ab bc"/>
"""
CAR = '<vehicle id="0" type="steady" route="east" depart="0" departSpeed="10" departPos="5"/>'


@functools.cache
def _network(corner, z_m, options):
    """400 m eastwards from `corner`: edges ab and bc, with two lanes each."""
    nodes = "".join(
        f'<node id="{name}" x="{corner[0] + 200 * at}" y="{corner[1]}" z="{z_m[at]}"/>'
        for at, name in enumerate("abc")
    )
    edges = "".join(
        f'<edge id="{a}{b}" from="{a}" to="{b}" numLanes="2" speed="30"/>' for a, b in ("ab", "bc")
    )
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "nodes").write_text(f"<nodes>{nodes}</nodes>")
        (folder / "edges").write_text(f"<edges>{edges}</edges>")
        words = ["-n", "nodes", "-e", "edges", "-o", "net", "--offset.disable-normalization"]
        netconvert([*words, *options], folder, "the test's road")
        return (folder / "net").read_text()


def scenario(folder, routes=CAR, *, corner=(0, 0), z_m=(0, 0, 0), net_options=(), **options):
    """Returns the config. `options` are SUMO's, with `_` for `-`."""
    folder.mkdir(exist_ok=True)
    (folder / "road.net.xml").write_text(_network(corner, z_m, net_options))
    (folder / "road.rou.xml").write_text(f"<routes>{TYPES}{routes}</routes>", "utf-8")
    options = {"net_file": "road.net.xml", "route_files": "road.rou.xml", **options}
    lines = "".join(f'<{key.replace("_", "-")} value="{value}"/>' for key, value in options.items())
    (folder / "road.sumocfg").write_text(f"<configuration>{lines}</configuration>")
    return folder / "road.sumocfg"


def settings_for(config=None, sumo=None, **overrides):
    starts = config and "attach" not in (sumo or {})
    sumo = {"binary": BINARY if starts else None, **(sumo or {})}
    return load_settings(config, sumo=sumo, **overrides)


class Trip(NamedTuple):
    time_s: np.ndarray
    position_m: np.ndarray
    velocity_mps: np.ndarray


class Run:
    """All the poses of a scenario, or of tracks."""

    def __init__(self, config=None, **overrides):
        with open_world(settings_for(config, **overrides)) as self.world:
            self.poses = list(self.world.poses())
        self.ids = {name for poses in self.poses for name in poses.ids}

    def __getitem__(self, name):
        rows = [(one, one.ids.index(name)) for one in self.poses if name in one.ids]
        return Trip(
            np.array([one.time_s for one, _ in rows]),
            np.array([one.position_m[row] for one, row in rows]),
            np.array([one.velocity_mps[row] for one, row in rows]),
        )
