"""NumPy with tables cut at the margin, BLAS for the inner loop, and a process on each core."""

import multiprocessing
import sys
import time

import numpy as np
from common import report
from fleet import Fleet
from scipy.interpolate import make_interp_spline
from scipy.linalg.blas import daxpy


def risk(lost: np.ndarray, margin: int, law: np.ndarray) -> tuple[float, float]:
    """Returns LOLP and ECD. What each unit pushes past the margin is kept aside, and summed at the end."""
    cells, widest = margin + 1, int(lost.max())
    table, before, spills = np.zeros(cells + widest), np.empty(cells), np.empty((len(law), widest))
    inside, outside = table[:cells], table[cells:]
    table[0] = 1
    # Dividing by P(up) saves a pass over the table.
    for spill, shifts, odds in zip(spills, lost[:, 1:].tolist(), (law[:, 1:] / law[:, :1]).tolist(), strict=True):
        before[:] = inside
        for shift, weight in zip(shifts, odds, strict=True):
            daxpy(before, table, cells, weight, 0, 1, shift, 1)
        spill[:] = outside
        outside.fill(0)
    scale, mean_lost = np.cumprod(law[:, 0]), (law * lost).sum(axis=1)
    mass = scale * spills.sum(axis=1)
    lost_later = mean_lost.sum() - np.cumsum(mean_lost)
    return mass.sum(), scale @ (spills @ np.arange(1.0, widest + 1)) + mass @ lost_later


def integrals(times: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Integrates up to each time through a spline of log(value) in log(t), in which a tail is nearly straight."""
    x = np.log(times)
    spline = make_interp_spline(x, np.log(values), k=7)
    nodes, weights = np.polynomial.legendre.leggauss(16)
    half = np.diff(x)[:, None] / 2
    at = x[:-1, None] + half * (1 + nodes)
    return np.cumsum(np.append(0, (np.exp(spline(at) + at) * half) @ weights))


def main() -> None:
    fleet = Fleet(sys.argv[1])
    began = time.perf_counter()
    frames = fleet.times[1:]
    # The frames serve as nodes. Only the first few are too far apart in log(t), and need more between them.
    early = frames[0] * np.array([0.3, 0.4, 0.5, 0.63, 0.8, 1.2, 1.45, 1.7, 2.3, 2.65, 3.5, 4.5])
    times = np.union1d(early, frames)
    with multiprocessing.get_context("fork").Pool() as pool:
        lolp, ecd = np.array(pool.starmap(risk, [(fleet.lost, fleet.margin, law) for law in fleet.laws(times)])).T
    columns = {"lolp": lolp, "ecd": ecd, "eens": integrals(times, ecd), "lole_hours": integrals(times, lolp)}
    columns = {name: np.append(0, column[np.isin(times, frames)]) for name, column in columns.items()}
    report({"time_hours": fleet.times, **columns}, time.perf_counter() - began)


if __name__ == "__main__":
    main()
