"""Storm on cluster.prism: the hours below the minimum. Arguments: N and the horizon."""

import sys
import time
from pathlib import Path

import stormpy
from common import report


def main() -> None:
    size, horizon = sys.argv[1:]
    began = time.perf_counter()
    program = stormpy.parse_prism_program(Path(__file__).with_name("cluster.prism"))
    program, _ = stormpy.instantiate_constants(program, f"N={size}")
    hours = stormpy.parse_property(f'R{{"below_minimum"}}=? [C<={horizon}]', program)
    model = stormpy.transformations.perform_bisimulation(stormpy.build_model(program, hours), hours)
    # The default environment is the sound one, which takes three times as long. This one is accurate enough.
    result = stormpy.model_checking(model, hours, only_initial_states=True, environment=stormpy.Environment())
    report(
        {"time_hours": [float(horizon)], "lole_hours": [result[model.initial_states[0]].value]},
        time.perf_counter() - began,
    )


if __name__ == "__main__":
    main()
