"""Find the header among the first lines of a user's own text file.

`wanted` is the shape that the config asks for, such as "spells", or "auto". A *dialect* says how the file's lines
split into cells, and on which line its data begin. A column's role is what it means, such as the id, the status or
the duration.
"""

from dataclasses import replace

from lmspark._sources.files.cells import DELIMITERS, Dialect, filled_count, split
from lmspark._sources.recognising.roles import ROLES, fit, mapped, names_of
from lmspark._sources.recognising.units import with_units_skipped
from lmspark._sources.source import Options
from lmspark._spelling.values import column_name

_LINES_SEARCHED = 100
_LINES_FOR_A_GUESS = 10
_ROWS_COMPARED = 49  # under the header


def find_header(lines: list[str], encoding: str | None, options: Options, wanted: str) -> Dialect | None:
    """The dialect under the first line whose names fit the wanted shape, or None if no line's do."""
    searched = lines[:_LINES_SEARCHED]
    for number, line in enumerate(searched):
        for delimiter in DELIMITERS:
            if _is_header(split(line, delimiter), options, wanted):
                return dialect_at(lines, number, delimiter, encoding)
    # R's write.table puts spaces between cells. So does any title, so the next line must have the same width.
    for number, line in enumerate(searched):
        if _is_header(split(line, " "), options, wanted):
            dialect = dialect_at(lines, number, " ", encoding)
            if number + 1 < len(lines) and len(split(lines[number + 1], " ")) == dialect.width:
                return dialect
    return None


def _is_header(cells: list[str], options: Options, wanted: str) -> bool:
    if len(cells) < 2:
        return False
    expressions = options.expressions_for(wanted)
    fitted = fit([*cells, *expressions.compute], options, wanted)
    if fitted is None:
        return False
    # Computed columns could make any line fit, so the line must itself have a role or a column that they use.
    has_a_role = min(fitted.found.values()) < len(cells)
    return has_a_role or bool(expressions.columns_used().keys() & names_of(cells))


def dialect_at(lines: list[str], header_line: int, delimiter: str, encoding: str | None) -> Dialect:
    """The dialect of a file whose header is this line, counting from 0."""
    header = split(lines[header_line], delimiter)
    first_row = header_line + 1
    rows = [row for line in lines[first_row : first_row + _ROWS_COMPARED] if any(row := split(line, delimiter))]
    row_names = {row[0] for row in rows if len(row) == len(header) + 1 and row[-1]}
    dialect = Dialect(encoding, delimiter, len(header), first_row, tuple(header))
    last_heading = max(position for position, heading in enumerate(header) if heading)
    if len(row_names) == len(rows) > 1:  # R's write.table gives its row names no heading
        return replace(dialect, width=len(header) + 1, header=("", *header))
    shorter_widths = frozenset(range(last_heading + 1, len(header)))  # a row may stop under any trailing empty heading
    return with_units_skipped(replace(dialect, other_widths=shorter_widths), lines)


def likeliest_header(lines: list[str], options: Options) -> list[str]:
    """The row to show in a message about a file that fits nothing: that with the most known names, or a wide one."""
    first_lines = lines[:_LINES_FOR_A_GUESS]
    rows = [split(line, delimiter) for line in first_lines for delimiter in DELIMITERS]
    if all(len(row) <= 1 for row in rows):
        rows = [split(line, " ") for line in first_lines]
    known_names = {*mapped(options).values(), *ROLES["visits"]} - {""}
    wide_enough = max(max(map(filled_count, rows)) - 1, 2)

    def likelihood(row: list[str]) -> tuple[int, bool]:
        return len(known_names & set(map(column_name, row))), filled_count(row) >= wide_enough

    return max(rows, key=likelihood)
