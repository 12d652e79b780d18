"""What a loop will do, from the two noise spectra: the locked loop is linear."""

import math
from functools import cached_property

import numpy as np

from phasehold.arrays import Floats
from phasehold.config.dac import Dac
from phasehold.designer.gains import Gains
from phasehold.designer.noise import NoiseModel
from phasehold.designer.response import LoopResponse, Response, power
from phasehold.designer.spectrum import Grid, resolved, sine_power

LONGEST_HOLDOVER_S = 30 * 86400.0


class Prediction:
    """Random noise only: a steady drift is left to the learner."""

    def __init__(self, noise: NoiseModel, gains: Gains, dac: Dac) -> None:
        self.interval_s = interval_s = noise.interval_s
        self._noise = noise
        longest = max(4 * LONGEST_HOLDOVER_S, 100 * gains.slowest_mode()[0]) / interval_s
        self._grid = grid = Grid(1e-4 / longest)
        self._cycles = grid.cycles
        self._oscillator = noise.oscillator_psd(grid.cycles) * grid.widths
        self._reference = noise.reference_psd(grid.cycles) * grid.widths
        self._kalman = gains.model.steady_covariance()[:2]
        self._loop = loop = LoopResponse(
            grid.cycles,
            self._kalman,
            (gains.control[0] * interval_s, gains.control[1]),
            dac.filter_s / interval_s,
        )
        self._output = power(loop.from_oscillator) * self._oscillator
        self._output += power(loop.from_reference) * self._reference
        # Carrying the remainder turns the DAC's rounding into white phase noise.
        self._rounding = power(loop.from_dac) * (dac.step * interval_s) ** 2 / 6 * grid.widths

    def time_error_s(self, rounding: bool = True) -> float:
        return math.sqrt(np.sum(self._output + rounding * self._rounding))

    def adev(self, tau_s: Floats, rounding: bool = True) -> Floats:
        return self._adev(self._output + rounding * self._rounding, tau_s)

    def reference_adev(self, tau_s: Floats) -> Floats:
        return self._adev(self._reference, tau_s)

    def peak_ratio(self) -> float:
        """The output's worst ADEV, relative to the better of oscillator and reference."""
        tau_s = self._noise.judged_taus()
        best = np.minimum(self._noise.oscillator_adev(tau_s), self.reference_adev(tau_s))
        return float(np.max(self.adev(tau_s) / best))

    def innovation_s(self) -> float:
        """Rms of a measurement about its prediction."""
        return self._rms(self._loop.innovation)

    def residual_s(self) -> float:
        """Rms of a measurement about the estimate that it has gone into."""
        return self._rms(self._loop.residual)

    def mean_residual_s(self, memory: int) -> float:
        """Rms of the residual's exponential mean over so many intervals."""
        d = self._loop.difference
        return self._rms(self._loop.residual * (1 + d) / (1 + memory * d))

    def jitter_s(self) -> float:
        """Rms second difference of the open-loop measurements."""
        return self._rms(self._loop.difference**2)

    def block_scatter(self, length: int, stride: int) -> float:
        """Rms step between mean frequencies `stride` blocks apart, from block means of phase."""
        averaging = (
            sine_power(self._cycles * length, 2) / (length * np.sin(np.pi * self._cycles)) ** 2
        )
        lag = length * stride
        measured = (self._oscillator + self._reference) * averaging
        variance = np.sum(measured * 16 * sine_power(self._cycles * lag, 4))
        return math.sqrt(variance) / (lag * self.interval_s)

    @cached_property
    def lead(self) -> float:
        """What holdover adds to the frequency, per interval, for a unit of recent mean residual.

        An estimator that is made slow for the sake of ADEV lags, and its residuals show by how
        much. For an optimal one this is zero.
        """
        k1, k2 = self._kalman
        unit, horizon = k2 / k1, 2 / math.sqrt(k2)
        below, level, above = (self._holdover_variance(horizon, n * unit) for n in (-1, 0, 1))
        best = (below - above) / (2 * (below - 2 * level + above)) * unit
        return best if best > 0 and self._holdover_variance(horizon, best) < 0.9 * level else 0.0

    @property
    def trend_gain(self) -> float:
        """The weight of the newest residual in that mean."""
        return min(1.0, 4 * self._kalman[0])

    def holdover_variance(self, intervals: float) -> float:
        """Of the predicted phase, this long after the last measurement, in s²."""
        return self._holdover_variance(intervals, self.lead)

    def _holdover_variance(self, intervals: float, lead: float) -> float:
        d, gain = self._loop.difference, self.trend_gain
        added = lead * self._loop.residual * gain * (1 + d) / (d + gain)
        estimate = 1 - self._loop.residual + intervals * (self._loop.frequency + added)
        turns = self._cycles * intervals
        miss = np.expm1(2j * np.pi * turns) - intervals * self._loop.difference
        miss += self._loop.residual + intervals * (self._loop.frequency_miss - added)
        followed = resolved(turns)
        oscillator = followed * power(miss) + (1 - followed) * (1 + power(estimate))
        return float(np.sum(oscillator * self._oscillator + power(estimate) * self._reference))

    def _rms(self, response: Response) -> float:
        return math.sqrt(np.sum(power(response) * (self._oscillator + self._reference)))

    def _adev(self, phase_power: Floats, tau_s: Floats) -> Floats:
        return np.sqrt(self._grid.allan_weights(tau_s, self.interval_s) @ phase_power)
