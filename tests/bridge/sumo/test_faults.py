"""Whatever happens to SUMO or to us, the cause is named and no process is left."""

import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import psutil
import pytest

from bridge.sumo.process import SumoProcess
from bridge.world import open_world
from cosim_io import InputError, PsilinkError
from sumo_scenarios.install import sumo_program, sumo_version
from tests.bridge.sumo.roads import BINARY, CAR, Run, scenario, settings_for
from tests.conftest import ROOT


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.fixture(autouse=True)
def new_children():
    before = set(psutil.Process().children(recursive=True))

    def find():
        return set(psutil.Process().children(recursive=True)) - before

    yield find
    assert not find()


def sumo_among(processes):
    (sumo,) = [one for one in processes if one.name().startswith("sumo")]
    return sumo


def test_a_bad_route_that_fails_late_is_given_in_sumos_words(tmp_path):
    late = '<vehicle id="lost" depart="5"><route edges="bc ab"/></vehicle>'
    with pytest.raises(InputError, match=r"(?s)SUMO stopped at 4\.92 s.*'lost'"):
        Run(scenario(tmp_path, CAR + late))


def test_a_sumo_that_dies(tmp_path, new_children):
    with open_world(settings_for(scenario(tmp_path))) as world:
        poses = world.poses()
        next(poses)
        sumo_among(new_children()).kill()
        with pytest.raises(PsilinkError, match=r"SUMO ended at .* with signal 9") as caught:
            list(poses)
    assert not isinstance(caught.value, InputError)


def test_a_sumo_that_hangs(tmp_path, new_children):
    with open_world(settings_for(scenario(tmp_path), sumo={"timeout_s": 3})) as world:
        sumo_among(new_children()).suspend()
        with pytest.raises(PsilinkError, match=r"did not answer for 3 s.*sumo\.timeout_s"):
            list(world.poses())


def test_abort_ends_the_wait_for_a_sumo_that_hangs(tmp_path, new_children):
    with open_world(settings_for(scenario(tmp_path))) as world:
        sumo_among(new_children()).suspend()
        threading.Timer(0.2, world.abort).start()
        assert not list(world.poses())


def test_an_interrupted_run_lets_sumo_finish_its_outputs(tmp_path):
    config = scenario(tmp_path, fcd_output="fcd.xml")
    with pytest.raises(KeyboardInterrupt), open_world(settings_for(config)) as world:
        next(world.poses())
        raise KeyboardInterrupt
    assert "</fcd-export>" in (tmp_path / "fcd.xml").read_text()


def test_a_sumo_that_hangs_between_steps_is_not_waited_for(tmp_path, new_children, monkeypatch):
    patience_s, stop = [], SumoProcess.stop
    monkeypatch.setattr(SumoProcess, "stop", lambda own, s: patience_s.append(s) or stop(own, s))
    with open_world(settings_for(scenario(tmp_path))):
        sumo_among(new_children()).suspend()
    assert patience_s == [0]


@pytest.mark.parametrize("hangs", [False, True])
def test_sumo_does_not_outlive_a_kill(tmp_path, hangs):
    script = (
        "import sys; from tests.bridge.sumo.roads import *\n"
        "with open_world(settings_for(sys.argv[1])): print(flush=True); input()"
    )
    command = [sys.executable, "-c", script, scenario(tmp_path / "road")]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(
        command, cwd=ROOT, env=os.environ | {"TMPDIR": str(tmp_path)}, **pipes
    ) as run:
        run.stdout.readline()
        children = psutil.Process(run.pid).children(recursive=True)
        if hangs:
            sumo_among(children).suspend()
        run.send_signal(signal.SIGKILL)
    deadline = time.monotonic() + 20
    while any(map(is_alive, children)) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert children and not any(map(is_alive, children))
    assert not list(tmp_path.glob("psilink-*"))


def test_a_missing_system_library_names_the_packages(tmp_path):
    """The real SUMO, asking the real loader for a library that no system has."""
    real = sumo_program("sumo")[0].read_bytes()
    (tmp_path / "sumo").write_bytes(real.replace(b"libstdc++.so.6", b"libabsent.so.6"))
    (tmp_path / "sumo").chmod(0o755)
    with pytest.raises(PsilinkError, match=r"(?s)library \S+ is missing.*apt install .*libgl1"):
        Run(scenario(tmp_path), sumo={"binary": tmp_path / "sumo"})


def test_the_wrapper_on_the_path_is_looked_through(tmp_path, new_children):
    wrapper = Path(sys.executable).with_name("sumo")
    with open_world(settings_for(scenario(tmp_path), sumo={"binary": wrapper})) as world:
        assert sumo_program("sumo")[0].samefile(sumo_among(new_children()).exe())
        assert world.versions == {"sumo": sumo_version()}


def test_the_gui_needs_a_display(tmp_path, monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    with pytest.raises(InputError, match="needs a display"):
        Run(scenario(tmp_path), sumo={"gui": True})


@pytest.mark.skipif(not shutil.which("Xvfb"), reason="needs Xvfb")
def test_the_gui_gives_the_same_poses(tmp_path, monkeypatch):
    config = scenario(tmp_path, end=2)
    command = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as display:
        try:
            monkeypatch.setenv("DISPLAY", f":{int(display.stdout.readline())}")
            shown = Run(config, sumo={"gui": True})
        finally:
            display.terminate()
    assert shown["0"].position_m.tolist() == Run(config)["0"].position_m.tolist()
    assert shown.world.versions == {"sumo": sumo_version(BINARY)}
