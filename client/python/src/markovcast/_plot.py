"""A forecast's picture."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ._table import import_extra, printable

if TYPE_CHECKING:
    import pandas
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_CURVES = 10  # as many as colours can tell apart
_LABEL_WIDTH = 24


@dataclass
class _Panel:
    title: str
    curves: dict[str, list[str]]
    """Each curve's label, and the columns that it is the mean of."""
    compares: bool = False
    """Set where curves of very different sizes may need a logarithmic scale."""


def plot(table: pandas.DataFrame) -> Figure:
    """Draws a table from `to_dataframe`, or the command's CSV as pandas reads it.

    The figure is pyplot's: save it with `savefig`, or show it with `matplotlib.pyplot.show`.
    """
    import_extra("matplotlib", "plot")
    from matplotlib import pyplot

    if not {"time_hours", "for", "lolp", "expected_capacity", "lole_hours"} <= set(getattr(table, "columns", ())):
        raise TypeError("plot takes a forecast's table: plot(forecast.to_dataframe())")
    panels = _panels(table)
    rows = (len(panels) + 1) // 2
    figure = pyplot.figure(figsize=(12, 3 * rows), layout="constrained")
    for place, panel in enumerate(panels, 1):
        axes = figure.add_subplot(rows, 2, place)
        _draw(axes, panel, table)
        if place > len(panels) - 2:
            axes.set_xlabel("Time (h)")
    return figure


def _panels(table: pandas.DataFrame) -> list[_Panel]:
    def named(prefix: str) -> dict[str, list[str]]:
        return {name.removeprefix(prefix): [name] for name in table.columns if name.startswith(prefix)}

    def single(column: str, title: str, unit: str = "") -> _Panel:
        return _Panel(_titled(title, unit), {"": [column]} if column in table else {})

    unit = _label(table.attrs.get("capacity_unit", ""))
    capacities = {"expected": ["expected_capacity"]} | ({"demand": ["demand"]} if "demand" in table else {})
    capacities |= {f"firm at {risk}": columns for risk, columns in named("firm:").items()}
    panels = [
        _states(named("p:")),
        single("for", "Forced outage rate, FOR"),
        single("ecd", "Expected capacity deficiency, ECD", unit),
        single("eens", "Expected energy not supplied, EENS", _energy(unit)),
        single("lolp", "Loss-of-load probability, LOLP")
        if "ecd" in table
        else single("lole_hours", "Loss-of-load expectation, LOLE", "h"),
        _Panel(_titled("Expected capacity", unit), capacities),
        _Panel("Set probabilities", named("set:"), compares=True),
        single("reliability", "Reliability, R(t)"),
    ]
    return [panel for panel in panels if panel.curves]


def _states(states: dict[str, list[str]]) -> _Panel:
    """Has a curve for each state or, where those are too many, for each state's name."""
    components = {name.partition(":")[0] for name in states}
    if len(components) > 1 and len(states) <= _MOST_CURVES:
        return _Panel("State probabilities", states, compares=True)
    by_name: dict[str, list[str]] = defaultdict(list)
    for name, columns in states.items():
        by_name[name.partition(":")[2]] += columns
    averaged = f", mean of {len(components)} components" if len(components) > 1 else ""
    return _Panel("State probabilities" + averaged, by_name, compares=True)


def _draw(axes: Axes, panel: _Panel, table: pandas.DataFrame) -> None:
    times = table["time_hours"]
    handles: list[Artist] = []
    labels, peaks = [], []
    for label, columns in list(panel.curves.items())[:_MOST_CURVES]:
        values = table[columns].mean(axis="columns")
        steps = "steps-post" if columns == ["demand"] else "default"
        (line,) = axes.plot(times, values, linewidth=1.4, drawstyle=steps)
        handles.append(line)
        labels.append(_label(label) or "value")
        peaks.append(values.max())
        lower, upper = f"lower:{columns[0]}", f"upper:{columns[0]}"
        if not panel.compares and lower in table and upper in table:
            band = axes.fill_between(times, table[lower], table[upper], color=line.get_color(), alpha=0.2, linewidth=0)
            handles.append(band)
            labels.append("limits")
    if panel.compares and any(0 < peak < max(peaks) / 100 for peak in peaks):
        axes.set_yscale("log", nonpositive="mask")
    else:
        axes.ticklabel_format(axis="y", useOffset=False)
    # Users' names stay text: a dollar sign starts no formula.
    if len(handles) > 1 or panel.compares:
        legend = axes.legend(handles, [""] * len(handles), loc="upper left", bbox_to_anchor=(1, 1), fontsize="small")
        legend.set_frame_on(False)
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set(text=label, parse_math=False, usetex=False)
    cut = f" (first {_MOST_CURVES} of {len(panel.curves)})" if len(panel.curves) > _MOST_CURVES else ""
    axes.set_title(panel.title + cut, loc="left", fontsize="medium", parse_math=False, usetex=False)
    axes.margins(x=0)
    axes.grid(alpha=0.3)


def _label(name: str) -> str:
    """Drops the middle of a long name, since names in a fleet tend to differ at the end."""
    name, half = printable(name), _LABEL_WIDTH // 2
    return name if len(name) <= _LABEL_WIDTH else f"{name[:half]}…{name[1 - half :]}"


def _energy(unit: str) -> str:
    if unit.endswith(("W", "VA")):
        return unit + "h"
    return unit.removesuffix("/h") if not unit or unit.endswith("/h") else unit + "·h"


def _titled(title: str, unit: str) -> str:
    return f"{title} ({unit})" if unit else title
