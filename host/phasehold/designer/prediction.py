"""What a loop will do, from the two noise spectra: the locked loop is linear."""

import math

import numpy as np
from numpy.typing import NDArray

from phasehold.arrays import Floats
from phasehold.config.dac import Dac
from phasehold.designer.gains import Gains
from phasehold.designer.noise import NoiseModel

Response = NDArray[np.complex128]

_POINTS_PER_DECADE = 200
LONGEST_HOLDOVER_S = 30 * 86400.0


class Prediction:
    """Below, z is the shift by one interval and d = z - 1.

    Each response is written so that nothing cancels as d → 0, where the oscillator's spectrum is
    steepest.
    """

    def __init__(self, noise: NoiseModel, gains: Gains, dac: Dac) -> None:
        self.interval_s = interval_s = noise.interval_s
        longest = max(4 * LONGEST_HOLDOVER_S, 100 * gains.slowest_mode()[0]) / interval_s
        decades = math.log10(0.5 * longest / 1e-4)
        edges = 0.5 * np.logspace(-decades, 0, round(decades * _POINTS_PER_DECADE))
        self._cycles = np.sqrt(edges[1:] * edges[:-1])
        self._oscillator = noise.oscillator_psd(self._cycles) * np.diff(edges)
        self._reference = noise.reference_psd(self._cycles) * np.diff(edges)

        k1, k2, _ = gains.model.steady_covariance()
        self._d = d = np.expm1(2j * np.pi * self._cycles)
        z = 1 + d
        poles = d * d + (k1 + k2) * d + k2
        self._innovation = d * d / poles
        self._residual = (1 - k1) * self._innovation
        self._frequency = k2 * z * d / poles
        self._frequency_miss = self._innovation * (d + k1)

        g_x, g_y = gains.control[0] * interval_s, gains.control[1]
        lag = dac.filter_s / interval_s
        closing = -math.expm1(-1 / lag) if lag else 1.0
        withheld = lag * closing * d / (d + closing)
        feedback = d * d + g_y * d + g_x * z
        unfiltered = z * (g_x * (1 - self._residual) + g_y * self._frequency) / feedback
        lead = z * g_x * lag * self._frequency / feedback
        left = d * d + z * g_x * self._residual + g_y * self._innovation * ((1 - k2) * d + k1 - k2)
        followed = (unfiltered + lead) * (1 - withheld)
        left = left / feedback + unfiltered * withheld - lead * (1 - withheld)
        self._output = _power(left) * self._oscillator + _power(followed) * self._reference
        # Carrying the remainder turns the DAC's rounding into white phase noise.
        self._rounding = _power(1 - withheld) * (dac.step * interval_s) ** 2 / 6 * np.diff(edges)

    def time_error_s(self, rounding: bool = True) -> float:
        return math.sqrt(np.sum(self._output + rounding * self._rounding))

    def adev(self, tau_s: Floats, rounding: bool = True) -> Floats:
        return self._adev(self._output + rounding * self._rounding, tau_s)

    def reference_adev(self, tau_s: Floats) -> Floats:
        return self._adev(self._reference, tau_s)

    def innovation_s(self) -> float:
        """Rms of a measurement about its prediction."""
        return self._rms(self._innovation)

    def residual_s(self) -> float:
        """Rms of a measurement about the estimate that it has gone into."""
        return self._rms(self._residual)

    def jitter_s(self) -> float:
        """Rms second difference of the open-loop measurements."""
        return self._rms(self._d * self._d)

    def block_scatter(self, length: int, stride: int) -> float:
        """Rms step between mean frequencies `stride` blocks apart, from block means of phase."""
        averaging = (
            _sine_power(self._cycles * length, 2) / (length * np.sin(np.pi * self._cycles)) ** 2
        )
        lag = length * stride
        measured = (self._oscillator + self._reference) * averaging
        variance = np.sum(measured * 16 * _sine_power(self._cycles * lag, 4))
        return math.sqrt(variance) / (lag * self.interval_s)

    def holdover_variance(self, intervals: float) -> float:
        """Of the predicted phase, this long after the last measurement, in s²."""
        estimate = 1 - self._residual + intervals * self._frequency
        turns = self._cycles * intervals
        miss = np.expm1(2j * np.pi * turns) - intervals * self._d
        miss += self._residual + intervals * self._frequency_miss
        resolved = _resolved(turns)
        oscillator = resolved * _power(miss) + (1 - resolved) * (1 + _power(estimate))
        return float(np.sum(oscillator * self._oscillator + _power(estimate) * self._reference))

    def _rms(self, response: Response) -> float:
        return math.sqrt(np.sum(_power(response) * (self._oscillator + self._reference)))

    def _adev(self, power: Floats, tau_s: Floats) -> Floats:
        turns = np.outer(tau_s / self.interval_s, self._cycles)
        return np.sqrt(8 * _sine_power(turns, 4) @ power) / tau_s


def _power(response: Response | Floats) -> Floats:
    power: Floats = np.abs(response) ** 2
    return power


def _resolved(turns: Floats) -> Floats:
    """1 where the grid follows a ripple of so many turns, and 0 where its mean must serve."""
    return np.exp(-((turns / 8) ** 4))


def _sine_power(turns: Floats, exponent: int) -> Floats:
    mean = {2: 1 / 2, 4: 3 / 8}[exponent]
    resolved = _resolved(turns)
    return resolved * np.sin(np.pi * turns) ** exponent + (1 - resolved) * mean
