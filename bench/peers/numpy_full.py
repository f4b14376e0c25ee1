"""Plain NumPy that convolves a full-length table for each frame, with a process on each core.

It computes a few evenly spread frames for each core, and scales their time to all.
"""

import multiprocessing
import sys
import time

import numpy as np
from common import report
from fleet import Fleet

FRAMES_PER_CORE = 4


def risk(lost: np.ndarray, margin: int, law: np.ndarray) -> tuple[float, float]:
    table = np.ones(1)
    for shifts, probabilities in zip(lost, law, strict=True):
        wider = np.zeros(len(table) + shifts[-1])
        for shift, probability in zip(shifts, probabilities, strict=True):
            wider[shift : shift + len(table)] += probability * table
        table = wider
    short = table[margin + 1 :]
    return short.sum(), short @ np.arange(1, len(short) + 1)


def main() -> None:
    fleet = Fleet(sys.argv[1])
    count = min(len(fleet.times), FRAMES_PER_CORE * multiprocessing.cpu_count())
    times = fleet.times[((np.arange(count) + 0.5) * len(fleet.times) / count).astype(int)]
    with multiprocessing.get_context("fork").Pool() as pool:
        began = time.perf_counter()
        lolp, ecd = np.array(pool.starmap(risk, [(fleet.lost, fleet.margin, law) for law in fleet.laws(times)], 1)).T
        seconds = time.perf_counter() - began
    report({"time_hours": times, "lolp": lolp, "ecd": ecd}, seconds, seconds * (len(fleet.times) / count - 1))


if __name__ == "__main__":
    main()
