"""Exit 2 with the file, the cause and the fix; quickly, and with nothing lost."""

import gzip
import random
import re
from contextlib import suppress

import pytest

from lmspark import LmsparkError
from lmspark._cli.main import main
from lmspark._config.load import Flags, load_config
from lmspark._sources.macro import read_series
from tests.loans import CONFIG, freddie, freddie_origination
from tests.reading import read
from tests.sources.test_spellings import AGENCY, MACRO, PANEL, SPELLS, save, text, zipped

GOOD = "".join(freddie(f"F{n}", 200101, 0) for n in range(50))


def nested(depth):
    return zipped(a=nested(depth - 1)) if depth else GOOD


REFUSED_BEFORE_SPARK = {
    "empty": ("", "is empty"),
    "blank lines": ("\n \n", "is empty"),
    "truncated": (GOOD[:-40], "truncated.*Download it again"),
    "truncated at a known width": (GOOD[:-22], "truncated"),
    "truncated panel": ("id,month,status\n1,2001-01,\n1,2001-0", "truncated"),
    "truncated gzip": (gzip.compress(GOOD.encode())[:-30], "truncated"),
    "truncated zip": (zipped(a=GOOD)[:-30], "truncated"),
    "truncated parquet": (b"PAR1" + bytes(50), "truncated"),
    "unknown layout": ("a|b|c\n1|2|3\n", "unknown layout.*input.columns"),
    "binary": (bytes(range(256)) * 9, "binary"),
    "workbook": (zipped(**{"[Content_Types].xml": ""}), "Save its sheet as CSV"),
    "origination alone": (freddie_origination("F1"), "performance file is missing"),
    "word for survival": (
        "id,month,status\n1,2001-01,alive\n1,2001-02,alive\n1,2001-03,dead\n",
        "'alive'.*input.events",
    ),
    "survival misspelt": ("id,duration,status\n1,2,Survived\n2,3,dead\n3,1,0\n", "'survived'.*input.events"),
    "mixed encodings": ("id,month,status\nJosé,2001-01,\n".encode() + b"Zo\xeb,2001-01,\n", "not UTF-8"),
    "column twice": ("id,month,status,A b,a_B\n1,2001-01,,1,2\n", "two columns"),
    "stray quote": ('id,month,status,x\n1,2001-01,,"a\n2,2001-01,,b\n3,2001-01,,c"\n', "quote"),
    "long line": ("id,month,status\n" + "x" * 2_000_000, "line of over 1 MiB"),
    "deep zips": (nested(5), "nests over 4 zips"),
    "zip bomb": (zipped(a=b"\n" * 70_000_000), "over 200 times"),
    "gzip bomb": (gzip.compress(b"id,month,status\n" + b"\n" * 70_000_000), "over 200 times"),
    "year 9999": ("id,start,end,status\n1,2001-01,9999-12-31,0\n", "id 1 is too long.*limit is 40,000.*input.through"),
    "days for months": ("id,duration,status\n1,3650,0\n", "read as months, unless time.unit"),
}


@pytest.mark.parametrize("case", REFUSED_BEFORE_SPARK)
def test_a_bad_file(without_spark, tmp_path, case):
    content, cause = REFUSED_BEFORE_SPARK[case]
    message = without_spark.refuses("run", "--input", save(tmp_path / "[b]mine.txt", content))
    assert "[b]mine.txt" in message
    assert re.search(cause, message)
    assert not without_spark.warehouse.exists()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--input nowhere.txt", "nowhere.txt does not exist"),
        ("--input good.txt no*.txt", r"no\*.txt matches no file"),
        ("--input good.txt --format fannie", "Freddie Mac performance file, but the format given is fannie"),
        ("--input good.txt --format excel", "input.format is 'excel'"),
        ("--input good.txt --set samples.vertical.fraction=0", "samples.vertical: fraction is 0.*above 0"),
        ("--input good.txt --set samples.horizontal.fraction=1.5", "fraction is 1.5.*at most 1"),
        ("--input good.txt --set samples.horizontal.fractions.2010-01=nan", "fractions.2010-01 is nan"),
        ("--input good.txt --set samples.backward.schedule=[[5,1]]", "inf last"),
        ("--input good.txt --set samples.mine.method=balanced", "rows is missing"),
        ("--input good.txt --set samples.super.method=single", "cannot name a sample"),
        ("--input good.txt --set samples.uniform.spaceing=2", "Did you mean spacing"),
        ("--input good.txt --set clean.late_entries=keep", "Did you mean late_entry"),
        ("--input good.txt --set stack.horizon=0", "stack.horizon is 0"),
        ("--input good.txt --set stack.covariates=rates", "Did you mean rate"),
        ("--input good.txt --set stack.covariates=credit_score", "origination or acquisition file"),
        ("--input good.txt --set input.through=01/02/2020", "only one way"),
        ("--input good.txt --set macro={name='u',path='u.csv',lag=-1}", "lag is -1"),
        ("--input good.txt --set macro={name='u',path='u.csv'}", "u.csv is not a file"),
        ("--input good.txt --set seed", "key=value"),
        ("--input ftp://host/file", "not supported"),
        ("--input s3://key:secret@bucket/file", "^(?!.*secret@).*holds credentials"),
        ("--conf nowhere.toml", "nowhere.toml cannot be read"),
        ("--conf good.txt", "good.txt is not valid TOML"),
        ("", "No input is named"),
    ],
)
def test_a_bad_flag(without_spark, tmp_path, monkeypatch, flags, cause):
    monkeypatch.chdir(tmp_path)
    save(tmp_path / "good.txt", GOOD)
    assert re.search(cause, without_spark.refuses("run", *flags.split()))
    assert not without_spark.warehouse.exists()


def test_someone_elses_folder_is_never_written_to(without_spark, tmp_path):
    (without_spark.warehouse / "loans").mkdir(parents=True)
    for command in ("run", "clean", "demo", "vacuum"):
        inputs = ["--input", save(tmp_path / "good.txt", GOOD)] if command != "demo" else []
        assert "holds other files" in without_spark.refuses(command, *inputs)
    assert [path.name for path in without_spark.warehouse.rglob("*")] == ["loans"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (freddie("F1", 200101, 5), 'No loan is left.*1 rejected as late_entry.*clean.late_entry = "keep"'),
        (
            GOOD + freddie("F1", "soon", 1),
            "(?s)1 of 51 rows are unreadable.*mine.txt, id F1: unreadable month 'soon'",
        ),
        (GOOD + freddie("1.00006E+11", 200101, 0), "spreadsheet has rounded"),
        ("id,month,status\n", "No loan is left.*no rows"),
    ],
    ids=["no loan left", "unreadable", "rounded ids", "header only"],
)
def test_what_only_reading_all_finds_leaves_the_tables_untouched(copy, tmp_path, content, cause):
    before = sorted(copy.warehouse.rglob("*"))
    assert re.search(cause, copy.refuses("run", "--input", save(tmp_path / "mine.txt", content)))
    assert sorted(copy.warehouse.rglob("*")) == before
    assert {stage["state"] for stage in copy.json("status")["stages"].values()} == {"fresh"}


def test_a_missing_warehouse_flag(capsys):
    assert main(["sizes"]) == 2
    assert "--warehouse" in capsys.readouterr().err


def mutated(draw, data):
    data = bytearray(data)
    for _ in range(draw.choice([1, 1, 2, 6])):
        at = draw.randrange(len(data) + 1)
        scraps = [
            b"",
            b'"',
            b",",
            b";",
            b"\n",
            b"\r",
            b"\0",
            b"\xff",
            b"9999",
            b"-",
            b".",
            b"e99",
            "²٣".encode(),
            b"[",
            b"=",
        ]
        data[at : at + draw.choice([0, 1, 1, 3, 40])] = draw.choice(
            [*scraps, draw.randbytes(2), bytes(data[:at][-30:])]
        )
    return bytes(data)


@pytest.mark.parametrize(
    ("sample", "parse"),
    [
        *((text(rows).encode(), read) for rows in (PANEL, SPELLS, AGENCY)),
        (text(PANEL, ";", "%d/%b/%Y").encode("utf-16"), read),
        (
            zipped(a=zipped(b=text(AGENCY, "|")), c=gzip.compress(freddie_origination("F1").encode(), mtime=0)),
            read,
        ),
        (text(MACRO).encode(), lambda path: read_series(str(path), set())),
        (CONFIG.encode(), lambda path: load_config(Flags(path, "w"), lambda _: None, print)),
    ],
    ids=["panel", "spells", "agency", "utf-16", "zip", "macro", "config"],
)
@pytest.mark.slow
def test_fuzzed_files_give_only_clean_errors(tmp_path, sample, parse):
    draw, accepted = random.Random(1), 0
    for _ in range(250):
        with suppress(LmsparkError):
            parse(save(tmp_path / "fuzzed", mutated(draw, sample)))
            accepted += 1
    assert 0 < accepted < 250
