"""Protobuf's wire format for fields that hold NumPy arrays.

The protobuf library fills a repeated field one Python number at a time, which takes 10 ms for one
column of 20,000 links. A packed field of fixed-width numbers is just the array's memory, and
messages that follow one another merge, so such fields are appended to what the library wrote.
"""

from typing import Any

import numpy as np
from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import Message
from numpy.typing import NDArray

Pieces = list[bytes | memoryview]
"""An encoded message, in pieces so that nesting it copies nothing."""

_LENGTH_DELIMITED = 2
_DTYPES = {
    FieldDescriptor.TYPE_DOUBLE: "<f8",
    FieldDescriptor.TYPE_FLOAT: "<f4",
    FieldDescriptor.TYPE_FIXED32: "<u4",
    # A varint under 128 is its own byte.
    FieldDescriptor.TYPE_BOOL: "u1",
    FieldDescriptor.TYPE_ENUM: "u1",
}


def encode(message: Message, **fields: NDArray[Any] | Pieces) -> Pieces:
    """The message with more fields: arrays for repeated numbers, and encoded messages."""
    pieces: Pieces = [message.SerializeToString()]
    for name, value in fields.items():
        field = message.DESCRIPTOR.fields_by_name[name]
        if isinstance(value, np.ndarray):
            value = [np.ascontiguousarray(value, _DTYPES[field.type]).view(np.uint8).data]
        pieces.append(_varint(field.number << 3 | _LENGTH_DELIMITED) + _varint(size(value)))
        pieces += value
    return pieces


def size(pieces: Pieces) -> int:
    return sum(map(len, pieces))


def _varint(number: int) -> bytes:
    encoded = bytearray()
    while number >= 0x80:
        encoded.append(number & 0x7F | 0x80)
        number >>= 7
    return bytes([*encoded, number])
