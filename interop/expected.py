"""What the example station's figures must be, from closed forms, and ways to wait for them."""

import csv
import itertools
import math
from collections.abc import Callable, Collection
from typing import Any

from rig import Party, Rig, wait_for

Figures = Callable[[], dict[str, Any]]
FAILURE, REPAIR = 1 / 500, 1 / 20


def units_out(tripped: Collection[int], hours: float) -> list[float]:
    """Return the probabilities that 0, 1, 2 and 3 units are out."""
    limit, decay = FAILURE / (FAILURE + REPAIR), math.exp(-(FAILURE + REPAIR) * hours)
    out = [limit + ((unit in tripped) - limit) * decay for unit in (1, 2, 3)]
    counts = [0.0] * 4
    for states in itertools.product((0, 1), repeat=3):
        counts[sum(states)] += math.prod(p if s else 1 - p for p, s in zip(out, states, strict=True))
    return counts


def right_figures(tripped: Collection[int]) -> dict[str, float]:
    figures = {f"Lolp{hours}h": sum(units_out(tripped, hours)[2:]) for hours in (1, 4, 24)}
    figures["Alarm"] = float(figures["Lolp4h"] > 0.005)
    # Simpson's rule over the expected deficiency.
    steps, eens = 480, 0.0
    for i in range(steps + 1):
        counts = units_out(tripped, 24 * i / steps)
        eens += (1 if i in (0, steps) else 2 + 2 * (i % 2)) * (50 * counts[2] + 100 * counts[3])
    return figures | {"Eens24h": eens * 24 / steps / 3}


def wait_until_shown(figures: Figures, what: str, test: Callable[[dict[str, Any]], object]) -> None:
    try:
        wait_for(what, lambda: test(figures()))
    except TimeoutError as error:
        error.add_note(f"shown: {figures()}")
        raise


def wait_fresh(figures: Figures, *tripped: int) -> None:
    """The units are alike, so a step shows only if it changes how many are tripped."""
    right = right_figures(tripped)

    def matches(shown: dict[str, Any]) -> bool:
        return bool(shown.get("Fresh")) and all(
            shown.get(name) is not None and math.isclose(shown[name], value, rel_tol=1e-8)
            for name, value in right.items()
        )

    wait_until_shown(figures, f"fresh figures {right}", matches)


def wait_not_fresh(figures: Figures) -> None:
    wait_until_shown(figures, "fresh to be false", lambda shown: shown.get("Fresh") is False)


def wait_server_stale(rig: Rig) -> None:
    def stale() -> bool:
        rows = rig.run("watch", "station", "--updates", "1", "--format", "csv").stdout.splitlines()
        return next(csv.DictReader(rows))["stale"] == "true"

    wait_for("the server's forecast to be stale", stale)


def trip_and_restore(station: Party, figures: Figures, unit: int, *tripped: int) -> None:
    wait_fresh(figures, *tripped)
    station.ask("set", unit=unit, running=False)
    wait_fresh(figures, unit, *tripped)
    station.ask("set", unit=unit, running=True)
    wait_fresh(figures, *tripped)


def restart_server_around_a_trip(server: Party, station: Party, figures: Figures) -> None:
    """Kill the server, trip a unit meanwhile, and see the trip come back once the server has."""
    server.kill()
    wait_not_fresh(figures)
    station.ask("set", unit=2, running=False)
    server.start()
    wait_fresh(figures, 2)
    station.ask("set", unit=2, running=True)
    trip_and_restore(station, figures, 3)


def assert_refused(rig: Rig, example: str, mistakes: list[tuple[str, str, str]]) -> None:
    """See a wrong certificate, a wrong password and each (old, new, message) end the bridge."""
    (rig.folder / "wrong").write_text("not-the-password\n")
    for old, new, message in [
        ("trust_file: plant.pem", "trust_file: bridge.pem", "is not trusted"),
        ("password_variable: PLANT_PASSWORD", "password_file: wrong", "refuses the login"),
        *mistakes,
    ]:
        result = rig.run("bridge", rig.example(example, (old, new)))
        assert result.returncode == 1, result.stderr
        assert message in result.stderr, result.stderr
        assert "not-the-password" not in result.stderr
