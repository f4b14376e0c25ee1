"""Compiles bare_loop.c for this processor, and times it alone over a cut table for each frame."""

import ctypes
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import report
from fleet import Fleet


def main() -> None:
    fleet = Fleet(sys.argv[1])
    laws = fleet.laws(fleet.times)
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(__file__).with_suffix(".c"), f"{folder}/bare_loop.so"
        compiler = os.environ.get("CC", "cc")
        subprocess.run([compiler, "-O3", "-march=native", "-shared", "-fPIC", "-o", library, source], check=True)
        loop = ctypes.CDLL(library).availability
    loop.restype = ctypes.c_double
    loop.argtypes = [ctypes.c_int64] * 3 + [np.ctypeslib.ndpointer(kind, flags="C") for kind in (np.int64, np.float64)]
    sizes = len(fleet.lost), fleet.margin + 1, fleet.lost.max()
    began = time.perf_counter()
    availability = [loop(*sizes, fleet.lost, law) for law in laws]
    report({"time_hours": fleet.times, "availability": availability}, time.perf_counter() - began)


if __name__ == "__main__":
    main()
