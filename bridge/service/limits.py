"""The largest requests that the server takes. psilink.proto explains each under `Limits`."""

from channel.poses import MAX_NODES

__all__ = ["MAX_NODES"]

MAX_STREAMS = 128
MAX_PAIRS = 2_000_000
MAX_ID_BYTES = 256
MAX_FORMATS = 32
MAX_ADVANCE_S = 3600.0
MAX_REQUEST_BYTES = 8 * 2**20
MAX_REPLY_BYTES = 2**30
