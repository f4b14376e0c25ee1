"""gen-adequacy on stationary two-state units against an hourly load."""

import sys
import time

import numpy as np
from common import read_study, report
from gen_adequacy import Generator, SingleNodeSystem


def main() -> None:
    study = read_study(sys.argv[1])
    began = time.perf_counter()
    generators = []
    for unit in study["system"]["components"]:
        life, repair = (move["mean_hours"] for move in unit["transitions"])
        capacity = unit["states"][0]["capacity"]
        generators.append(Generator(capacity, life / (life + repair), life + repair, unit.get("count", 1)))
    load = np.array(study["scenario"]["demand"]["series"]["values"])
    system = SingleNodeSystem(generators, load, resolution=1)
    # epns() puts the loads on its grid and is off in the fourth digit, so the energy is read from the package's table.
    cdf = system.generation_rv.cdf_array
    shortfall = np.interp(load, np.arange(len(cdf)), np.cumsum(cdf) - cdf)
    columns = {"time_hours": [len(load)], "lole_hours": [system.lole()], "eens": [shortfall.sum()]}
    report(columns, time.perf_counter() - began)


if __name__ == "__main__":
    main()
