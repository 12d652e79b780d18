"""Telling oscillator noise from reference noise in their difference.

The two differ in slope: a reference's phase spectrum falls no faster than about 1/f, and an
oscillator's at least as 1/f². Each hides the other on its own side of the crossover, so the result
is a posterior distribution, in which the configuration is a loose prior.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from phasehold.arrays import Floats
from phasehold.config.reference import Reference
from phasehold.designer.noise import NoiseModel, PowerLaw
from phasehold.designer.spectrum import Grid
from phasehold.designer.wander import correlation_intervals, reference_wander, unit_psds
from phasehold.tuning.cleaning import CleanPhase
from phasehold.tuning.evidence import OSCILLATOR, WANDER, WHITE, Evidence, gather

# One sigma of the prior, as the logarithm of a deviation.
_SCALE_DOUBT = math.log(5)  # Of a whole curve.
_TERM_DOUBT = np.array([0.6, 0.6, 0.9])
_DRIFT_DOUBT = 1.4
_WANDER_DOUBT = 1.5  # Of the wander, relative to the white noise.
_BUMP_DOUBT = 0.35
_TILT_DOUBT = 0.15  # From one correlation time to the next.
_SLOW_FREEDOM = 0.3
_LEAST_SHARE = 0.1  # A term that the configuration leaves out may still be there.

_USUAL_RECEIVER = Reference(interval_s=1.0, noise_s=4e-9, receiver="timing")

_WALKERS = 256
_STEPS = 900


@dataclass(frozen=True)
class Separation:
    """Equally likely accounts of the record, one per row."""

    interval_s: float
    levels: Floats  # As the columns of the evidence.
    drift_per_s: Floats
    misfit: float  # The worst factor between a short-time deviation and the fit's.

    def oscillator_adev(self, tau_s: Floats) -> Floats:
        """Without drift."""
        factors = tau_s / self.interval_s
        variances = [PowerLaw(*row).adev(factors) for row in self.levels[:, OSCILLATOR]]
        return np.array(variances) / self.interval_s

    def tdev(self, tau_s: Floats) -> tuple[Floats, Floats]:
        """Of the oscillator, and of the reference."""
        intervals = correlation_intervals(self.interval_s)
        grid = Grid(1e-3 / max(intervals[-1], tau_s[-1] / self.interval_s))
        spectra = [PowerLaw(*row).phase_psd(grid.cycles, 1.0) for row in np.eye(3)]
        spectra += [np.full_like(grid.cycles, 2), *unit_psds(intervals, grid.cycles)]
        variances = np.array(spectra) * grid.widths @ grid.time_weights(tau_s, self.interval_s).T
        return (
            np.sqrt(self.levels[:, OSCILLATOR] @ variances[OSCILLATOR]),
            np.sqrt(self.levels[:, WHITE:] @ variances[WHITE:]),
        )

    @property
    def white_s(self) -> Floats:
        return np.sqrt(self.levels[:, WHITE])


def separate(record: CleanPhase, prior: NoiseModel) -> Separation:
    interval_s = prior.interval_s
    known_drift = prior.known_drift_per_s * interval_s**2
    evidence = gather(record, correlation_intervals(interval_s), known_drift)
    belief = _Prior(prior, len(record.phase_s))
    # The drift is one more level, which only the first row shows.
    expected = np.column_stack([evidence.expected, np.eye(len(evidence.observed))[0]]).T

    def log_density(errors: Floats) -> Floats:
        ratios = evidence.observed / (belief.levels(errors) @ expected) + 1e-300
        density: Floats = (np.log(ratios) - ratios) @ evidence.freedom - np.sum(errors**2, axis=1)
        return density / 2

    random = np.random.default_rng(1)
    samples = belief.levels(_sample(log_density, belief.dimensions, random))
    levels, drift = samples[:, :-1], known_drift + _drift(evidence, samples, random)
    short = slice(evidence.first_short, None)
    ratios = evidence.observed[short] / np.median(levels @ evidence.expected[short].T, axis=0)
    # Less what chance explains.
    misfit = np.abs(np.log(ratios + 1e-300)) / 2 - 2 / np.sqrt(evidence.freedom[short])
    return Separation(interval_s, levels, drift / interval_s**2, math.exp(max(misfit.max(), 0)))


class _Prior:
    """Maps independent standard normal errors to levels, the squared drift last."""

    def __init__(self, noise: NoiseModel, count: int) -> None:
        interval_s = noise.interval_s
        factors = np.geomspace(1, count / 3, 30)
        curve = (noise.oscillator.adev(factors * interval_s) * interval_s) ** 2
        # The most of each term that would fit under the configured curve.
        room = [np.min(curve / PowerLaw(*row).adev(factors) ** 2) for row in np.eye(3)]
        law = noise.oscillator
        oscillator = np.array([law.h0, law.h_minus1, law.h_minus2]) * interval_s ** np.arange(1, 4)
        drift_per_s = noise.drift_per_s or _usual_drift_per_s(law)

        intervals = correlation_intervals(interval_s)
        wander = _expected_wander(noise, intervals)
        self._centre = np.concatenate(
            [
                np.maximum(oscillator, _LEAST_SHARE * np.array(room)),
                [noise.white_variance],
                wander,
                [(drift_per_s * interval_s**2) ** 2],
            ]
        )

        unit = np.eye(len(self._centre))
        terms, bumps, drift = unit[OSCILLATOR], unit[WANDER][:-1], unit[-1]
        # Slow wander looks like an oscillator. Left free it could take the blame for one, so it
        # must carry on at about the level of the wander that the record can identify.
        freedom = np.where(intervals < count / 50, 1.0, _SLOW_FREEDOM)[:, None]
        self._effects = np.vstack(
            [
                _SCALE_DOUBT * (terms.sum(axis=0) + drift / 2),
                _TERM_DOUBT[:, None] * terms,
                _DRIFT_DOUBT * drift,
                _SCALE_DOUBT * (unit[WHITE] + bumps.sum(axis=0)),
                _WANDER_DOUBT * bumps.sum(axis=0),
                _BUMP_DOUBT * freedom * bumps,
                _TILT_DOUBT * (freedom * np.cumsum(bumps[::-1], axis=0)[::-1])[1:],
            ]
        )
        # Fewer, equivalent errors: one per level.
        self._effects = np.linalg.cholesky(self._effects.T @ self._effects).T
        self.dimensions = len(self._effects)

    def levels(self, errors: Floats) -> Floats:
        levels: Floats = self._centre * np.exp(np.clip(2 * errors @ self._effects, -100, 100))
        return levels


def _expected_wander(noise: NoiseModel, intervals: Floats) -> Floats:
    """If none is configured: a GNSS receiver's for a pulse per second, and otherwise flicker."""
    wander, scale = noise.wander, 1.0
    if not wander and noise.interval_s == 1:
        wander = reference_wander(_USUAL_RECEIVER, 0.0)
        scale = noise.white_variance / _USUAL_RECEIVER.noise_s**2
    variances = np.full(len(intervals), noise.white_variance / 2)
    if wander:
        variances = scale * np.interp(intervals, wander.intervals, wander.variances)
        variances += _LEAST_SHARE * np.mean(variances)
    variances[0] /= 100  # Too quick to tell from white noise, so it is counted as that.
    return variances


def _usual_drift_per_s(law: PowerLaw) -> float:
    """In a day a crystal ages by tens of times its stability at three hours, and an atomic clock
    by about as much as that. Only an atomic clock still has white frequency noise at 100 s."""
    medium, long = law.adev(np.array([100.0, 1e4]))
    atomic = law.h0 / 200 / medium**2
    return float(15 ** (1 - atomic) * long / 86400)


def _sample(
    log_density: Callable[[Floats], Floats], dimensions: int, random: np.random.Generator
) -> Floats:
    """Differential-evolution Metropolis: a walker steps by the difference of two others."""
    walkers = random.standard_normal((_WALKERS, dimensions))
    density = log_density(walkers)
    for step in range(1, _STEPS):
        direction = random.permutation(walkers) - random.permutation(walkers)
        proposed = walkers + random.choice([0.1, 0.25, 0.5], (_WALKERS, 1)) * direction
        proposed += random.normal(0, 0.01, walkers.shape)
        proposed_density = log_density(proposed)
        taken = proposed_density - density > -random.exponential(size=_WALKERS)
        walkers[taken], density[taken] = proposed[taken], proposed_density[taken]
        if step % 100 == 0 and 2 * step < _STEPS:  # Early on, stragglers join the leaders.
            order = np.argsort(density)
            worst, best = order[: _WALKERS // 4], order[-_WALKERS // 4 :]
            walkers[worst], density[worst] = walkers[best], density[best]
    return walkers


def _drift(evidence: Evidence, samples: Floats, random: np.random.Generator) -> Floats:
    """The record's parabola, shrunk by as much of it as each account puts down to noise."""
    noise, signal = samples[:, :-1] @ evidence.expected[0], samples[:, -1]
    trust = signal / (signal + noise)
    drift: Floats = random.normal(trust * evidence.drift, np.sqrt(trust * noise))
    return drift
