"""A text file that is cut into pieces and blocks, wherever they fall, reads as it does whole."""

import csv
import io
import random
from itertools import pairwise

import pytest

from lmspark import LmsparkError
from lmspark._sources.files.cells import Dialect, text_cells
from lmspark._sources.files.locate import locate
from lmspark._sources.files.text import blocks
from tests.loans import freddie
from tests.reading import read
from tests.sources.test_spellings import save

WIDTH = 6
NOTES = ["", "x", "é", "a\nb", "a\r\nb", "a\rb", "\n", "\nx", "x\n", "\n\n", '"', '""', 'x"\n"y', "x\nTotal", ",", ";|"]
UNQUOTED = ["5'11\"", 'a""b', 'a "b" c']  # a quote that does not begin its cell is a character like any other
BOUNDARY = 300_000  # past the head, from which a file is judged to have no quotes


def made_up_file(draw):
    """Its text, its dialect, and the rows that it was written from."""
    delimiter, line_end = draw.choice(",;|\t"), draw.choice(["\n", "\r\n", "\r"])
    quote_all = draw.random() < 0.2

    def written(cell):
        if cell not in UNQUOTED and (quote_all or {*cell} & {*'\r\n"', delimiter}):
            return '"' + cell.replace('"', '""') + '"'
        return cell

    notes = draw.sample(NOTES + UNQUOTED, draw.randint(1, 6))
    rows = [[f"id{number}", "1", *draw.choices(notes, k=WIDTH - 2)] for number in range(draw.randint(1, 25))]
    titles = draw.choice([[], ["Loans, by month", ""], ['The 5" list'], ['"Draft']])
    footer = draw.choice([[], ["Total" + delimiter * (WIDTH - 1)], ["", f"Total{delimiter}25", "Mean"]])
    if draw.random() < 0.2:  # a subject of that name, which is no total
        rows[0][0] = "Sum"
        rows.append(["Sum", *rows[-1][1:]])
    lines = [*titles, delimiter.join("abcdef"), *(delimiter.join(map(written, row)) for row in rows), *footer]
    lines += [delimiter * (WIDTH - 1)] * draw.choice([0, 0, 30])
    text = line_end.join(lines) + line_end
    if lines[-1].strip(delimiter) and draw.random() < 0.3:
        text = text.removesuffix(line_end)
    return text, Dialect(None, delimiter, WIDTH, len(titles) + 1), rows


def rows_in(entry, dialect, spans):
    rows = []
    for span in spans:
        for table, misfits in text_cells(entry, dialect, range(WIDTH), set(), span, 0, coded=[0]):
            rows += [[cell or "" for cell in row.values()] for row in table.to_pylist()] + misfits
    return [row for row in rows if any(row)]


def test_a_file_cut_anywhere_gives_the_rows_that_it_was_written_from(tmp_path, monkeypatch):
    monkeypatch.setattr("lmspark._sources.files.text.FOOTER", 30)
    draw = random.Random(1)
    for _ in range(150):
        text, dialect, rows = made_up_file(draw)
        [entry] = locate([str(save(tmp_path / "a.csv", text))], [])
        cuts = sorted({0, entry.file_size, *draw.choices(range(entry.file_size), k=draw.randint(1, 12))})
        monkeypatch.setattr("lmspark._sources.files.text.BLOCK", draw.choice([7, 60, 150, 10_000]))
        monkeypatch.setattr("lmspark._sources.files.row_starts._FIRST_LOOK", draw.choice([1, 20, 10_000]))
        assert rows_in(entry, dialect, [None]) == rows, text
        assert rows_in(entry, dialect, pairwise(cuts)) == rows, (text, cuts)


def test_each_block_holds_whole_rows(tmp_path):
    draw = random.Random(2)
    for _ in range(200):
        text, dialect, rows = made_up_file(draw)
        [entry] = locate([str(save(tmp_path / "a.csv", text))], [])
        found = []
        for block in blocks(entry, None, set(), None, draw.randint(1, 90), dialect.delimiter, dialect.skip):
            found += csv.reader(io.StringIO(block.decode(), newline=""), delimiter=dialect.delimiter)
        assert found[: len(rows)] == rows, text


def own_line(id_, note=""):
    return f"{id_},2001-01,,{note}\n"


def agency_line(id_, note=""):
    return freddie(id_, 200101, 0).replace("\n", f"{note}\n")


def long_text(line):
    """Rows without a quote, which end a little before BOUNDARY."""
    header = "id,month,status,note\n" if line is own_line else ""
    count = BOUNDARY // len(line("F000000")) - 3
    return header + "".join(line(f"F{number:06}") for number in range(count)), count


@pytest.mark.parametrize("line", [own_line, agency_line])
def test_a_late_quoted_line_break_across_a_boundary(tmp_path, monkeypatch, line):
    text, count = long_text(line)
    later = "".join(line(f"G{number}") for number in range(400))
    path = save(tmp_path / "a.csv", text + line("Q", '"first\nsecond"') + later)
    monkeypatch.setattr("lmspark._sources.source.PIECE", path.read_text().index("first"))
    found = read(path)
    assert (len(found.loans), found.rejects, found.counts["rows_read"]) == (count + 401, {}, count + 401)
    if line is own_line:
        assert found.panel[-1]["note"] == "first\nsecond"


@pytest.mark.parametrize("line", [own_line, agency_line])
def test_a_file_cut_just_past_a_boundary_is_truncated(tmp_path, monkeypatch, line):
    text, _ = long_text(line)
    path = save(tmp_path / "a.csv", text + line("F999999")[:12])
    monkeypatch.setattr("lmspark._sources.source.PIECE", len(text) + 5)
    with pytest.raises(LmsparkError, match=r"a\.csv looks truncated: its last line, 'F999999.2001'"):
        read(path)


def test_a_line_break_in_the_last_row_is_no_truncation_unless_its_quote_stays_open(tmp_path):
    text = "id,month,status,note\n" + own_line("a") + own_line("b", '"first\nsecond"')
    assert read(save(tmp_path / "a.csv", text)).panel[-1]["note"] == "first\nsecond"
    for cut in ("first", "first\n", "first\nsec"):
        with pytest.raises(LmsparkError, match="truncated"):
            read(save(tmp_path / "a.csv", text[: text.index(cut) + len(cut)]))


@pytest.mark.parametrize("position", [0, 1, 3])
def test_a_heading_that_is_wrapped_over_several_lines(tmp_path, position):
    rows = [["id", "month", "status"], ["a", "2001-01", ""], ["b", "2001-01", ""]]
    for row, cell in zip(rows, ['"Body\r\nmass\n(kg)"', "70", "71"], strict=True):
        row.insert(position, cell)
    found = read(save(tmp_path / "a.csv", '"Trial\nof 2001"\n' + "".join(",".join(row) + "\n" for row in rows)))
    assert [(row["id"], row["body_mass_kg"]) for row in found.panel] == [("a", 70), ("b", 71)]
    assert found.counts["rows_read"] == 2


@pytest.mark.parametrize("piece", [90, 10_000])
def test_rows_without_ids_keep_their_numbers_around_rows_of_another_width(tmp_path, monkeypatch, piece):
    monkeypatch.setattr("lmspark._sources.source.PIECE", piece)
    rows = [f"{number},0" for number in range(1, 151)]
    rows[2], rows[3], rows[10] = "3,0,", "4,0,too many", "\n11,0,,"
    (tmp_path / "a.csv").write_text("duration,status\n" + "\n".join(rows) + "\n")
    found = read(tmp_path / "a.csv")
    assert found.rejects == {"4": "unreadable_row"}
    assert {row["id"]: row["age"] for row in found.panel} == {str(age): age for age in range(1, 151) if age != 4}
