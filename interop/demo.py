"""A simulated station trips a unit and the live forecast answers, by OPC UA and by Sparkplug B."""

import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from expected import Figures
from rig import Party, Rig, wait_for
from sparkplug_reader import Reader


@contextmanager
def opcua(rig: Rig) -> Iterator[tuple[Party, Figures]]:
    station = rig.start_station("opcua")
    yield station, lambda: station.ask("figures")


@contextmanager
def sparkplug(rig: Rig) -> Iterator[tuple[Party, Figures]]:
    rig.start_broker()
    reader = Reader(rig)
    try:
        yield rig.start_station("sparkplug"), reader.figures
    finally:
        reader.client.disconnect()


def show(event: str, figures: Figures, *, alarm: bool) -> None:
    shown: dict[str, Any] = {}

    def answered() -> bool:
        shown.update(figures())
        return bool(shown.get("Fresh")) and shown["Alarm"] == alarm

    wait_for("the forecast", answered)
    numbers = "".join(f"{shown[name]:12.3g}" for name in ("Lolp1h", "Lolp4h", "Lolp24h", "Eens24h"))
    print(f"  {event:18}{numbers}  {'RAISED' if shown['Alarm'] else 'clear'}", flush=True)


def main() -> None:
    columns = "".join(f"{name:>12}" for name in ("LOLP 1 h", "LOLP 4 h", "LOLP 24 h", "EENS, MWh"))
    for title, plant in (("OPC UA", opcua), ("Sparkplug B", sparkplug)):
        print(f"{title:20}{columns}  alarm", flush=True)
        with tempfile.TemporaryDirectory() as folder, closing(Rig(Path(folder))) as rig:
            rig.start_server()
            with plant(rig) as (station, figures):
                rig.start_bridge(rig.example(plant.__name__))
                show("all units run", figures, alarm=False)
                station.ask("set", unit=1, running=False)
                show("unit 1 trips", figures, alarm=True)
                station.ask("set", unit=1, running=True)
                show("unit 1 is back", figures, alarm=False)


if __name__ == "__main__":
    main()
