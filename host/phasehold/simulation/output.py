"""A simulation as text, a CSV and a page."""

from pathlib import Path
from typing import Any

import numpy as np

from phasehold.files import write_atomically
from phasehold.records.own import format_own
from phasehold.report import Curve, Page, Panel
from phasehold.simulation.holdover_trials import STRATEGIES
from phasehold.simulation.job import Simulation
from phasehold.units import format_duration, format_seconds

_REFERENCE_COLOUR = "#b8bec7"


def headlines(summary: dict[str, Any]) -> dict[str, str]:
    lock_time_s, holdover = summary["lock_time_s"], summary["holdover"]
    lock = "never" if lock_time_s is None else format_duration(lock_time_s)
    lines = {
        "Locked after": lock,
        "Then locked for": f"{100 * summary['locked_fraction']:.4g} %",
        "Time error, rms": format_seconds(summary["time_error_s"]),
        "Reference alone": format_seconds(summary["reference_error_s"]),
    }
    if summary["peak_ratio"] is not None:
        lines["Peak ratio"] = f"{summary['peak_ratio']:.3g}"
    if holdover:
        lines[f"Holdover, {format_duration(holdover['elapsed_s'])}"] = format_seconds(
            holdover["rms_s"]["predict"]
        )
        lines["With a frozen DAC"] = format_seconds(holdover["rms_s"]["freeze"])
    return lines


def write_csv(simulation: Simulation, path: Path) -> None:
    trace, plant = simulation.trace, simulation.trace.plant
    columns = {
        "time_s": plant.time_s,
        "phase_s": trace.measured_s,
        "true_phase_s": trace.time_error_s,
        "dac": trace.dac,
        "phase_step_s": trace.phase_step_s,
        "state": trace.state,
        "error_bound_s": trace.error_bound_s,
        "temperature_c": plant.temperature_c,
    }
    write_atomically(path, format_own("simulation", columns, plant.interval_s))


def write_report(simulation: Simulation, sources: list[str], path: Path) -> None:
    page = Page("phasehold simulation", f"Ran {simulation.ran}. {' '.join(sources)}")
    page.facts(headlines(simulation.summary()))
    _add_run(page, simulation)
    page.heading("Stability")
    scores, interval_s = simulation.scores, simulation.trace.plant.interval_s
    page.text(
        f"Scored from {format_duration(scores.first * interval_s)} to "
        f"{format_duration(scores.stop * interval_s)}. The peak ratio is the output's worst "
        "deviation over the lower of the other two curves."
    )
    page.deviations([Curve(name, scores.tau_s, dev) for name, dev in scores.adev.items()])
    if simulation.trials.bounds_s:
        _add_holdover(page, simulation)
    page.write(path)


def _add_run(page: Page, simulation: Simulation) -> None:
    trace, plant = simulation.trace, simulation.trace.plant
    # Acquisition is thousands of times larger than the rest, and would flatten it.
    shown = plant.time_s >= (simulation.scores.lock_time_s or 0)
    time_s, bound_s = plant.time_s[shown], trace.error_bound_s[shown]
    errors = [
        Curve("reference", time_s, plant.reference_s[shown], colour=_REFERENCE_COLOUR),
        Curve("output", time_s, trace.time_error_s[shown]),
        Curve("95 % bound", time_s, bound_s, style="dashed"),
        Curve("95 % bound", time_s, -bound_s, style="dashed"),
    ]
    panels = [
        Panel("Time error", errors, unit="s"),
        Panel("DAC", [Curve("DAC", time_s, trace.dac[shown])], unit="code"),
    ]
    if np.isfinite(plant.temperature_c).any():
        temperature = Curve("temperature", time_s, plant.temperature_c[shown])
        panels.append(Panel("Temperature", [temperature], unit="°C"))
    page.heading("The run")
    page.time_series(panels, (plant.time_s, trace.state))


def _add_holdover(page: Page, simulation: Simulation) -> None:
    trials = simulation.trials
    page.heading("Holdover")
    page.text(
        f"The reference is taken away at {len(trials.bounds_s)} moments of the run. The prediction "
        f"stayed inside its own 95 % bound for {100 * trials.coverage():.0f} % of that time."
    )
    shown = np.unique(np.geomspace(1, len(trials.elapsed_s), 200).astype(int)) - 1
    elapsed_s = trials.elapsed_s[shown]
    curves = [Curve(name, elapsed_s, trials.rms_s(name)[shown]) for name in STRATEGIES]
    bound_s = np.mean(trials.bounds_s, axis=0)[shown]
    curves.append(Curve("95 % bound", elapsed_s, bound_s, style="dashed"))
    page.plot(curves, "Time since the loss (s)", "Rms time error (s)", log_x=True, log_y=True)
