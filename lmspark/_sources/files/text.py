"""Bytes to UTF-8 text in blocks of whole lines, whatever the file was saved as."""

import codecs
import re
from collections.abc import Iterator
from itertools import pairwise
from typing import IO

from lmspark._errors import LmsparkError
from lmspark._sources.files.streams import Entry

MAX_LINE = 1 << 20
BLOCK, HEAD = 16 << 20, 1 << 18
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_FIX = 'Save it as UTF-8, or name its code page, as in input.encoding = "cp1250" (for a series, under [[macro]])'
_LINE_END = re.compile(rb"\r\n|\n|\r")


def encoding_of(head: bytes, given: str | None) -> str | None:
    """What the file marks, else what the user says. None leaves it to `to_utf8`."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[:400:2].count(0), head[1:400:2].count(0)
    if max(even, odd) > len(head[:400]) / 4 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return given


def is_wide(encoding: str | None) -> bool:
    return encoding is not None and codecs.lookup(encoding).name.startswith(("utf-16", "utf-32"))


def to_utf8(data: bytes, encoding: str | None, name: str, notices: set[str], fix: str = _FIX) -> bytes:
    """Whole lines as UTF-8. Unmarked text is UTF-8 if it can be, else Western European with a notice."""
    if b"\0" in data and not is_wide(encoding):
        raise LmsparkError(
            f"{name} is binary or damaged: it holds zero bytes. Give text, Parquet, or a file of Excel, SAS, "
            "Stata, SPSS or R."
        )
    if data.isascii() and not is_wide(encoding):
        return data
    try:
        return data.decode(encoding or "utf-8").encode()
    except UnicodeError as error:
        at = getattr(error, "start", 0)
    line = data[max(data.rfind(b"\n", 0, at) + 1, at - 60) : at + 20].splitlines()[0]
    # Western text has few accents in a row; Cyrillic, Greek and East Asian text has little else.
    # A UTF-8 accent beside the bad byte means a damaged or mixed file.
    if encoding or re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]|[\xc2-\xc5][\x80-\xbf]", data):
        raise LmsparkError(
            f"{name} is not {encoding or 'UTF-8'} text, near {line.decode('ascii', 'replace')!r}. {fix}."
        )
    notices.add(
        f"{name} is not UTF-8, so it is read as Windows-1252: {line.decode('cp1252')!r}. If that looks wrong: {fix}."
    )
    return data.decode("cp1252").encode()


def blocks(
    entry: Entry,
    encoding: str | None,
    notices: set[str],
    span: tuple[int, int] | None = None,
    size: int = BLOCK,
) -> Iterator[bytes]:
    """The text of `entry`, or of the lines that begin in a span of its bytes."""
    with entry.open() as stream:
        chunks = _span(stream, *span) if span else iter(lambda: stream.read(size), b"")
        if is_wide(encoding):
            chunks, encoding = _transcoded(chunks, str(encoding), entry), "utf-8"
        rest, total = b"", 0
        for chunk in chunks:
            total += len(chunk)
            if total > entry.limit:
                raise entry.too_large()
            data = (rest + chunk).removeprefix(codecs.BOM_UTF8)
            cut = _last_break(data)
            if _has_long_line(data):
                raise LmsparkError(
                    f"{entry.name} has a line of over {MAX_LINE >> 20} MiB, which is the limit. "
                    "Check that it is a table with one row a line."
                )
            if cut:
                yield to_utf8(data[:cut], encoding, entry.name, notices)
            rest = data[cut:]
        if rest := rest.rstrip(b"\x1a"):  # DOS marks the end of a file
            yield to_utf8(rest, encoding, entry.name, notices)


def head_of(entry: Entry, given_encoding: str | None, notices: set[str]) -> tuple[bytes, str | None]:
    """A text file's first lines as UTF-8, and its encoding."""
    with entry.open() as stream:
        encoding = encoding_of(stream.read(400), given_encoding)
    head = b""
    for block in blocks(entry, encoding, notices, size=HEAD):
        head += block
        if len(head) > HEAD // 4:
            break
    if not head.strip(b" \r\n\t|;,"):
        raise LmsparkError(f"{entry.name} is empty. Download or export it again, or leave it out.")
    return head, encoding


def skip_lines(block: bytes, count: int) -> bytes:
    return _LINE_END.split(block, count)[-1] if count else block


def lines_of(block: bytes) -> list[str]:
    return [line.decode() for line in _LINE_END.split(block)]


def _has_long_line(data: bytes) -> bool:
    start = 0
    while len(data) - start > MAX_LINE:
        end = start + MAX_LINE + 1
        start = (data.rfind(b"\n", start, end) + 1) or (data.rfind(b"\r", start, end) + 1)
        if not start:
            return True
    return False


def _last_break(data: bytes) -> int:
    """After the last line end, and outside a quoted cell if one near the end is open."""
    end = b"\n" if b"\n" in data else b"\r"
    last = cut = data.rfind(end) + 1
    quotes = data.count(b'"', 0, cut) if b'"' in data else 0
    while quotes % 2 and cut and last - cut < MAX_LINE // 2:
        earlier = data.rfind(end, 0, cut - 1) + 1
        quotes, cut = quotes - data.count(b'"', earlier, cut), earlier
    return last if quotes % 2 or not cut else cut


def _span(stream: IO[bytes], start: int, end: int) -> Iterator[bytes]:
    def line_start(at: int) -> int:
        stream.seek(at - 1)
        ahead = stream.read(1 << 12)
        ahead += b"" if b"\n" in ahead else stream.read(MAX_LINE + 2 - len(ahead))
        return at + (ahead.find(b"\n") if b"\n" in ahead else len(ahead) - 1)

    cuts = [line_start(at) if at else 0 for at in (*range(start, end, BLOCK), end)]  # whole lines need no copy
    for at, stop in pairwise(cuts):
        stream.seek(at)
        yield stream.read(max(stop - at, 0))


def _transcoded(chunks: Iterator[bytes], encoding: str, entry: Entry) -> Iterator[bytes]:
    try:
        for text in codecs.iterdecode(chunks, encoding):
            yield text.encode()
    except UnicodeError:
        raise LmsparkError(f"{entry.name} is truncated or damaged {encoding} text. Save it again.") from None
