"""The studies that are timed, made from the examples and the test data."""

import json
from pathlib import Path
from typing import Any

import yaml
from measure import ROOT, scratch_file

Study = dict[str, Any]


def load(name: str) -> Study:
    return json.loads((ROOT / f"testdata/studies/{name}.json").read_text())


def example(name: str) -> Study:
    return yaml.safe_load((ROOT / f"examples/{name}.yaml").read_text())


def save(study: Study, states: bool = True, **scenario: float) -> Path:
    """Writes a study, with or without its state probabilities, and with some of its scenario replaced."""
    path = scratch_file(".json")
    output = {"omit_state_probabilities": not states}
    path.write_text(json.dumps(study | {"scenario": study["scenario"] | scenario, "output": output}))
    return path


def cluster(size: int) -> Study:
    study = example("cluster")
    system = study["system"]
    system["definitions"]["n"] = system["components"][0]["count"] = system["components"][1]["count"] = size
    return study


def engine(frames: int) -> Path:
    study = load("engine-from-full")
    return save(study, step_hours=study["scenario"]["horizon_hours"] / frames)


def star_in_fleet() -> tuple[Study, Study, Study]:
    """Returns the star, fleet-100, and their sum, all over the fleet's frames."""
    star, fleet = example("star"), load("fleet-100")
    star["scenario"] = {name: fleet["scenario"][name] for name in ("horizon_hours", "step_hours")}
    units = fleet["system"]["components"]
    whole = star["system"] | {
        "components": star["system"]["components"] + units,
        "structure": {"sum": {"components": [unit["name"] for unit in units], "parts": [star["system"]["structure"]]}},
    }
    return star, fleet, fleet | {"system": whole}
