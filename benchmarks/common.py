"""What the benchmarks share: a scratch folder, the synthetic twin, and timing of whole processes."""

import argparse
import platform
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import psutil
import pyarrow as pa
from deltalake import DeltaTable

_DISK_AT_SCALE_1 = 6.5e9  # the text files, Spark's scratch files and the tables


class Measured(NamedTuple):
    seconds: float
    peak_bytes: int
    out: str

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.peak_bytes / 1e9:.2f} GB at peak over all processes"


def parser(description: str | None, scale: float) -> argparse.ArgumentParser:
    made = argparse.ArgumentParser(description=description)
    made.add_argument("--scale", type=float, default=scale, help="of the synthetic twin; 1 is the paper's size")
    made.add_argument("--out", type=Path, default=Path("out"), help="where a scratch folder is made, then deleted")
    return made


@contextmanager
def scratch(out: Path, scale: float) -> Iterator[Path]:
    out.mkdir(parents=True, exist_ok=True)
    needed, free = scale * _DISK_AT_SCALE_1, shutil.disk_usage(out).free
    if free < needed:
        sys.exit(f"Scale {scale:g} needs {needed / 1e9:.0f} GB of disk, and {out} has {free / 1e9:.0f} GB free.")
    memory = psutil.virtual_memory().total / 2**30
    print(f"{psutil.cpu_count()} cores, {memory:.0f} GiB, {platform.machine()}, Python {platform.python_version()}")
    with tempfile.TemporaryDirectory(dir=out) as folder:
        yield Path(folder).absolute()


def measure(command: Sequence[object]) -> Measured:
    """Wall time, and the peak of the resident memory of the process and all its descendants together."""
    with tempfile.TemporaryFile("w+") as out:
        start, peak = time.perf_counter(), 0
        process = subprocess.Popen([sys.executable, "-m", *map(str, command)], stdout=out)
        root = psutil.Process(process.pid)
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(p.memory_info().rss for p in [root, *root.children(recursive=True)]))
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.1)
        seconds = time.perf_counter() - start
        out.seek(0)
        if process.returncode:
            sys.exit(f"{out.read()}\n{' '.join(map(str, command))} exited with {process.returncode}")
        return Measured(seconds, peak, out.read())


def sets(*assignments: str) -> list[str]:
    return [part for assignment in assignments for part in ("--set", assignment)]


def lmspark(command: str, warehouse: Path, *flags: object) -> Measured:
    return measure(["lmspark", *command.split(), "--warehouse", warehouse, *flags])


def twin(folder: Path, scale: float) -> Path:
    files = folder / f"twin-{scale:g}"
    if not files.exists():
        measure(["lmspark", "synth", "--scale", scale, "--out", files])
    return files


def cleaned_twin(folder: Path, scale: float, *flags: object) -> Path:
    warehouse = folder / f"warehouse-{scale:g}"
    lmspark("clean", warehouse, "--input", twin(folder, scale), *flags)
    return warehouse


def read(warehouse: Path, name: str) -> pd.DataFrame:
    """A table, with months as YYYY-MM."""
    frame: pd.DataFrame = pa.table(DeltaTable(warehouse / name).scan()).to_pandas(date_as_object=False)
    for column in {"month", "landmark"} & set(frame):
        frame[column] = frame[column].to_numpy().astype("datetime64[M]").astype(str)
    return frame


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """As Markdown, ready for the docs."""
    cells = [[f"{cell:,}" if type(cell) is int else str(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = [[cell.rjust(width) for cell, width in zip(row, widths, strict=True)] for row in cells]
    lines.insert(1, ["-" * width for width in widths])
    print(f"\n{title}\n\n" + "\n".join(f"| {' | '.join(line)} |" for line in lines), flush=True)
