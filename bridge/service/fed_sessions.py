"""Sessions in which the server owns mobility: in lock-step, and by the wall clock."""

import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from grpc import StatusCode

from bridge.service import psilink_pb2 as pb
from bridge.service.feeds import OpenFeed
from bridge.service.limits import MAX_ADVANCE_S
from bridge.service.packing import Region
from bridge.service.refusal import Refusal, check_limit, untimely
from bridge.service.session import SAME_TIME_S, IsWanted, Session, refuse_if_earlier
from bridge.snapshot import Snapshot
from cosim_io.errors import InputError

_LATE_SHARE = 0.1
"""Of a region. Waking up from a sleep takes a little time, and that is no missed deadline."""


class _FedSession(Session):
    """Works one snapshot ahead, so that the client's time and ours overlap."""

    def __init__(self, region_s: float, open_feed: OpenFeed) -> None:
        super().__init__(region_s)
        with self._resources as resources:
            self._feed = resources.enter_context(open_feed())
            first = next(self._feed.snapshots, None)
            if first is None:
                raise InputError("There is nothing to serve: the scenario has no steps.")
            self._worker = resources.enter_context(ThreadPoolExecutor(1, "session"))
            self._resources = resources.pop_all()
        self.frame = self._feed.frame
        self.start_time_s = first.time_s
        self._publish(first)
        self._work_ahead()

    def _work_ahead(self) -> None:
        self._coming = self._worker.submit(lambda: next(self._feed.snapshots, None))

    def _take_next(self) -> Snapshot | None:
        """None once the session has ended, for whatever reason."""
        if self._ending:
            return None
        try:
            snapshot = self._coming.result()
        except Exception as error:
            self._fail(error)
            return None
        if snapshot is not None:
            self._work_ahead()
        return snapshot

    def _finish(self) -> None:
        assert self.latest
        message = f"The scenario ended at {self.latest.valid_until_s:.10g} s."
        self._end(Refusal(StatusCode.OUT_OF_RANGE, message))

    def _interrupt(self) -> None:
        self._feed.abort()


class LockStepSession(_FedSession):
    mode = pb.MODE_LOCK_STEP

    def _advance(self, request: pb.StepRequest, is_wanted: IsWanted) -> Region:
        if request.HasField("poses"):
            raise untimely(
                "This server moves the nodes. To push poses, start it with --pushed-poses."
            )
        region = self.latest
        assert region
        refuse_if_earlier(request.time_s, region.snapshot.time_s)
        check_limit("Seconds in one step", request.time_s - region.snapshot.time_s, MAX_ADVANCE_S)
        while request.time_s >= region.valid_until_s - SAME_TIME_S:
            if not is_wanted():
                raise Refusal(StatusCode.CANCELLED, "The client has stopped waiting.")
            if (snapshot := self._take_next()) is not None:
                region = self._publish(snapshot)
            else:
                self._refuse_if_closed()
                self._finish()
                self._refuse_if_ended()
        return region


class WallClockSession(_FedSession):
    """Keeps to the schedule that it began with: after a delay it catches up, and drops nothing."""

    mode = pb.MODE_WALL_CLOCK

    def __init__(self, region_s: float, open_feed: OpenFeed) -> None:
        super().__init__(region_s, open_feed)
        self._watched = threading.Event()
        self._clock = threading.Thread(target=self._keep_time, name="clock", daemon=True)
        self._clock.start()
        self._resources.callback(self._clock.join)

    def watch(self, is_wanted: IsWanted) -> Iterator[Region]:
        for region in super().watch(is_wanted):
            self._watched.set()
            yield region

    def _advance(self, request: pb.StepRequest, is_wanted: IsWanted) -> Region:
        raise untimely("This server runs by the wall clock (--realtime): use Watch, not Step.")

    def _interrupt(self) -> None:
        super()._interrupt()
        self._watched.set()

    def _keep_time(self) -> None:
        self._watched.wait()
        origin = time.monotonic() - self.start_time_s
        while (snapshot := self._take_next()) is not None:
            due = origin + snapshot.time_s
            if self._closed.wait(due - time.monotonic()):
                return
            self.missed_deadlines += time.monotonic() - due > _LATE_SHARE * self._region_s
            self._publish(snapshot)
        self._finish()
