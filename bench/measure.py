"""Runs a program, and reads its time, its memory and its answers."""

import csv
import json
import os
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
SCRATCH = tempfile.TemporaryDirectory(prefix="markovcast-bench-")
# A program runs again, up to so many times, until it has had so many seconds. The best time counts.
MOST_RUNS, ENOUGH_SECONDS = 15, 3
# The peers take a process for each core where that helps, and BLAS threads only slow them. BLAS picks its own kernel.
ENVIRONMENT = {name: value for name, value in os.environ.items() if not name.startswith("OPENBLAS_")}
ENVIRONMENT["OPENBLAS_NUM_THREADS"] = "1"


class BenchError(Exception):
    """A program failed, or two answers differ."""


@dataclass
class Run:
    seconds: float
    megabytes: float
    output: Path
    log: str

    def said(self, name: str) -> Any:
        """Returns a field of the JSON that ends the program's standard error."""
        return json.loads(self.log.splitlines()[-1])[name]

    def rows(self) -> Iterator[dict[str, str]]:
        with self.output.open(newline="") as file:
            yield from csv.DictReader(file)


def scratch_file(suffix: str) -> Path:
    handle, path = tempfile.mkstemp(suffix, dir=SCRATCH.name)
    os.close(handle)
    return Path(path)


def run_once(command: list[str], output: Path) -> Run:
    with output.open("wb") as out, tempfile.TemporaryFile("w+") as log:
        redirect = [(os.POSIX_SPAWN_DUP2, out.fileno(), 1), (os.POSIX_SPAWN_DUP2, log.fileno(), 2)]
        began = time.perf_counter()
        _, status, usage = os.wait4(os.posix_spawn(command[0], command, ENVIRONMENT, file_actions=redirect), 0)
        seconds = time.perf_counter() - began
        log.seek(0)
        if status != 0:
            raise BenchError(f"{' '.join(command)} failed:\n{log.read()}")
        return Run(seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6, output, log.read())


def run(*command: object, keep_output: bool = True, most_runs: int = MOST_RUNS) -> list[Run]:
    output = scratch_file(".csv") if keep_output else Path(os.devnull)
    runs: list[Run] = []
    while len(runs) < most_runs and sum(each.seconds for each in runs) < ENOUGH_SECONDS:
        runs.append(run_once([str(part) for part in command], output))
    return sorted(runs, key=lambda each: each.seconds)


def forecast(study: Path, keep_output: bool = True) -> Run:
    """Times the command, from its start through gRPC to CSV."""
    return run(ROOT / "bin/markovcast", "forecast", study, "--format", "csv", keep_output=keep_output)[0]


def call(study: Path, *flags: str) -> Run:
    """Times a call to a server that is already running."""
    result = run(ROOT / "bin/calls", *flags, study, most_runs=1)[0]
    result.seconds = result.said("seconds")
    return result


def peer(script: str, *arguments: object) -> tuple[Run, float]:
    """Times a peer's process, and its work alone."""
    runs = run(sys.executable, ROOT / "bench/peers" / script, *arguments)
    runs[0].seconds += runs[0].said("left_out")
    return runs[0], min(each.said("seconds") + each.said("left_out") for each in runs)


def check_close(what: str, ours: float, theirs: float, relative: float = 0, absolute: float = 0) -> None:
    if not abs(ours - theirs) <= relative * abs(theirs) + absolute:
        raise BenchError(f"the answers differ: {what} is {ours!r} against {theirs!r}")


def check_agreement(ours: Run, theirs: Run, relative: float = 0, absolute: float = 0) -> None:
    """Compares every figure that the peer gives. Integrals may be off ten times as far, or by absolute an hour."""
    wanted = {float(row["time_hours"]): row for row in theirs.rows()}
    if not wanted:
        raise BenchError("the peer gave no answers")
    for row in ours.rows():
        hours = float(row["time_hours"])
        for column, value in wanted.pop(hours, {}).items():
            allowed = (10 * relative, hours * absolute) if column in ("eens", "lole_hours") else (relative, absolute)
            check_close(f"{column} at {hours:g} h", float(row[column]), float(value), *allowed)
    if wanted:
        raise BenchError(f"no frame at {min(wanted):g} h")
