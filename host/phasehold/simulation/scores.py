"""The measures by which loops are compared."""

from dataclasses import dataclass

import numpy as np

from phasehold.arrays import Floats
from phasehold.simulation.closed_loop import Trace
from phasehold.simulation.plant import Plant
from phasehold.statistics.deviations import oadev

SKIPPED_S = 4000.0


@dataclass(frozen=True)
class Scores:
    first: int  # Index of the first interval that counts.
    lock_time_s: float | None
    time_error_s: float
    reference_error_s: float
    tau_s: Floats
    adev: dict[str, Floats]  # Of "oscillator", "reference" and "output".

    @property
    def peak_ratio(self) -> float:
        """The output's worst ADEV, relative to the better of oscillator and reference."""
        best = np.fmin(self.adev["oscillator"], self.adev["reference"])
        return float(np.max(self.adev["output"] / best))


def first_scored(plant: Plant) -> int:
    """Skip the first 4,000 s and at least 100 intervals, or a fifth of a run too short for that."""
    first, count = max(100, round(SKIPPED_S / plant.interval_s)), len(plant.oscillator_s)
    return first if 2 * first <= count else count // 5


def score(trace: Trace) -> Scores:
    plant, count = trace.plant, len(trace.time_error_s)
    first = first_scored(plant)
    phases = {
        "oscillator": plant.oscillator_s[first:],
        "reference": plant.reference_s[first:],
        "output": trace.time_error_s[first:],
    }
    factors = [1 << octave for octave in range(((count - first) // 6).bit_length())]
    tau_s = plant.interval_s * np.array(factors, dtype=float)
    adev = {}
    for name, phase_s in phases.items():
        found = oadev(phase_s, plant.interval_s, factors)
        adev[name] = np.full(len(factors), np.nan)
        adev[name][np.isin(factors, np.rint(found.tau_s / plant.interval_s))] = found.value
    pulses = phases["reference"][np.isfinite(phases["reference"])]
    delay_s = float(np.mean(pulses)) if len(pulses) else 0.0
    locked = np.flatnonzero(trace.state == "locked")
    return Scores(
        first=first,
        lock_time_s=float(plant.time_s[locked[0]]) if len(locked) else None,
        time_error_s=float(np.sqrt(np.mean((phases["output"] - delay_s) ** 2))),
        reference_error_s=float(np.std(pulses)) if len(pulses) else 0.0,
        tau_s=tau_s,
        adev=adev,
    )
