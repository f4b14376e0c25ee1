"""What every peer does: it writes its answers as CSV, and the time of its work alone to standard error."""

import csv
import json
import sys
from collections.abc import Iterable, Mapping
from typing import Any


def read_study(path: str) -> dict[str, Any]:
    with open(path, encoding="utf-8") as file:
        return json.load(file)


def report(columns: Mapping[str, Iterable[float]], seconds: float, left_out: float = 0) -> None:
    """left_out estimates the seconds of the frames that were not computed."""
    writer = csv.writer(sys.stdout)
    writer.writerow(columns)
    writer.writerows(zip(*(map(float, column) for column in columns.values()), strict=True))
    print(json.dumps({"seconds": seconds, "left_out": left_out}), file=sys.stderr)
