"""Runs Markovcast beside its peers, checks that their answers agree, and prints the ratios.

Arguments name the rows to run; the default is all. A row that fails, or whose answers differ, makes the exit code 1.
A missed target is printed, and is no failure.
"""

import sys
from collections.abc import Callable
from pathlib import Path

import studies
from measure import BenchError, Run, call, check_agreement, check_close, forecast, peer

# The accuracy promised for small groups (relative) and for large ones (absolute).
RELATIVE, ABSOLUTE = 1e-9, 1e-10
LINE = "{:<42}{:>11}{:>9}{:>11}{:>9}{:>9}  {}"


def duration(seconds: float) -> str:
    return f"{1000 * seconds:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def memory(run: Run) -> str:
    return f"{run.megabytes:.0f} MB"


def verdict(target: str, met: bool) -> str:
    return f"{target}: {'met' if met else 'MISSED'}"


def compare(label: str, ours: Run, seconds: float, their_memory: str = "", target: float = 0) -> None:
    ratio = seconds / ours.seconds
    note = verdict(f"{target:g}", ratio >= target) if target else ""
    figures = (
        duration(ours.seconds),
        memory(ours),
        duration(seconds),
        their_memory,
        f"{ratio:.{2 if ratio < 10 else 0}f}",
    )
    print(LINE.format(f"  {label}", *figures, note))


def within(run: Run, megabytes: float) -> None:
    print(LINE.format("  memory", "", memory(run), "", "", "", verdict(f"{megabytes:g} MB", run.megabytes < megabytes)))


def race(study: Path, script: list[object], target: float, **accuracy: float) -> Run:
    """Compares two whole processes, then a call to a running server with the peer's work alone."""
    ours, (theirs, alone) = forecast(study), peer(*script)
    check_agreement(ours, theirs, **accuracy)
    compare("with start-up", ours, theirs.seconds, memory(theirs), target)
    compare("without start-up", call(study), alone, target=target)
    return ours


def numpy_cut() -> None:
    """fleet-1000, all frames and exact EENS, against NumPy with cut tables"""
    study = studies.save(studies.load("fleet-1000"), states=False)
    race(study, ["numpy_cut.py", study], 5, relative=RELATIVE)


def bare_loop() -> None:
    """fleet-1000 through gRPC to 3,008 columns of CSV, against the bare one-core loop over its 193 tables"""
    study = studies.save(studies.load("fleet-1000"))
    ours, (theirs, alone) = forecast(study), peer("bare_loop.py", study)
    check_agreement(ours, theirs, relative=RELATIVE)
    compare("the command against the loop alone", ours, alone, target=1)


def numpy_full() -> None:
    """fleet-1000 against NumPy with full-length tables (its time scaled from some frames)"""
    study = studies.save(studies.load("fleet-1000"), states=False)
    within(race(study, ["numpy_full.py", study], 50, relative=RELATIVE), 200)


def gen_adequacy() -> None:
    """rts79-year, totals only, against gen-adequacy"""
    year = studies.load("rts79-year")
    study = studies.save(year, states=False, step_hours=year["scenario"]["horizon_hours"])
    race(study, ["adequacy.py", study], 5, relative=RELATIVE)


def storm() -> None:
    """cluster N = 64, hours below the minimum by 2000 h, against Storm"""
    study = studies.save(studies.cluster(64), states=False, horizon_hours=2000, step_hours=2000)
    race(study, ["storm.py", 64, 2000], 10, absolute=ABSOLUTE)


def scipy() -> None:
    """cluster N = 64, 100 frames, against SciPy's expm_multiply (its time scaled from some frames)"""
    study = studies.save(studies.cluster(64), horizon_hours=2000, step_hours=20)
    within(race(study, ["scipy_chain.py", 64, 20, 100], 10, absolute=ABSOLUTE), 1000)


def stream() -> None:
    """a million frames of the engine over gRPC, against a server that holds them precomputed"""
    study = studies.engine(1_000_000)
    ours, theirs = call(study), call(study, "-precomputed")
    if ours.said("digest") != theirs.said("digest"):
        raise BenchError("the two servers sent different frames")
    compare("without start-up", ours, theirs.seconds, memory(theirs), 0.5)


def simulation() -> None:
    """wear-out over 400 frames, against simulating it to a standard error of 1e-4"""
    study = studies.example("wear-out")
    solved = studies.save(study)
    simulated = studies.save(study | {"solver": {"simulation": {"force": True, "standard_error": 1e-4}}})
    ours, theirs = forecast(solved), forecast(simulated)
    for exact, sampled in zip(ours.rows(), theirs.rows(), strict=True):
        check_close(f"lolp at {exact['time_hours']} h", float(exact["lolp"]), float(sampled["lolp"]), absolute=5e-4)
    compare("with start-up", ours, theirs.seconds, memory(theirs), 100)


def star() -> None:
    """the star inside fleet-100, against the two forecast apart"""
    files = [studies.save(study) for study in studies.star_in_fleet()]
    for *parts, whole in zip(*(forecast(file).rows() for file in files), strict=True):
        for column in ("expected_capacity", "set:failed"):
            check_close(column, float(whole[column]), sum(float(part.get(column, 0)) for part in parts), RELATIVE)
    *part_calls, whole_call = map(call, files)
    compare("without start-up", whole_call, sum(part.seconds for part in part_calls))


def growth() -> None:
    """ten times the units, the frames and the states: the command's time and memory, and by what factor they grow"""
    for series in (
        {f"{units:,} units": studies.save(studies.load(f"fleet-{units}")) for units in (100, 1000)},
        {f"{frames:,} frames": studies.engine(frames) for frames in (10**5, 10**6, 10**7)},
        {f"cluster N = {size}": studies.save(studies.cluster(size)) for size in (20, 64, 204)},
    ):
        last = None
        for label, study in series.items():
            run = forecast(study, keep_output=False)
            note = (
                f"time x {run.seconds / last.seconds:.1f}, memory x {run.megabytes / last.megabytes:.1f}"
                if last
                else ""
            )
            print(LINE.format(f"  {label}", duration(run.seconds), memory(run), "", "", "", note))
            last = run


ROWS: dict[str, Callable[[], None]] = {
    row.__name__.replace("_", "-"): row
    for row in (numpy_cut, bare_loop, numpy_full, gen_adequacy, storm, scipy, stream, simulation, star, growth)
}


def main(names: list[str]) -> int:
    if unknown := [name for name in names if name not in ROWS]:
        print(f"no row is called {unknown[0]}; there are {', '.join(ROWS)}", file=sys.stderr)
        return 2
    sys.stdout.reconfigure(line_buffering=True)
    print(LINE.format("", "Markovcast", "", "Peer", "", "Ratio", "Target"))
    code = 0
    for name in names or ROWS:
        print(f"{name}: {ROWS[name].__doc__}")
        try:
            ROWS[name]()
        except BenchError as error:
            print(f"  FAILED: {error}")
            code = 1
    return code


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
