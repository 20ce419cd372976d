"""A real OpenSSH server on loopback, which lets in the user who runs the tests."""

import getpass
import os
import shutil
import socket
import subprocess
from contextlib import contextmanager, suppress
from pathlib import Path

import paramiko
import psutil
import pytest

from tests.waiting import wait_until


def new_key(path, passphrase=""):
    subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", passphrase, "-f", path], check=True)
    return path


def find_sshd():
    program = shutil.which("sshd", path=f"{os.environ['PATH']}:/usr/sbin:/usr/local/sbin")
    if not program:
        pytest.skip("needs sshd: install the package openssh-server")
    if os.geteuid() == 0:
        # As root, sshd wants the empty folder that its service would have made.
        Path("/run/sshd").mkdir(mode=0o755, exist_ok=True)
    return program


def sshd_gives_terminals():
    """It hands each to the group tty, which only root may do unless the system has done so."""
    ends = os.openpty()
    group = Path(os.ttyname(ends[1])).group()
    for end in ends:
        os.close(end)
    return os.geteuid() == 0 or group == "tty"


class Sshd:
    """`home` is the login's home, and `home/bin` leads its PATH."""

    def __init__(self, home, client_key):
        self.home, self._program = home, find_sshd()
        (home / "bin").mkdir(parents=True)
        self.host_key = paramiko.PKey.from_path(new_key(home / "host_key"))
        shutil.copy(f"{client_key}.pub", home / "authorized_keys")
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        (home / "sshd_config").write_text(
            f"""ListenAddress 127.0.0.1:{self.port}
            HostKey "{home}/host_key"
            AuthorizedKeysFile "{home}/authorized_keys"
            SetEnv "HOME={home}" "PATH={home}/bin:/usr/bin:/bin"
            PidFile none
            StrictModes no
            UsePAM no
            PermitUserRC no
            PasswordAuthentication no
            KbdInteractiveAuthentication no
            """
        )
        self.start()
        if not self._admits(client_key):
            # Without PAM, sshd turns away an account whose password is locked, as root's often is.
            self.stop()
            config = home / "sshd_config"
            config.write_text(config.read_text().replace("UsePAM no", "UsePAM yes"))
            self.start()

    def _admits(self, client_key):
        with paramiko.Transport(("127.0.0.1", self.port)) as transport:
            transport.banner_timeout = transport.auth_timeout = 120
            key = paramiko.PKey.from_path(client_key)
            with suppress(paramiko.AuthenticationException):
                transport.connect(self.host_key, getpass.getuser(), pkey=key)
            return transport.is_authenticated()

    def start(self):
        log = self.home / "sshd.log"
        log.write_text("")
        self._process = psutil.Popen(
            [self._program, "-D", "-f", self.home / "sshd_config", "-E", log]
        )
        wait_until(lambda: "listening" in log.read_text() or self._process.poll() is not None)
        assert self._process.poll() is None, log.read_text()

    def drop_connections(self):
        """The tools that were started over them go on."""
        _kill(self._process.children(recursive=True), only="sshd")

    @contextmanager
    def frozen(self):
        """As if the cable were out: connections stay open, and nothing answers."""
        sessions = self._process.children(recursive=True)
        for session in sessions:
            with suppress(psutil.NoSuchProcess):
                session.suspend()
        try:
            yield
        finally:
            _kill(sessions)

    def stop(self):
        _kill([self._process, *self._process.children(recursive=True)])
        self._process.wait()


def _kill(processes, only=""):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.name().startswith(only):
                process.kill()
