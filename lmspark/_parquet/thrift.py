"""The part of Thrift's compact protocol that Parquet's page headers and footer need."""

from functools import lru_cache
from typing import NamedTuple


class Value(NamedTuple):
    kind: int
    encoded: bytes


def varint(number: int) -> bytes:
    encoded = bytearray()
    while number > 0x7F:
        encoded.append(number & 0x7F | 0x80)
        number >>= 7
    encoded.append(number)
    return bytes(encoded)


@lru_cache(256)  # most are enums
def i32(count: int) -> Value:
    return Value(5, varint(count << 1))  # zigzag of a number that is never negative


def i64(count: int) -> Value:
    return Value(6, varint(count << 1))


def binary(data: bytes) -> Value:
    return Value(8, varint(len(data)) + data)


def sequence(items: list[Value]) -> Value:
    """A list of at least one item."""
    size, kind = len(items), items[0].kind
    head = bytes([size << 4 | kind]) if size < 15 else bytes([0xF0 | kind]) + varint(size)
    return Value(9, head + b"".join(item.encoded for item in items))


def struct(fields: dict[int, Value]) -> Value:
    """Fields by rising id, each at most 15 above the one before."""
    encoded, previous = bytearray(), 0
    for number, value in fields.items():
        encoded.append((number - previous) << 4 | value.kind)
        encoded += value.encoded
        previous = number
    return Value(12, bytes(encoded) + b"\0")
