"""The error budget: what the DAC and the EFC stage add to the oscillator's frequency."""

import math
from typing import NamedTuple

from .spice import Result

SLOPE_PER_V = 2e-7  # 2 Hz/V at 10 MHz
DITHER_BITS = 4
MID_CODE = 2**15

# Typical figures of the AD5683R, B grade. Its flicker noise is given from 0.1 to 10 Hz.
REFERENCE_V = 2.5
REFERENCE_DRIFT_PER_K = 2e-6
REFERENCE_FLICKER_PEAK_TO_PEAK_V = 16.5e-6
DAC_FLICKER_PEAK_TO_PEAK_V = 6e-6
DAC_GAIN_DRIFT_PER_K = 1e-6
DAC_OFFSET_DRIFT_V_PER_K = 1e-6
DAC_SUPPLY_GAIN = 0.2e-3

PEAK_TO_PEAK_PER_RMS = 6.6
RESISTOR_DRIFT_PER_K = 10e-6
FILM_INSULATION_S = 10_000  # insulation resistance times capacitance
LEAKAGE_GROWTH_PER_K = math.log(2) / 10


class Term(NamedTuple):
    source: str
    volts: float  # at the oscillator's EFC pin
    sense: str  # how to read the figure

    @property
    def frequency(self) -> float:
        return self.volts * SLOPE_PER_V


def error_budget(results: dict[str, Result]) -> dict[str, Term]:
    """At mid-scale, for the circuit as drawn."""
    step_v = results["range.standard.step"].value
    lag_s = results["step.standard.lag"].value
    efc_v = step_v * MID_CODE
    gain = efc_v / (REFERENCE_V / 2)
    # Only the part of the gain above 1 depends on the resistors' ratio.
    ratio_drift = 2 * RESISTOR_DRIFT_PER_K * (gain - 1) / gain
    # A density h/f has a variance of h ln(100) over two decades, and an Allan variance of 2 h ln 2.
    flicker_v = math.hypot(REFERENCE_FLICKER_PEAK_TO_PEAK_V / 2, DAC_FLICKER_PEAK_TO_PEAK_V) * gain
    floor_v = flicker_v / PEAK_TO_PEAK_PER_RMS * math.sqrt(2 * math.log(2) / math.log(100))
    dac_drift_v = DAC_GAIN_DRIFT_PER_K * efc_v + DAC_OFFSET_DRIFT_V_PER_K * gain
    # A white density h has an Allan variance of h / (2 tau); the filter only lowers it.
    white_v = results["noise.white.density"].value / math.sqrt(2)
    leakage = lag_s / FILM_INSULATION_S * LEAKAGE_GROWTH_PER_K
    ripple_v = results["dither.worst.ripple"].value
    return {
        "step": Term("One DAC code", step_v, "step"),
        "dithered": Term(
            f"One code with {DITHER_BITS} dither bits", step_v / 2**DITHER_BITS, "step"
        ),
        "ripple": Term("Dither ripple, worst pattern", ripple_v, "peak to peak"),
        "white": Term("White noise of DAC, filter and amplifier", white_v, "ADEV at 1 s, at most"),
        "flicker": Term("Flicker noise of reference and DAC", floor_v, "ADEV floor"),
        "reference": Term("Reference drift, typical", REFERENCE_DRIFT_PER_K * efc_v, "per K"),
        "dac": Term("DAC gain and offset drift, typical", dac_drift_v, "per K"),
        "resistors": Term("R405 against R406, worst case", ratio_drift * efc_v, "per K"),
        "leakage": Term("Leakage of C405", leakage * efc_v, "per K"),
        "supply": Term("The DAC's supply", DAC_SUPPLY_GAIN * 0.01 * gain, "per 10 mV"),
        "oven": Term("Oven current", results["oven.sensed.shift"].value, "per 100 mA"),
    }
