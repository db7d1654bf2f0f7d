"""The part of Thrift's compact protocol that Parquet's page headers and footer need."""

from functools import lru_cache
from typing import NamedTuple

_I32, _I64, _BINARY, _LIST, _STRUCT = 5, 6, 8, 9, 12  # the protocol's numbers for its types


class Value(NamedTuple):
    """An encoded value, with the number of its type, which the list or struct around it must state."""

    kind: int
    encoded: bytes


def varint(number: int) -> bytes:
    """A number in seven bits a byte, lowest first. A byte's top bit says that another follows."""
    encoded = bytearray()
    while number > 0x7F:
        encoded.append(number & 0x7F | 0x80)
        number >>= 7
    encoded.append(number)
    return bytes(encoded)


@lru_cache(256)  # most are enums
def i32(count: int) -> Value:
    return Value(_I32, varint(count << 1))  # zigzag of a number that is never negative


def i64(count: int) -> Value:
    return Value(_I64, varint(count << 1))


def binary(data: bytes) -> Value:
    return Value(_BINARY, varint(len(data)) + data)


def sequence(items: list[Value]) -> Value:
    """A list of at least one item."""
    size = len(items)
    kind = items[0].kind
    head = bytes([size << 4 | kind]) if size < 15 else bytes([0xF0 | kind]) + varint(size)
    return Value(_LIST, head + b"".join(item.encoded for item in items))


def struct(fields: dict[int, Value]) -> Value:
    """A struct of these fields. Their ids must rise, each to at most 15 above the one before."""
    encoded = bytearray()
    previous = 0
    for number, value in fields.items():
        encoded.append((number - previous) << 4 | value.kind)
        encoded += value.encoded
        previous = number
    return Value(_STRUCT, bytes(encoded) + b"\0")
