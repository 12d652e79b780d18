"""What the page shows, as plain text and plotly figures."""

from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

import numpy as np

from phasehold.arrays import Floats
from phasehold.device.summary import status_facts
from phasehold.device.telemetry import Sample
from phasehold.monitor.history import CAPACITY, History, Status, Window
from phasehold.report import Curve, Panel, figures
from phasehold.statistics.deviations import oadev
from phasehold.units import format_duration, format_seconds

_CURVE_POINTS = 2000
_PANELS = (
    ("Phase", "s", {"phase_s": "phase"}),
    (
        "Corrected",
        "s",
        {name: name[:-2] for name in ("gated_s", "savgol_model_s", "savgol_running_s")},
    ),
    ("Frequency", "", {"frequency": "frequency"}),
    ("DAC", "code", {"dac": "DAC"}),
    ("Temp.", "°C", {"temperature_c": "temperature"}),
    ("Delay", "s", {"delay_s": "round trip"}),
    ("Bound", "s", {"error_bound_s": "error bound", "holdover_bound_s": "holdover bound, 24 h"}),
)


def _yes(flag: float) -> str:
    return "yes" if flag else "no"


_FACTS: tuple[tuple[str, str, Callable[[float], str]], ...] = (
    ("phase_s", "Phase", format_seconds),
    ("error_bound_s", "Error bound", format_seconds),
    ("holdover_bound_s", "Holdover bound, 24 h", format_seconds),
    ("time_valid", "Time valid", _yes),
    ("holdover_ready", "Holdover ready", _yes),
    ("frequency", "Frequency", "{:.2e}".format),
    ("dac", "DAC", "{:.8g}".format),
    ("temperature_c", "Temperature", "{:.2f} °C".format),
    ("satellites", "Satellites", "{:.0f}".format),
    ("delay_s", "Round trip", format_seconds),
    ("missed", "Missed pulses", "{:,.0f}".format),
    ("rejected", "Rejected pulses", "{:,.0f}".format),
)


def view(
    history: History, source: str, start_s: float | None, stop_s: float | None
) -> dict[str, Any]:
    status, window = history.status(), history.window(start_s, stop_s)
    state = status.latest.get("state", "")
    return {
        "source": source,
        "state": _state(status),
        "colour": figures.STATE_COLOURS.get(state, "#555555") if status.live else "#8a8f98",
        "alerts": _alerts(status),
        "facts": [
            [label, "–" if (value := status.number(name)) is None else write(value)]
            for name, label, write in _FACTS
            if name in status.latest
        ],
        "series": _series(window),
        "adev": _adev(window),
    }


def _state(status: Status) -> str:
    state = status.latest.get("state") or ("running" if status.rows else "waiting")
    if holdover_s := status.number("holdover_s"):
        state += f" for {format_duration(holdover_s)}"
    return state


def _alerts(status: Status) -> list[str]:
    alerts = [status.notice] if status.notice else []
    if status.age_s is not None and not status.live:
        alerts.append(f"No new data for {format_duration(round(status.age_s))}.")
    if cause := status.latest.get("fault"):
        cure = status_facts(Sample(0, 0, 0, "fault", cause)).get("Fault")
        alerts.append(f"Fault: {cause}" + (f": {cure}" if cure else ""))
    return alerts


def _series(window: Window) -> figures.Figure | None:
    time_s = window.columns["time_s"]
    if len(time_s) < 2:
        return None
    # NaNs break the lines in a gap; decimation keeps one only if they fill a bucket.
    steps = np.diff(time_s)
    period_s = float(np.median(steps))
    breaks = np.flatnonzero(steps > 4 * period_s) + 1
    breaks = np.repeat(breaks, 1 + (steps[breaks - 1] / steps.mean()).astype(int))
    time_s = np.insert(time_s, breaks, time_s[breaks - 1] + period_s)
    panels = []
    for title, unit, names in _PANELS:
        curves = [
            Curve(label, time_s, np.insert(window.columns[name], breaks, np.nan))
            for name, label in names.items()
            if np.isfinite(window.columns[name]).any() or name == "phase_s"
        ]
        if curves:
            panels.append(Panel(title, curves, unit, log=title == "Bound"))
    indices = np.insert(window.columns["state"], breaks, 0).astype(int)
    states = (time_s, np.array(window.states, dtype=object)[indices]) if indices.any() else None
    figure = figures.time_series(panels, states, figures.Palette(), 125, _CURVE_POINTS)
    if window.start_unix_s:
        start = datetime.fromtimestamp(window.start_unix_s, UTC)
        figure["layout"]["xaxis"]["title"]["text"] += f" since {start:%Y-%m-%d %H:%M:%S} UTC"
    return figure


def _adev(window: Window) -> figures.Figure | None:
    phase_s, tau0_s = _on_grid(window.columns["time_s"], window.columns["phase_s"])
    found = oadev(phase_s, tau0_s)
    shown = found.tau_s <= len(phase_s) * tau0_s / 4
    if not shown.any():
        return None
    curve = Curve("ADEV", found.tau_s[shown], found.value[shown], style="marked")
    return figures.plot(
        [curve], "Averaging time τ (s)", "Overlapping ADEV", True, True, figures.Palette()
    )


def _on_grid(time_s: Floats, values: Floats) -> tuple[Floats, float]:
    steps = np.diff(time_s)
    if not steps.any():
        return np.empty(0), 1.0
    tau0_s = float(f"{np.median(steps[steps > 0]):.3g}")
    slots = np.append(0, np.cumsum(np.rint(steps / tau0_s)))
    recent = slots > slots[-1] - 2 * CAPACITY
    slots = (slots[recent] - slots[recent][0]).astype(int)
    grid = np.full(slots[-1] + 1, np.nan)
    grid[slots] = values[recent]
    return grid, tau0_s
