"""A real Dask scheduler, with workers in processes of their own."""

import os
import shutil
import subprocess
import sys
from contextlib import ExitStack

import pyarrow.parquet as pq
import pytest
from distributed import LocalCluster

from study import run_study
from tests.conftest import ROOT
from tests.study.sweep.studies import sumo_study, write_study
from tests.waiting import wait_until

PATIENCE_S = 600


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def cluster(stack):
    return stack.enter_context(
        LocalCluster(
            n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0", silence_logs=100
        )
    )


def start(stack, *command, **options):
    process = stack.enter_context(subprocess.Popen([sys.executable, *map(str, command)], **options))
    stack.callback(process.kill)
    return process


def start_study(stack, cluster, study, out):
    options = ["--out", out, "--scheduler", cluster.scheduler_address]
    return start(stack, ROOT / "run_cosim.py", "study", study, *options, stderr=subprocess.PIPE)


def start_worker(stack, cluster, home):
    home.mkdir()
    folders = dict.fromkeys(("HOME", "TMPDIR", "XDG_CACHE_HOME"), str(home))
    options = ["--no-nanny", "--no-dashboard", "--nthreads=1", "--host=127.0.0.1"]
    options += ["--dashboard-address=127.0.0.1:0"]
    return start(
        stack,
        *("-m", "distributed.cli.dask_worker", cluster.scheduler_address, f"--name={home.name}"),
        *options,
        cwd=home,
        env=os.environ | folders,
    )


@pytest.mark.usefixtures("no_figures")
def test_two_workers_without_our_files_give_the_local_result_though_one_is_killed(
    tmp_path, cluster, stack
):
    study, out = sumo_study(tmp_path / "client"), tmp_path / "out"
    local = run_study(study, tmp_path / "local")
    assert len(set(local["delivery_ratio"].to_pylist())) == 8
    assert not list(study.parent.rglob("trips.xml"))

    client = start_study(stack, cluster, study, out)
    wait_until(lambda: len(cluster.scheduler.tasks) == 8 or client.poll(), PATIENCE_S)
    # From here on, a worker that looked for one of the client's files would not find it.
    shutil.rmtree(study.parent)
    workers = {name: start_worker(stack, cluster, tmp_path / name) for name in ("a", "b")}

    def busy_worker():
        """Halfway through the study, and halfway through a run."""
        if (
            len(list(out.glob("study-runs/[!.]*.json"))) >= 3
            and len(cluster.scheduler.workers) == 2
        ):
            return next((name for name in workers if any(tmp_path.glob(f"{name}/*-sumo-*"))), None)

    workers[wait_until(busy_worker, PATIENCE_S)].kill()
    assert client.wait(PATIENCE_S) == 0, client.stderr.read()
    assert pq.read_table(out / "results.parquet").equals(local)
    assert (out / "summary.csv").read_text() == (tmp_path / "local" / "summary.csv").read_text()


def test_a_scheduler_that_goes_away_ends_the_study_with_a_message(tmp_path, cluster, stack):
    study = write_study(tmp_path, "scenario = 'masts.toml'\nseeds = 2")
    client = start_study(stack, cluster, study, tmp_path / "out")
    wait_until(lambda: len(cluster.scheduler.tasks) == 2 or client.poll(), PATIENCE_S)
    cluster.close()
    said = client.communicate(timeout=PATIENCE_S)[1].decode()
    assert client.returncode == 1
    assert "has gone" in said
    assert "Traceback" not in said
