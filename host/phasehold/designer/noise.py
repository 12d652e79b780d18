"""The noise of oscillator and reference, as spectra."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import nnls
from scipy.special import zeta

from phasehold.arrays import Floats
from phasehold.config import Config
from phasehold.designer.spectrum import Grid
from phasehold.designer.wander import Wander, reference_wander

# ADEV points say nothing beyond their last tau. Assume that random walk takes over this far on.
_TRUSTED_REACH = 30.0
_LOWEST_CYCLES = 1e-13


@dataclass(frozen=True)
class PowerLaw:
    """Frequency noise S_y(f) = h0 + h_minus1/f + h_minus2/f²."""

    h0: float
    h_minus1: float
    h_minus2: float

    def adev(self, tau_s: Floats) -> Floats:
        return np.sqrt(_allan_basis(tau_s) @ (self.h0, self.h_minus1, self.h_minus2))

    def phase_psd(self, cycles: Floats, interval_s: float) -> Floats:
        levels = (self.h0, self.h_minus1, self.h_minus2)
        return sum(
            (
                level * sampled_psd(slope, cycles, interval_s)
                for slope, level in enumerate(levels, 2)
            ),
            np.zeros_like(cycles),
        )


@dataclass(frozen=True)
class NoiseModel:
    """Spectra are one-sided, in s² per unit of `cycles`, the frequency in cycles per interval."""

    interval_s: float
    oscillator: PowerLaw
    white_variance: float  # Of one measurement, in s².
    wander: Wander = field(default_factory=Wander)
    drift_per_s: float = 0.0  # Size of the steady drift that the feedback must follow.
    known_drift_per_s: float = 0.0  # What is fed forward, and so costs no time error.

    @property
    def whole_drift_per_s(self) -> float:
        return math.hypot(self.drift_per_s, self.known_drift_per_s)

    def oscillator_psd(self, cycles: Floats) -> Floats:
        return self.oscillator.phase_psd(cycles, self.interval_s)

    def reference_psd(self, cycles: Floats) -> Floats:
        return 2 * self.white_variance + self.wander.psd(cycles)

    def oscillator_adev(self, tau_s: Floats) -> Floats:
        """Drift included."""
        return np.hypot(self.oscillator.adev(tau_s), self.whole_drift_per_s * tau_s / math.sqrt(2))

    def reference_adev(self, tau_s: Floats) -> Floats:
        grid = Grid(_LOWEST_CYCLES)
        power = self.reference_psd(grid.cycles) * grid.widths
        return np.sqrt(grid.allan_weights(tau_s, self.interval_s) @ power)

    def crossover_cycles(self) -> float:
        """The frequency above which the oscillator is the quieter of the two."""
        cycles = Grid(_LOWEST_CYCLES).cycles
        drift = (self.drift_per_s * self.interval_s**2) ** 2 / (2 * np.pi * cycles) ** 4 / cycles
        quieter = self.oscillator_psd(cycles) + drift < self.reference_psd(cycles)
        return float(cycles[quieter.argmax() if quieter.any() else -1])

    def judged_taus(self) -> Floats:
        """The octaves over which a peak ratio is predicted: until well past the crossover."""
        return self.interval_s * 2.0 ** np.arange(math.log2(16 / self.crossover_cycles()))


def sampled_psd(slope: int, cycles: Floats, interval_s: float) -> Floats:
    """The spectrum of samples of a phase with S_x(f) = 1/(4π² f^slope), aliases summed."""
    # All aliases but the nearest make a smooth curve, and zeta is slow.
    knots = np.linspace(0, 0.5, 257)
    further = np.interp(cycles, knots, zeta(slope, 1 + knots) + zeta(slope, 2 - knots))
    folded: Floats = cycles**-slope + (1 - cycles) ** -slope + further
    return folded * (interval_s ** (slope - 1) / (4 * math.pi**2))


def noise_model(config: Config) -> NoiseModel:
    reference, oscillator = config.reference, config.oscillator
    if oscillator.adev:
        power_law = fit_adev(oscillator.adev)
    elif oscillator.s_f and oscillator.s_g:
        power_law = PowerLaw(2 * oscillator.s_f, 0.0, oscillator.s_g / (2 * math.pi**2))
    else:
        power_law = PowerLaw(
            oscillator.h0 or 0.0, oscillator.h_minus1 or 0.0, oscillator.h_minus2 or 0.0
        )
    white_variance = max(reference.noise_s**2, reference.resolution_s**2 / 12)
    wander = reference_wander(reference, white_variance)
    drifts_per_s = oscillator.ageing_per_day / 86400, oscillator.drift_per_day / 86400
    return NoiseModel(reference.interval_s, power_law, white_variance, wander, *drifts_per_s)


def fit_adev(points: list[list[float]]) -> PowerLaw:
    """The non-negative power law with the least relative error in Allan variance."""
    taus, deviations = np.array(sorted(points), dtype=float).T
    basis = _allan_basis(taus) / deviations[:, None] ** 2
    scale = basis.max(axis=0)
    levels = nnls(basis / scale, np.ones(len(taus)))[0] / scale
    least_walk = deviations[-1] ** 2 / _allan_basis(_TRUSTED_REACH * taus[-1:])[0, 2]
    return PowerLaw(float(levels[0]), float(levels[1]), float(max(levels[2], least_walk)))


def _allan_basis(tau_s: Floats) -> Floats:
    return np.stack(
        [0.5 / tau_s, np.full(tau_s.shape, 2 * math.log(2)), 2 * math.pi**2 / 3 * tau_s], axis=-1
    )
