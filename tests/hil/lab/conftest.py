import pytest
from typer.testing import CliRunner

from cosim_cli import lab
from tests.hil.lab.stand_ins.bench import StandInBench
from tests.hil.lab.stand_ins.sshd import Sshd, find_sshd, new_key


def pytest_itemcollected(item):
    """Called only for the tests in this folder."""
    item.add_marker(pytest.mark.lab)


@pytest.fixture(scope="session")
def client_key(tmp_path_factory):
    find_sshd()
    return new_key(tmp_path_factory.mktemp("keys") / "id")


@pytest.fixture(scope="session")
def hosts(tmp_path_factory, client_key):
    hosts = {
        role: Sshd(tmp_path_factory.mktemp(role), client_key) for role in ("sender", "receiver")
    }
    yield hosts
    for host in hosts.values():
        host.stop()


@pytest.fixture
def bench(tmp_path, hosts, client_key, monkeypatch):
    # Nothing may reach the keys, the agent or the known hosts of whoever runs the tests.
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("SSH_AUTH_SOCK", raising=False)
    bench = StandInBench(tmp_path, hosts, client_key)
    yield bench
    bench.close()
    assert not bench.crashes


@pytest.fixture
def lab_command():
    """Runs `psilink lab ...` in this process. Errors are raised, not printed."""

    def run(*arguments):
        return CliRunner().invoke(lab.command, list(map(str, arguments)), catch_exceptions=False)

    return run
