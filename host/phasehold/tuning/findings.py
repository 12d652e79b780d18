"""From the posterior to figures for a configuration, each marked as measured or assumed."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from phasehold.arrays import Floats
from phasehold.config import Config
from phasehold.designer.noise import NoiseModel, noise_model
from phasehold.designer.wander import Wander
from phasehold.errors import InputError
from phasehold.tuning.cleaning import CleanPhase, clean
from phasehold.tuning.evidence import TooLittleData
from phasehold.tuning.open_loop import OpenLoop
from phasehold.tuning.separation import Separation, separate
from phasehold.units import format_duration, format_seconds

LEAST_READINGS = 256
# A loop that is too slow for its oscillator loses more than one that is too fast, so the figures
# for the oscillator are taken a little above the median.
_CAUTION = 0.62
_MEASURED_DOUBT = 1.7
_MEASURED_SHARE = 0.25  # Of the record's variance at that tau.
_MOST_AGEING = 1e-4
# One sigma. The drift of a few hours may be warm-up or the room's temperature, and so may vanish.
_DRIFT_CHANGE = 0.5
_WRONG_UNITS = 1000.0


@dataclass(frozen=True)
class Figure:
    value: float
    doubt: float  # One sigma, as a factor.
    measured: bool
    tau_s: float | None = None

    @property
    def origin(self) -> str:
        return "measured" if self.measured else "assumed"


@dataclass(frozen=True)
class Findings:
    record: CleanPhase
    tau0_s: float
    noise_s: Figure
    reference_tdev: list[Figure]  # Empty if the record leaves the configured reference standing.
    oscillator_adev: list[Figure]
    drift_per_day: Figure | None  # None if even its sign is in doubt.
    ageing_per_day: Figure  # The size of the rest.
    notes: list[str]
    warnings: list[str]

    @property
    def duration_s(self) -> float:
        return len(self.record.phase_s) * self.tau0_s


def fit_record(record: OpenLoop, config: Config, path: Path) -> Findings:
    prior = _prior(record, config)
    cleaned = _cleaned(record, config, prior, path)
    try:
        separation = separate(cleaned, prior)
    except TooLittleData:
        raise InputError(
            f"{path}: gaps and phase steps leave too little to fit; cure their cause, such as a "
            "poor sky view or a loose cable, and record again"
        ) from None
    count = len(cleaned.phase_s)
    tau_s = record.tau0_s * 4.0 ** np.arange(math.ceil(math.log(count, 4)) + 1)
    oscillator, reference = separation.tdev(tau_s)
    share = np.median(oscillator**2 / (oscillator**2 + reference**2), axis=0)
    covered = tau_s <= count * record.tau0_s / 2.5
    adev = [
        _figure(samples, bool(shown), float(tau), _CAUTION)
        for samples, shown, tau in zip(
            separation.oscillator_adev(tau_s).T,
            covered & (share > _MEASURED_SHARE),
            tau_s,
            strict=True,
        )
    ]
    shows_reference = covered & (1 - share > _MEASURED_SHARE)
    tdev = [
        _figure(samples, bool(shown), float(tau))
        for samples, shown, tau in zip(reference.T, shows_reference, tau_s, strict=True)
    ]
    noise = _figure(separation.white_s * math.sqrt(record.averaged), bool(shows_reference[0]))
    configured_s = config.reference.noise_s
    if not any(figure.measured for figure in tdev) and configured_s < noise.value * noise.doubt**2:
        noise, tdev = replace(noise, value=configured_s, measured=False), []
    notes = list(record.notes)
    if cleaned.spikes or cleaned.steps:
        notes.append(f"Outliers left out: {cleaned.spikes:,}. Phase steps: {cleaned.steps:,}.")
    drift, ageing = _drift_figures(86400 * separation.drift_per_s)
    if drift and not record.sign_known:
        notes.append(
            f"The frequency {'rises' if drift.value > 0 else 'falls'}, if the record is oscillator "
            "minus reference. If it is the other way round, give --unit a negative factor."
        )
    return Findings(
        cleaned,
        record.tau0_s,
        noise,
        tdev,
        adev,
        drift,
        ageing,
        notes,
        _warnings(separation, adev, tdev, count * record.tau0_s),
    )


def _prior(record: OpenLoop, config: Config) -> NoiseModel:
    """The configured noise, at the record's own spacing."""
    noise = noise_model(config)
    ratio = noise.interval_s / record.tau0_s
    wander = Wander(tuple(ratio * each for each in noise.wander.intervals), noise.wander.variances)
    white_variance = noise.white_variance / record.averaged
    return replace(noise, interval_s=record.tau0_s, white_variance=white_variance, wander=wander)


def _cleaned(record: OpenLoop, config: Config, prior: NoiseModel, path: Path) -> CleanPhase:
    readings = int(np.isfinite(record.phase_s).sum())
    if readings < LEAST_READINGS:
        raise InputError(
            f"{path}: too short, with {readings} usable readings; record for at least "
            f"{format_duration(LEAST_READINGS * record.tau0_s)}, and for hours with an OCXO"
        )
    wander_s = float(prior.oscillator.adev(np.array([record.tau0_s]))[0]) * record.tau0_s
    expected_s = math.sqrt(prior.white_variance + wander_s**2 / 3)
    jitter_s = math.inf
    if np.nanmax(np.abs(record.phase_s)) < 1e12:
        cleaned = clean(record.phase_s, record.breaks, config.reference.resolution_s)
        jitter_s = float(np.std(np.diff(cleaned.phase_s, 2))) / math.sqrt(6)
    if not 1 / _WRONG_UNITS < jitter_s / expected_s < _WRONG_UNITS:
        raise InputError(
            f"{path}: its jitter is {format_seconds(jitter_s)}, but the configuration expects "
            f"{format_seconds(expected_s)}. The record must be phase against the reference, in "
            "seconds: check --kind and --unit, the detector, and reference.noise_s"
        )
    return cleaned


def _figure(
    samples: Floats, shown: bool, tau_s: float | None = None, quantile: float = 0.5
) -> Figure:
    low, value, high = np.quantile(samples, [0.16, quantile, 0.84])
    doubt = math.sqrt(max(high / low, low / high))
    return Figure(float(f"{value:.3g}"), doubt, shown and doubt < _MEASURED_DOUBT, tau_s)


def _drift_figures(per_day: Floats) -> tuple[Figure | None, Figure]:
    per_day = np.clip(per_day, -_MOST_AGEING, _MOST_AGEING)
    low, middle, high = np.quantile(per_day, [0.16, 0.5, 0.84])
    if low * high <= 0:
        return None, _figure(np.abs(per_day), True)
    rest = np.minimum(np.hypot(per_day - middle, _DRIFT_CHANGE * middle), _MOST_AGEING)
    return _figure(per_day, True), _figure(rest, False, quantile=0.68)


def _warnings(
    separation: Separation, adev: list[Figure], tdev: list[Figure], duration_s: float
) -> list[str]:
    found = []
    if not any(figure.measured for figure in adev):
        found.append(
            f"the record is too short to measure the oscillator: in {format_duration(duration_s)} "
            "it hardly rises above the reference's noise. The figures are the configured ones, "
            f"where the record allows them. Record for {format_duration(4 * duration_s)} or more"
        )
    if not any(figure.measured for figure in tdev):
        found.append(
            "the oscillator hides the reference at every tau, so the reference's noise is assumed"
        )
    if separation.misfit > 1.5:
        found.append(
            f"the record departs from the noise model by a factor of {separation.misfit:.1f}. "
            "Look in the report for a periodic disturbance, or a loop that was still steering"
        )
    return found
