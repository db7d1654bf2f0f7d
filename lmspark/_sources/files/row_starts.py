"""Where a row of delimited text begins, found without reading the text from its start.

A line end begins a row unless it lies in a quoted cell. The quotes before it tell which. Doubled quotes change
nothing, so only a run of an odd number counts, and its neighbours say what it does:

    x"     closes a cell, or is a plain character. Either way, no cell is open after it.
    ,"x    opens a cell.
    ,",    closes the cell that is open, or else opens one. The quotes before it decide.

Here the comma stands for any delimiter or line end. Every reader of a piece applies the same rule to the same
bytes, so neighbouring pieces agree on where one ends and the next begins.
"""

from typing import IO

_LONGEST_CELL = 1 << 19  # bytes. A quote that stays open for longer is refused as a stray one, when it is parsed
_LONGEST_ROW = 1 << 20
_FIRST_LOOK = _LONGEST_CELL + (1 << 16)  # bytes before a cut, which settle it if they hold no quote
_QUOTE = ord('"')


class _TooLittleTextError(Exception):
    """The answer depends on what comes before the text at hand."""


def last_row_start(text: bytes, delimiters: str) -> int:
    """Where the last row begins, in text that starts with a row. After a whole row, that is the text's end."""
    return _Text(text, delimiters, starts_with_row=True).last_row_start()


def row_start_before(stream: IO[bytes], position: int, first_row: int, delimiters: str) -> int:
    """The start of the row that holds the byte at `position`, in a file whose rows begin at `first_row`."""
    look = _FIRST_LOOK
    while True:
        start = max(position - look, first_row)
        stream.seek(start)
        text = _Text(stream.read(position - start), delimiters, starts_with_row=start == first_row)
        try:
            return start + text.last_row_start()
        except _TooLittleTextError:
            look *= 4


def ends_in_quotes(text: bytes, delimiters: str) -> bool:
    """Whether text that starts with a row stops inside a quoted cell."""
    return _Text(text, delimiters, starts_with_row=True).open_quote(len(text)) is not None


class _Text:
    """Some bytes of a file, which may or may not start with a row."""

    def __init__(self, data: bytes, delimiters: str, starts_with_row: bool) -> None:
        self._data = data
        self._separators = delimiters.encode() + b"\r\n"
        self._starts_with_row = starts_with_row

    def last_row_start(self) -> int:
        end = len(self._data)
        if self._data.endswith(b"\r"):  # its \n may follow
            end -= 1
        last_line = start = self._line_start(end)
        while (quote := self.open_quote(start)) is not None:
            start = self._line_start(quote)
            if last_line - start > _LONGEST_ROW:  # stray quotes, which the parser will name
                return last_line
        return start

    def open_quote(self, position: int) -> int | None:
        """Where the quoted cell that is open at `position` began, or None if none is."""
        nearest = quotes = self._odd_quotes_before(position)
        is_open = False
        while quotes and (quotes.start == 0 or self._data[quotes.start - 1] in self._separators):
            is_open = not is_open
            if self._data[quotes.stop : quotes.stop + 1] not in self._separators:
                break
            quotes = self._odd_quotes_before(quotes.start)
        return nearest.start if nearest and is_open else None

    def _odd_quotes_before(self, position: int) -> range | None:
        """The nearest run of an odd number of quotes, if it is near enough to have opened a cell."""
        earliest = max(position - _LONGEST_CELL, 0)
        while stop := self._data.rfind(b'"', earliest, position) + 1:
            position = stop - 1
            while position and self._data[position - 1] == _QUOTE:
                position -= 1
            self._need_text_before(position)
            if (stop - position) % 2:
                return range(position, stop)
        self._need_text_before(earliest)
        return None

    def _line_start(self, position: int) -> int:
        after_line_feed = self._data.rfind(b"\n", 0, position) + 1
        start = max(after_line_feed, self._data.rfind(b"\r", after_line_feed, position) + 1)
        if position - start > _LONGEST_ROW:  # the line is refused when it is read, wherever it is cut
            return position
        self._need_text_before(start)
        return start

    def _need_text_before(self, position: int) -> None:
        if position == 0 and not self._starts_with_row:
            raise _TooLittleTextError
