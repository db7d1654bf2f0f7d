"""Bytes to UTF-8 text in blocks of whole rows, whatever the file was saved as."""

import codecs
import re
from collections.abc import Iterator
from itertools import islice, pairwise
from typing import IO

from lmspark._errors import LmsparkError
from lmspark._sources.files.row_starts import last_row_start, row_start_before
from lmspark._sources.files.streams import Entry

MAX_LINE = 1 << 20  # bytes
BLOCK = 16 << 20  # bytes that are read at once
HEAD = 1 << 18  # bytes that are read to recognise a file
FOOTER = 1 << 12  # bytes that end a table, before any empty rows. They hold its totals, and are never cut
DELIMITERS = ("|", "\t", ";", ",")
_EMPTY_ROW = b'\r\n"\x1a |\t;,'  # the bytes that an empty row can be made of
_MOST_EMPTY = 16 << 20  # bytes of empty rows that are looked past at the end of a file
_NOT_EMPTY = re.compile(b"[^%s]" % _EMPTY_ROW)  # any other byte
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_FIX = 'Save it as UTF-8, or name its code page, as in input.encoding = "cp1250" (for a series, under [[macro]])'
# A whole cell in quotes, which has a delimiter, a line end or nothing on either side.
_QUOTED_CELL = re.compile(r'(?<![^|\t;,\n])"(?:[^"]|"")*+"(?![^|\t;,\n])')
_LINE_END = re.compile(rb"\r\n|\n|\r")
# Bytes that speak against Windows-1252.
_NOT_WESTERN = re.compile(
    rb"[\x80-\xff]{4}"  # Western text has few accents in a row; Cyrillic, Greek and East Asian text has little else
    rb"|[\x81\x8d\x8f\x90\x9d]"  # that code page has no such characters
    rb"|[\xc2-\xc5][\x80-\xbf]"  # a UTF-8 accent beside the bad byte means a damaged or mixed file
)


def encoding_of(head: bytes, given: str | None) -> str | None:
    """The encoding that a file's first bytes show, or else the one that is given. None leaves it to `to_utf8`."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    # In UTF-16 without a mark, every other byte of mostly ASCII text is zero.
    even_zeros = head[:400:2].count(0)
    odd_zeros = head[1:400:2].count(0)
    fewer, more = sorted((even_zeros, odd_zeros))
    if more > len(head[:400]) / 4 and fewer < more / 8:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return given


def is_wide(encoding: str | None) -> bool:
    """Whether an encoding spends several bytes even on ASCII, so that its lines cannot be found undecoded."""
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
        bad_byte = getattr(error, "start", 0)
    line_start = data.rfind(b"\n", 0, bad_byte) + 1
    line = data[max(line_start, bad_byte - 60) : bad_byte + 20].splitlines()[0]
    if encoding or _NOT_WESTERN.search(data):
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
    size: int | None = None,
    delimiters: str = "".join(DELIMITERS),
    skip: int = 0,
) -> Iterator[bytes]:
    """The text of `entry` below its first `skip` lines, or the rows that belong to a span of its bytes.

    Spans that adjoin share no row and lose none. The last one has the whole footer.
    """
    with entry.open() as stream:
        if span:
            chunks = _rows_of_span(stream, span, entry.file_size, delimiters, skip)
        else:
            chunks = _limited(iter(lambda: stream.read(size or BLOCK), b""), entry)
            if is_wide(encoding):
                chunks = _transcoded(chunks, str(encoding), entry)
                encoding = "utf-8"
            chunks = _whole_rows(chunks, entry, delimiters, skip)
        for chunk in chunks:
            _check_line_lengths(chunk, entry)
            if rows := chunk.removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a"):  # DOS marks the end of a file
                yield to_utf8(rows, encoding, entry.name, notices)


def with_footer_whole(text_blocks: Iterator[bytes]) -> Iterator[tuple[bytes, bool]]:
    """Each block, and whether it is the last. Short blocks join the one before, so the last has all the footer."""
    held = b""
    for block in text_blocks:
        if _NOT_EMPTY.search(block, FOOTER):
            if held:
                yield held, False
            held = block
        elif len(block) < HEAD or _NOT_EMPTY.search(block):  # a mass of empty rows is not worth holding
            held += block
    if held:
        yield held, True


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


def lines_of(block: bytes) -> list[str]:
    return [line.decode() for line in _LINE_END.split(block)]


def head_lines(head: bytes) -> list[str]:
    """A file's first lines, among which to find its header.

    A row that has line breaks in a quoted cell, as a wrapped heading does, is given whole in place of its last line.
    Its other lines are empty, so that every line keeps its number.
    """
    text = _QUOTED_CELL.sub(lambda cell: cell[0].replace("\n", "\0"), "\n".join(lines_of(head)))
    lines = []
    for row in text.split("\n"):
        lines += [""] * row.count("\0")
        lines.append(row.replace("\0", " "))
    return lines


def _check_line_lengths(data: bytes, entry: Entry) -> None:
    start = 0
    while len(data) - start > MAX_LINE:
        end = start + MAX_LINE + 1
        start = (data.rfind(b"\n", start, end) + 1) or (data.rfind(b"\r", start, end) + 1)
        if not start:
            raise LmsparkError(
                f"{entry.name} has a line of over {MAX_LINE >> 20} MiB, which is the limit. "
                "Check that it is a table with one row a line."
            )


def _limited(chunks: Iterator[bytes], entry: Entry) -> Iterator[bytes]:
    total = 0
    for chunk in chunks:
        total += len(chunk)
        if total > entry.limit:
            raise entry.too_large()
        yield chunk


def _whole_rows(chunks: Iterator[bytes], entry: Entry, delimiters: str, skip: int) -> Iterator[bytes]:
    """The chunks, cut again between rows, without the first `skip` lines."""
    rest = b""
    for chunk in chunks:
        rest = (rest + chunk).removeprefix(codecs.BOM_UTF8)
        _check_line_lengths(rest, entry)
        if skip:
            first_row = _after_lines(rest, skip)
            if first_row is None:
                continue
            rest = rest[first_row:]
            skip = 0
        cut = last_row_start(rest, delimiters)
        yield rest[:cut]
        rest = rest[cut:]
    if not skip:
        yield rest


def _after_lines(text: bytes, count: int) -> int | None:
    """Where the line after the first `count` begins, or None if the text does not reach into it."""
    line_end = next(islice(_LINE_END.finditer(text), count - 1, None), None)
    return line_end.end() if line_end and line_end.end() < len(text) else None


def _rows_of_span(stream: IO[bytes], span: tuple[int, int], size: int, delimiters: str, skip: int) -> Iterator[bytes]:
    """The rows of a span of a file's `size` bytes, in blocks that are read as whole rows, and so need no copy."""
    first_row = _first_row(stream, skip)
    footer_start = _end_of_table(stream, size) - FOOTER

    def cut_near(position: int) -> int:
        if position == size:
            return size
        position = min(position, footer_start)
        return row_start_before(stream, position, first_row, delimiters) if position > first_row else first_row

    cuts = [cut_near(position) for position in (*range(*span, BLOCK), span[1])]
    for start, stop in pairwise(cuts):
        if start < stop:
            stream.seek(start)
            yield stream.read(stop - start)


def _first_row(stream: IO[bytes], skip: int) -> int:
    """Where the line after the first `skip` begins, or else the file's end."""
    stream.seek(0)
    head = b""
    while skip and (more := stream.read(HEAD)):
        head += more
        if first_row := _after_lines(head, skip):
            return first_row
    return len(head)


def _end_of_table(stream: IO[bytes], size: int) -> int:
    """Where the empty rows at the end of the file begin. Only the last 16 MiB are looked at."""
    earliest = max(size - _MOST_EMPTY, 0)
    for end in range(size, earliest, -HEAD):
        start = max(end - HEAD, 0)
        stream.seek(start)
        if filled := stream.read(end - start).rstrip(_EMPTY_ROW):
            return start + len(filled)
    return earliest


def _transcoded(chunks: Iterator[bytes], encoding: str, entry: Entry) -> Iterator[bytes]:
    try:
        for text in codecs.iterdecode(chunks, encoding):
            yield text.encode()
    except UnicodeError:
        raise LmsparkError(f"{entry.name} is truncated or damaged {encoding} text. Save it again.") from None
