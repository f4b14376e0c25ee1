"""SciPy's expm_multiply on the model of cluster.prism. Arguments: N, the step, the number of steps.

Its cost is in proportion to the time covered, so it computes the first few frames and scales their time to all.
"""

import sys
import time

import numpy as np
from common import report
from scipy import sparse
from scipy.sparse.linalg import expm_multiply

STEPS_COMPUTED = 2


def cluster(size: int) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
    """Returns the transposed generator, the law at the start, and which states are below the minimum."""
    # A state is how many of each of the five kinds are up, and the kind being mended, or 5.
    full, idle = np.array([size, size, 1, 1, 1]), 5
    failure, repair = 1 / np.array([500, 500, 4000, 4000, 5000]), [2, 2, 0.25, 0.25, 0.125]
    shape = (*(full + 1), idle + 1)
    grid = np.indices(shape).reshape(len(shape), -1)
    possible = np.all([(grid[-1] != kind) | (grid[kind] < full[kind]) for kind in range(idle)], axis=0)
    states, number = grid[:, possible], (np.cumsum(possible) - 1).astype(np.int32)
    job, count = states[-1], states.shape[1]

    def move(
        when: np.ndarray, rate: np.ndarray | float, kind: int, change: int, new_job: np.ndarray | int
    ) -> sparse.coo_array:
        after = states.copy()
        after[kind] += change
        after[-1] = new_job
        ends = number[np.ravel_multi_index(after[:, when], shape)], np.flatnonzero(when).astype(np.int32)
        return sparse.coo_array((np.broadcast_to(rate, count)[when].astype(float), ends), shape=(count, count))

    rates = sparse.csr_array((count, count))
    for kind in range(idle):
        rates += move(states[kind] > 0, states[kind] * failure[kind], kind, -1, job)
        rates += move((job == idle) & (states[kind] < full[kind]), 10, kind, 0, kind)
        rates += move(job == kind, repair[kind], kind, 1, idle)
    start = np.zeros(count)
    start[number[np.ravel_multi_index((*full, idle), shape)]] = 1
    left, right, left_switch, right_switch, backbone = states[:idle]
    joined = left_switch * right_switch * backbone * (left + right)
    level = np.max([joined, left_switch * left, right_switch * right], axis=0)
    return (rates - sparse.diags_array(rates.sum(axis=0))).tocsr(), start, level < 3 * size // 4


def main() -> None:
    size, step, steps = int(sys.argv[1]), float(sys.argv[2]), int(sys.argv[3])
    began = time.perf_counter()
    generator, start, below = cluster(size)
    built = time.perf_counter()
    times = step * np.arange(STEPS_COMPUTED + 1)
    laws = expm_multiply(generator, start, start=0, stop=times[-1], num=len(times), traceA=generator.trace())
    ended = time.perf_counter()
    left_out = (ended - built) * (steps / STEPS_COMPUTED - 1)
    report({"time_hours": times, "lolp": laws @ below}, ended - began, left_out)


if __name__ == "__main__":
    main()
