"""Sessions end when they should, and only then."""

import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress

import pytest
from grpc import StatusCode

from bridge.client import Client
from bridge.service import limits
from bridge.service.access import Access
from bridge.service.server import Server
from tests.bridge.service.serving import (
    START_S,
    Feeds,
    connected,
    made_up,
    offer_of,
    refused,
    wait_until,
)

SNAPSHOTS = made_up()


def test_closing_a_session_or_the_server_ends_the_simulation():
    feeds = Feeds(SNAPSHOTS)
    with Server(offer_of(feeds), Access()) as server:
        client = Client(server.address, connect_timeout_s=0.2)
        first, second = client.open_session(), client.open_session()
        assert feeds.open == 2
        first.close()
        assert feeds.open == 1
        with refused(StatusCode.NOT_FOUND, "No session has this driver_key"):
            first.step(START_S)
        watcher = client.watch(second.info.id)
        next(watcher)
    assert feeds.open == 0
    with refused(StatusCode.ABORTED, "shutting down"):
        next(watcher)
    with refused(StatusCode.UNAVAILABLE, "Is `psilink serve` running"):
        second.step(START_S)
    client.close()


def test_a_silent_driver_keeps_its_session_and_a_killed_one_loses_it():
    feeds = Feeds(SNAPSHOTS)
    script = "import sys, bridge; s = bridge.Client(sys.argv[1]).open_session(); print(); input()"
    with Server(offer_of(feeds), Access(), linger_s=1) as server, Client(server.address) as client:
        command = [sys.executable, "-u", "-c", script, server.address]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as driver:
            driver.stdout.readline()
            time.sleep(2)
            assert len(client.sessions()) == 1
            driver.kill()
        wait_until(lambda: feeds.open == 0)
        assert client.sessions() == []


def test_sessions_and_streams_have_limits(monkeypatch):
    monkeypatch.setattr(limits, "MAX_STREAMS", 3)
    with connected(offer_of(SNAPSHOTS), max_sessions=2) as client:
        first, second = client.open_session(), client.open_session()
        with refused(StatusCode.RESOURCE_EXHAUSTED, "--max-sessions.*the limit is 2"):
            client.open_session()
        watcher = client.watch(first.info.id)
        next(watcher)
        with refused(StatusCode.RESOURCE_EXHAUSTED, "the limit of 3"):
            next(client.watch(first.info.id))
        assert second.step(START_S).index == 0


class _Relay:
    """Forwards loopback connections, and on request cuts one just as a reply comes."""

    def __init__(self, address):
        self._target = "127.0.0.1", int(address.rpartition(":")[2])
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        self.cut_at = None
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with suppress(OSError), self._listener:
            while True:
                near, far = self._listener.accept()[0], socket.create_connection(self._target)
                for ends in ((near, far), (far, near)):
                    threading.Thread(target=self._copy, args=ends, daemon=True).start()

    def _copy(self, source, sink):
        with suppress(OSError), source:
            while data := source.recv(65536):
                if self.cut_at and self.cut_at in data:
                    self.cut_at = None
                    break
                sink.sendall(data)
            sink.shutdown(socket.SHUT_RDWR)

    def close(self):
        self._listener.shutdown(socket.SHUT_RDWR)


@pytest.fixture
def relay():
    with Server(offer_of(SNAPSHOTS), Access()) as server:
        relay = _Relay(server.address)
        yield relay
        relay.close()


def test_a_lost_reply_is_asked_for_again_and_nothing_is_skipped(relay):
    with Client(relay.address) as client, client.open_session() as session:
        snapshots = session.snapshots()
        first = next(snapshots)
        relay.cut_at = SNAPSHOTS[1].links.fer.tobytes()
        second = next(snapshots)
        assert relay.cut_at is None
        assert [second.index, next(snapshots).index] == [1, 2]
        assert set(second.nodes.entered) == set(second.nodes.ids) - set(first.nodes.ids)
