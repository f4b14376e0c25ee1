"""A study of independent units with whole capacities and a constant demand, as arrays."""

import numpy as np
from common import read_study


class Fleet:
    def __init__(self, path: str) -> None:
        study = read_study(path)
        units, scenario = study["system"]["components"], study["scenario"]
        states = len(units[0]["states"])
        # States run from the highest capacity down, and lost is what each falls short of it.
        self.lost = np.zeros((len(units), states), dtype=np.int64)
        self.rates = np.zeros((len(units), states, states))
        installed = 0
        for i, unit in enumerate(units):
            ordered = sorted(unit["states"], key=lambda state: -state["capacity"])
            place = {state["name"]: j for j, state in enumerate(ordered)}
            installed += ordered[0]["capacity"]
            self.lost[i] = [ordered[0]["capacity"] - state["capacity"] for state in ordered]
            for move in unit["transitions"]:
                self.rates[i, place[move["from_state"]], place[move["to_state"]]] = move["rate_per_hour"]
        self.margin = installed - scenario["demand"]["constant"]
        self.times = scenario["step_hours"] * np.arange(round(scenario["horizon_hours"] / scenario["step_hours"]) + 1)

    def laws(self, times: np.ndarray) -> np.ndarray:
        """Returns P(state) by time, unit and state from all up, by uniformization."""
        leaving = self.rates.sum(axis=2)
        rate = leaving.max()
        step = self.rates / rate + np.eye(leaving.shape[1]) * (1 - leaving / rate)[:, :, None]
        terms = np.zeros((int(3 * rate * times.max()) + 30, *leaving.shape))
        terms[0, :, 0] = 1
        weights = np.empty((len(times), len(terms)))
        weights[:, 0] = np.exp(-rate * times)
        for k in range(1, len(terms)):
            terms[k] = np.einsum("ui,uij->uj", terms[k - 1], step)
            weights[:, k] = weights[:, k - 1] * rate * times / k
        return np.tensordot(weights, terms, 1)
