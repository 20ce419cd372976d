"""A client's channel to the server: TLS, the token, waiting, retrying and errors."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import grpc
from google.protobuf.message import Message
from google.protobuf.message_factory import GetMessageClass

from bridge.service import psilink_pb2 as pb
from cosim_io.errors import InputError, PsilinkError
from cosim_io.text_reading import read_text

SERVICE = pb.DESCRIPTOR.services_by_name["LinkService"]

_OPTIONS = (
    ("grpc.max_receive_message_length", -1),
    # A web proxy named in the environment would capture even calls to loopback.
    ("grpc.enable_http_proxy", 0),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1000),
)


class ServiceError(PsilinkError):
    """A call that the server refused or could not answer. `code` is the gRPC status."""

    def __init__(self, code: grpc.StatusCode, message: str) -> None:
        super().__init__(message)
        self.code = code


class Connection:
    def __init__(
        self, address: str, ca_file: str | Path | None, token: str | None, timeout_s: float
    ) -> None:
        self._address = address
        self._timeout_s = timeout_s
        token = (token or os.environ.get("PSILINK_TOKEN", "")).strip()
        self._metadata = [("authorization", f"Bearer {token}")] if token else []
        if ca_file is None:
            self._channel = grpc.insecure_channel(address, _OPTIONS)
            return
        pem = read_text(Path(ca_file))
        if "CERTIFICATE-----" not in pem:  # gRPC would only fail to connect.
            raise InputError(f"{ca_file} is not a PEM certificate. Give the server's cert.pem.")
        credentials = grpc.ssl_channel_credentials(pem.encode())
        self._channel = grpc.secure_channel(address, credentials, _OPTIONS)

    def wait(self) -> None:
        """For a server that is still starting, or a broken connection to return."""
        try:
            # Any answer will do. channel_ready_future() would leave a thread that polls.
            check = self._channel.unary_unary("/grpc.health.v1.Health/Check")
            check(b"", timeout=self._timeout_s, wait_for_ready=True)
        except grpc.RpcError:
            raise ServiceError(
                grpc.StatusCode.UNAVAILABLE,
                f"No server answers at {self._address}. Is `psilink serve` running, and do both "
                "sides agree on TLS?",
            ) from None

    def call(self, name: str, request: Message) -> Any:
        """The reply, or for a streaming call gRPC's iterator; read that within `explained()`."""
        method = SERVICE.methods_by_name[name]
        kind = self._channel.unary_stream if method.server_streaming else self._channel.unary_unary
        reply_type = GetMessageClass(method.output_type)
        send = kind(f"/{SERVICE.full_name}/{name}", response_deserializer=reply_type.FromString)
        with self.explained():
            return send(request.SerializeToString(), metadata=self._metadata)

    @contextmanager
    def explained(self) -> Iterator[None]:
        try:
            yield
        except grpc.RpcError as error:
            is_lost = error.code() == grpc.StatusCode.UNAVAILABLE
            lead = f"Lost the server at {self._address}: " if is_lost else ""
            raise ServiceError(error.code(), f"{lead}{error.details()}") from None

    def close(self) -> None:
        self._channel.close()
