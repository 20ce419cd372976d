"""The wall clock, and watchers."""

import itertools
import time
import weakref
from dataclasses import replace

from grpc import StatusCode

from bridge.snapshot import Snapshot
from tests.bridge.service.serving import (
    START_S,
    assert_received,
    connected,
    everyone_in_reach,
    made_up,
    offer_of,
    refused,
)

SNAPSHOTS = made_up(8)


def test_by_the_wall_clock_no_snapshot_comes_before_its_time():
    with connected(offer_of(SNAPSHOTS, realtime=True)) as client:
        session = client.open_session()
        time.sleep(0.3)  # The clock waits for the first watcher.
        start, indices = time.monotonic(), []
        for received in session.snapshots(psi=True, details=True):
            assert time.monotonic() - start >= received.valid_from_s - START_S
            assert_received(received, SNAPSHOTS[received.index])
            indices.append(received.index)
    assert (indices[0], indices[-1]) == (0, 7)


def test_missed_deadlines_are_counted_and_reported(caplog):
    def slow():
        for snapshot in SNAPSHOTS[:4]:
            yield snapshot
            time.sleep(0.5)

    caplog.set_level("INFO")
    with connected(offer_of(slow, realtime=True)) as client, client.open_session() as session:
        *_, last = session.snapshots()
    assert (last.index, last.missed_deadlines) == (3, 3)
    assert "4 snapshots, 3 missed deadlines" in caplog.text


def test_a_snapshot_that_is_ready_in_time_misses_no_deadline():
    apart = [Snapshot(replace(s.poses, time_s=3.0 * n), s.links) for n, s in enumerate(SNAPSHOTS)]
    with connected(offer_of(apart[:2], realtime=True, radio={"region_s": 1.0})) as client:
        assert [s.missed_deadlines for s in client.open_session().snapshots()] == [0, 0]


def test_the_wall_clock_cannot_be_stepped():
    with (
        connected(offer_of(SNAPSHOTS, realtime=True)) as client,
        refused(StatusCode.FAILED_PRECONDITION, "use Watch"),
    ):
        client.open_session().step(START_S)


def test_watchers_follow_a_driver_until_it_closes():
    with connected(offer_of(SNAPSHOTS)) as client:
        session = client.open_session()
        session.step(START_S + 0.24)
        watchers = [client.watch(session.info.id, psi=True, details=True) for _ in range(3)]
        for watcher in watchers:
            assert next(watcher).nodes.entered == SNAPSHOTS[2].poses.ids
        session.step(START_S + 0.36)
        for watcher in watchers:
            assert_received(next(watcher), SNAPSHOTS[3])
        session.close()
        assert [list(watcher) for watcher in watchers] == [[], [], []]
        with refused(StatusCode.NOT_FOUND, "No open session"):
            next(client.watch(session.info.id))


def test_a_watcher_that_does_not_read_stalls_nothing_and_piles_nothing_up():
    crowd, alive, steps = everyone_in_reach(300), weakref.WeakValueDictionary(), 150

    def endless():
        for step in itertools.count():
            poses = replace(crowd.poses, time_s=round(0.12 * step, 9))
            alive[step] = snapshot = Snapshot(poses, crowd.links)
            yield snapshot

    with connected(offer_of(endless)) as client, client.open_session() as session:
        watcher = client.watch(session.info.id, psi=True, details=True)
        next(watcher)
        for step in range(steps):
            session.step(0.12 * step)
        assert len(alive) <= 4
        session.close()
        buffered = [snapshot.index for snapshot in watcher]
    assert len(buffered) < steps / 5
    assert buffered[-1] == steps - 1
