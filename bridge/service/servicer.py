"""The calls of `psilink.v1.LinkService`."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import grpc

from bridge.service import limits
from bridge.service import psilink_pb2 as pb
from bridge.service.connection import SERVICE
from bridge.service.offer import Offer
from bridge.service.refusal import Refusal
from bridge.service.registry import Registry
from bridge.service.session import Session
from lut.frame_format import MAX_FRAME_BYTES

_MAX_STATUS_BYTES = 2000
"""Clients refuse metadata past 8 kB, and a byte of a status can take three."""


class Servicer:
    def __init__(self, offer: Offer, registry: Registry) -> None:
        self._offer = offer
        self._registry = registry
        self._streams = threading.Semaphore(limits.MAX_STREAMS)

    def handler(self) -> grpc.GenericRpcHandler:
        """In place of the generated one, which could not send a snapshot that is already bytes."""
        calls = {
            "OpenSession": _unary(self._open, pb.OpenSessionRequest),
            "HoldSession": _streaming(self._hold, pb.HoldSessionRequest),
            "Step": _unary(self._step, pb.StepRequest),
            "Watch": _streaming(self._watch, pb.WatchRequest),
            "CloseSession": _unary(self._close, pb.CloseSessionRequest),
            "ListSessions": _unary(self._list, pb.ListSessionsRequest),
        }
        return grpc.method_handlers_generic_handler(SERVICE.full_name, calls)

    def _open(self, request: pb.OpenSessionRequest, context: grpc.ServicerContext) -> bytes:
        session = self._registry.open()
        reply = pb.OpenSessionResponse(
            session=self._describe(session), driver_key=session.driver_key
        )
        return reply.SerializeToString()

    def _hold(
        self, request: pb.HoldSessionRequest, context: grpc.ServicerContext
    ) -> Iterator[bytes]:
        session = self._registry.driven_by(request.driver_key)
        with self._stream(session, context), session.driven():
            yield pb.HoldSessionResponse().SerializeToString()
            session.wait_until_closed(context.is_active)

    def _step(self, request: pb.StepRequest, context: grpc.ServicerContext) -> bytes:
        session = self._registry.driven_by(request.driver_key)
        with session.driven():
            self._offer.packer.check(request.selection)
            region, ids_before = session.step(request, context.is_active)
            return self._offer.packer.pack(region, request.selection, ids_before)

    def _watch(self, request: pb.WatchRequest, context: grpc.ServicerContext) -> Iterator[bytes]:
        session = self._registry.named(request.session_id)
        self._offer.packer.check(request.selection)
        ids_before: tuple[str, ...] = ()
        with self._stream(session, context):
            for region in session.watch(context.is_active):
                yield self._offer.packer.pack(region, request.selection, ids_before)
                ids_before = region.snapshot.poses.ids

    def _close(self, request: pb.CloseSessionRequest, context: grpc.ServicerContext) -> bytes:
        session = self._registry.driven_by(request.driver_key)
        self._registry.free(session)
        return pb.CloseSessionResponse(
            snapshots=session.snapshots, missed_deadlines=session.missed_deadlines
        ).SerializeToString()

    def _list(self, request: pb.ListSessionsRequest, context: grpc.ServicerContext) -> bytes:
        sessions = map(self._describe, self._registry.sessions)
        return pb.ListSessionsResponse(sessions=sessions).SerializeToString()

    @contextmanager
    def _stream(self, session: Session, context: grpc.ServicerContext) -> Iterator[None]:
        """Each open stream takes a thread, and the other calls must find some left."""
        if not self._streams.acquire(blocking=False):
            raise Refusal(
                grpc.StatusCode.RESOURCE_EXHAUSTED,
                f"Open streams: the limit of {limits.MAX_STREAMS} is reached.",
            )
        try:
            context.add_callback(session.wake)
            yield
        finally:
            self._streams.release()

    def _describe(self, session: Session) -> pb.Session:
        offset_x_m, offset_y_m = session.frame.offset_m
        description = pb.Session(
            id=session.id,
            mode=session.mode,
            start_time_s=session.start_time_s,
            coordinates=pb.CoordinateSystem(
                proj=session.frame.proj or "", offset_x_m=offset_x_m, offset_y_m=offset_y_m
            ),
            limits=pb.Limits(
                max_sessions=self._registry.max_sessions,
                linger_s=self._registry.linger_s,
                max_streams=limits.MAX_STREAMS,
                max_nodes=limits.MAX_NODES,
                max_pairs=limits.MAX_PAIRS,
                max_id_bytes=limits.MAX_ID_BYTES,
                max_formats=limits.MAX_FORMATS,
                max_frame_bytes=MAX_FRAME_BYTES,
                max_advance_s=limits.MAX_ADVANCE_S,
                max_request_bytes=limits.MAX_REQUEST_BYTES,
                max_reply_bytes=limits.MAX_REPLY_BYTES,
            ),
        )
        description.MergeFrom(self._offer.description)
        return description


def _unary(call: Callable[..., bytes], request_type: Any) -> grpc.RpcMethodHandler:
    def behaviour(request: Any, context: grpc.ServicerContext) -> bytes:
        with _as_status(context):
            return call(request, context)

    return grpc.unary_unary_rpc_method_handler(behaviour, request_type.FromString)


def _streaming(call: Callable[..., Iterator[bytes]], request_type: Any) -> grpc.RpcMethodHandler:
    def behaviour(request: Any, context: grpc.ServicerContext) -> Iterator[bytes]:
        with _as_status(context):
            yield from call(request, context)

    return grpc.unary_stream_rpc_method_handler(behaviour, request_type.FromString)


@contextmanager
def _as_status(context: grpc.ServicerContext) -> Iterator[None]:
    try:
        yield
    except Refusal as refusal:
        text = str(refusal).encode(errors="replace")[:_MAX_STATUS_BYTES]
        context.abort(refusal.code, text.decode(errors="ignore"))
