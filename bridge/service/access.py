"""Who can reach the server: its address, TLS and the token."""

import hmac
import ipaddress
import os
import re
import ssl
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import grpc

from cosim_io.errors import InputError
from cosim_io.text_reading import read_text

_HEALTH = "/grpc.health.v1.Health/"


@dataclass(frozen=True)
class Access:
    """Attributes:
    port: 0 takes a free one.
    certificate, key: PEM files, which turn TLS on.
    insecure: allows another address than loopback without TLS and a token.
    """

    host: str = "127.0.0.1"
    port: int = 0
    certificate: Path | None = None
    key: Path | None = None
    token: str | None = field(default=None, repr=False)
    insecure: bool = False

    def __post_init__(self) -> None:
        if bool(self.certificate) != bool(self.key):
            raise InputError("TLS needs both --tls-cert and --tls-key.")
        if self.token is not None and not re.fullmatch(r"[!-~]{1,1024}", self.token):
            raise InputError(
                "The token must be one word of ASCII letters, digits and punctuation. "
                "`openssl rand -hex 24` makes one."
            )
        if not (self.is_loopback or self.is_protected or self.insecure):
            raise InputError(
                f"Other machines could reach {self.host}. Give --tls-cert, --tls-key and a token "
                "(--token-file or PSILINK_TOKEN), or --insecure if you trust the whole network."
            )

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host.strip("[]")).is_loopback
        except ValueError:
            return self.host.lower() == "localhost"

    @property
    def is_protected(self) -> bool:
        return bool(self.certificate and self.token)

    def address(self, port: int) -> str:
        host = self.host.strip("[]")
        return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"

    def credentials(self) -> grpc.ServerCredentials | None:
        if not (self.certificate and self.key):
            return None
        try:
            pair = self.key.read_bytes(), self.certificate.read_bytes()
            # gRPC would only say that it cannot bind.
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(self.certificate, self.key, password=lambda: "")
        except ssl.SSLError:
            raise InputError(
                f"{self.certificate} and {self.key} are not a PEM certificate and its private key, "
                "without a passphrase."
            ) from None
        except OSError as error:
            raise InputError(f"Cannot read {error.filename}: {error.strerror}.") from None
        return grpc.ssl_server_credentials([pair])

    def interceptors(self) -> list[grpc.ServerInterceptor]:
        return [_TokenCheck(self.token)] if self.token else []


def read_token(path: Path | None) -> str | None:
    """From a file or else the environment: on a command line, other users could read it."""
    if path is not None:
        return read_text(path).strip()
    return os.environ.get("PSILINK_TOKEN", "").strip() or None


class _TokenCheck(grpc.ServerInterceptor):  # type: ignore[misc]
    def __init__(self, token: str) -> None:
        self._expected = f"Bearer {token}".encode()

    def intercept_service(self, go_on: Callable[[Any], Any], call: grpc.HandlerCallDetails) -> Any:
        given = dict(call.invocation_metadata).get("authorization", "").encode(errors="replace")
        if call.method.startswith(_HEALTH) or hmac.compare_digest(given, self._expected):
            return go_on(call)
        # A streaming handler answers every kind of call, and reads none of its requests.
        return grpc.stream_stream_rpc_method_handler(_refuse)


def _refuse(requests: object, context: grpc.ServicerContext) -> None:
    context.abort(
        grpc.StatusCode.UNAUTHENTICATED,
        "The token is missing or wrong. Set PSILINK_TOKEN to the server's.",
    )
