"""The objects in a file of R. Each part is converted only when asked for, as a model or a function may not convert."""

import bz2
import io
import lzma
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from rdata.conversion import SimpleConverter
from rdata.parser import DEFAULT_ALTREP_MAP, RData, RObject, RObjectType, parse_data

from lmspark._errors import LmsparkError
from lmspark._sources.formats.table import Job, TooLargeError

_PLAIN_VECTORS = (RObjectType.LGL, RObjectType.INT, RObjectType.REAL, RObjectType.STR)


@dataclass
class Object:
    """One object of R, as rdata has parsed it."""

    node: RObject
    converter: SimpleConverter

    @cached_property
    def attributes(self) -> dict[str, "Object"]:
        return _pairs(self.node.attributes, self.converter)

    @property
    def classes(self) -> list[str]:
        return self.words("class")

    @property
    def is_list(self) -> bool:
        return self.node.info.type == RObjectType.VEC

    @property
    def is_plain_vector(self) -> bool:
        """Whether it is one row of numbers, truth values or text, and so no list, matrix or raw vector."""
        dimensions = len(self.attributes["dim"].values()) if "dim" in self.attributes else 1
        return self.node.info.type in _PLAIN_VECTORS and dimensions == 1

    def items(self) -> list["Object"]:
        """The elements of a list."""
        return [Object(node, self.converter) for node in self.node.value]

    def values(self) -> np.ndarray:
        """The elements of a plain vector, without its names or class."""
        return self.converter.convert(replace(self.node, attributes=None))

    def words(self, attribute: str) -> list[str]:
        """The text of an attribute, or none if it is not there."""
        return [str(word) for word in self.attributes[attribute].values()] if attribute in self.attributes else []


def objects(job: Job) -> dict[str, Object]:
    """The objects of an .rda file by name, or the one of an .rds file under the empty name."""
    data = _unpacked(job)
    is_workspace = data.startswith(b"RD")
    try:
        parsed = parse_data(data, extension=".rda" if is_workspace else ".rds")
    except NotImplementedError as error:
        body = data[len(b"RDX3\n") :] if is_workspace else data
        if "RAW" not in str(error):
            raise
        if not body.startswith(b"X\n"):
            raise LmsparkError("holds a raw vector. Save the data frame alone, with saveRDS().") from None
        parsed = _parse_past_raw_vectors(body[len(b"X\n") :])
    converter = SimpleConverter({}, default_encoding=job.encoding or parsed.extra.encoding or "utf-8")
    return _pairs(parsed.object, converter) if is_workspace else {"": Object(parsed.object, converter)}


def _pairs(node: RObject | None, converter: SimpleConverter) -> dict[str, Object]:
    """A pairlist, which is how R stores a workspace and an object's attributes."""
    found = {}
    while node and node.info.type == RObjectType.LIST and node.tag:
        found[str(converter.convert(node.tag))] = Object(node.value[0], converter)
        node = node.value[1]
    return found


def _unpacked(job: Job) -> bytes:
    """The file's bytes, out of any bzip2 or xz. The driver has removed any gzip."""
    data = job.file.read_bytes()
    if data.startswith((b"BZh", b"\xfd7zXZ")):
        most_bytes = min(job.limit, 1 << 31)
        with bz2.open(job.file) if data.startswith(b"BZh") else lzma.open(job.file) as stream:
            data = stream.read(most_bytes + 1)
        if len(data) > most_bytes:
            raise TooLargeError
        if not data.startswith((b"RD", b"X\n", b"A\n", b"B\n")):
            raise LmsparkError("is packed with bzip2 or xz, and is no file of R. Unpack it, or use gzip or zip.")
    return data


def _parse_past_raw_vectors(body: bytes) -> RData:
    """Parse a file that has a raw vector, at which rdata stops. Only this imports rdata's private names."""
    from rdata.parser._parser import BYTECODE_SPECIAL_SET, parse_r_object_info
    from rdata.parser._xdr import ParserXDR

    class Parser(ParserXDR):
        def parse_R_object(
            self, reference_list: Any = None, bytecode_rep_list: Any = None, info_int: int | None = None
        ) -> RObject:
            has_flags = info_int is None or RObjectType(info_int) not in BYTECODE_SPECIAL_SET
            if has_flags and reference_list is not None:
                info = parse_r_object_info(self.parse_int())
                if info.type == RObjectType.RAW:
                    self.parse_string(self.parse_int())
                    attributes = self.parse_R_object(reference_list, bytecode_rep_list) if info.attributes else None
                    return RObject(info, value=None, attributes=attributes)
                self.file.seek(-4, io.SEEK_CUR)  # the flags are read again
            return super().parse_R_object(reference_list, bytecode_rep_list, info_int)

    parser = Parser(memoryview(body), expand_altrep=True, altrep_constructor_dict=DEFAULT_ALTREP_MAP)
    parsed = parser.parse_all()
    parser.check_complete()
    return parsed
