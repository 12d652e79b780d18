"""The edits that a user may ask for. Each adds a sentence to the record's description."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
from numpy.polynomial import Polynomial

from phasehold.arrays import Flags, Floats
from phasehold.errors import InputError
from phasehold.records.reader import integrate
from phasehold.records.record import Record, counted
from phasehold.units import format_duration

OUTLIER_SIGMAS = 5
_BLOCK = 64  # Readings that share a median, which lets the frequency wander.
_SIGMAS_PER_MAD = 1.4826


def prepare(
    record: Record, start_s: float | None, stop_s: float | None, remove: Collection[str]
) -> Record:
    if start_s or stop_s:
        record = _cut(record, start_s or 0.0, stop_s or np.inf)
    if start_s is None and record.steered and "state" in record.columns:
        record = _from_first_lock(record)
    if "outliers" in remove:
        record = _without_outliers(record)
    if "drift" in remove or "offset" in remove:
        record = _without_trend(record, drift="drift" in remove)
    return record


def find_outliers(frequency: Floats, sigmas: float) -> tuple[Flags, Floats]:
    """Which values lie far from the median around them, and each one's distance from it."""
    width = min(_BLOCK, len(frequency))
    starts = np.minimum(np.arange(0, len(frequency), width), len(frequency) - width)
    blocks = np.sort(frequency[starts[:, None] + np.arange(width)], axis=1)  # NaN sorts last.
    counts = np.isfinite(blocks).sum(axis=1)
    rows = np.flatnonzero(counts > 0)
    if not len(rows):
        return np.zeros(len(frequency), dtype=bool), frequency
    medians = (blocks[rows, counts[rows] // 2] + blocks[rows, (counts[rows] - 1) // 2]) / 2
    del blocks
    excess = frequency - np.interp(np.arange(len(frequency)), starts[rows] + width / 2, medians)
    sizes = np.abs(excess[np.isfinite(excess)])
    sigma = _SIGMAS_PER_MAD * float(np.median(sizes))
    # A coarse counter repeats one value, and its next step is no outlier.
    steps = np.abs(np.diff(frequency))
    changes = steps[steps > 1e-6 * np.nanmax(steps, initial=0)]
    if 0 < len(changes) < 0.75 * len(sizes):
        sigma = max(sigma, float(np.quantile(changes, 0.1)) / 2)
    rounding = 1e-9 * float(np.abs(medians).max())
    return np.abs(excess) > max(sigmas * sigma, rounding), excess


def _noted(record: Record, sentence: str, phase_s: Floats, bridged: Flags | None) -> Record:
    edited = replace(record, phase_s=phase_s, bridged=bridged)
    if edited.points_used < 3:
        raise InputError(f"{record.name}: fewer than 3 readings are left; check --start and --stop")
    return replace(edited, description=f"{record.description} {sentence}")


def _from_first_lock(record: Record) -> Record:
    """Warm-up and acquisition are thousands of times larger than the rest, and would swamp it."""
    first = int((record.columns["state"] == "locked").argmax())
    if not first or np.isfinite(record.phase_s[first:]).sum() < _BLOCK:
        return record
    phase_s = record.phase_s.copy()
    phase_s[:first] = np.nan
    sentence = f"Statistics begin at the first lock, {first * record.tau0_s:.9g} s in"
    return _noted(record, f"{sentence}; --start 0 takes in everything.", phase_s, record.bridged)


def _cut(record: Record, start_s: float, stop_s: float) -> Record:
    end = len(record.phase_s) - 1
    first = int(min(np.ceil(start_s / record.tau0_s - 1e-6), end))
    last = int(min(stop_s / record.tau0_s + 1e-6, end))
    part = slice(first, last + 1)
    record = replace(
        record,
        columns={name: column[part] for name, column in record.columns.items()},
        start_unix_s=record.start_unix_s and record.start_unix_s + first * record.tau0_s,
    )
    span = f"{format_duration(first * record.tau0_s)} to {format_duration(last * record.tau0_s)}"
    bridged = None if record.bridged is None else record.bridged[first:last]
    return _noted(record, f"Kept {span}.", record.phase_s[part], bridged)


def _without_outliers(record: Record) -> Record:
    frequency = record.frequency
    wild, excess = find_outliers(frequency, OUTLIER_SIGMAS)
    limit = f"beyond {OUTLIER_SIGMAS} sigma in frequency"
    if record.kind == "frequency":
        frequency[wild] = np.nan
        sentence = f"Made gaps of {counted(int(wild.sum()), 'outlier')} {limit}."
        return _noted(record, sentence, *integrate(frequency, record.tau0_s))
    # A bad point sends the frequency out and back. A jump that stays is a step.
    out, back = excess[:-1], excess[1:]
    returns = np.abs(out + back) < 0.5 * np.maximum(np.abs(out), np.abs(back))
    alone = np.append(True, np.isnan(excess)) & np.append(wild, False)
    alone |= np.append(False, wild) & np.append(np.isnan(excess), True)
    spikes = np.pad((wild[:-1] | wild[1:]) & returns, 1)
    spikes[1:-1] &= ~(~wild[:-1] & wild[1:] & np.append(wild[2:], False))
    spikes[1:-1] &= ~(wild[:-1] & ~wild[1:] & np.append(False, wild[:-2]))
    spikes |= alone & ~np.append(spikes[1:], False) & ~np.append(False, spikes[:-1])
    steps = wild & ~spikes[1:] & ~spikes[:-1]
    phase_s = record.phase_s - np.append(0, np.cumsum(np.where(steps, excess, 0))) * record.tau0_s
    phase_s[spikes] = np.nan
    sentence = (
        f"Made gaps of {counted(int(spikes.sum()), 'outlier')} and took out "
        f"{counted(int(steps.sum()), 'phase step')}, {limit}."
    )
    return _noted(record, sentence, phase_s, steps if steps.any() else None)


def _without_trend(record: Record, drift: bool) -> Record:
    """Least squares on what was measured: phase, or else frequency."""
    time_s, degree = record.time_s, 2 if drift else 1
    if record.kind == "frequency":
        trend = fit_polynomial(time_s[1:] - record.tau0_s / 2, record.frequency, degree - 1).integ(
            lbnd=0
        )
    else:
        trend = fit_polynomial(time_s, record.phase_s, degree)
    sentence = f"Took out a frequency offset of {trend.deriv()(time_s[-1] / 2):.4g}"
    sentence += f" and a drift of {trend.deriv(2)(0) * 86400:.4g} a day." if drift else "."
    return _noted(record, sentence, record.phase_s - trend(time_s), record.bridged)


def fit_polynomial(time_s: Floats, values: Floats, degree: int) -> Polynomial:
    """By the normal equations, which need far less memory than `Polynomial.fit`."""
    present = np.isfinite(values)
    time_s, values = time_s[present], values[present]
    scaled = (time_s - time_s[0]) * (2 / (time_s[-1] - time_s[0])) - 1
    moments = [float(np.sum(scaled**power)) for power in range(2 * degree + 1)]
    normal = [moments[row : row + degree + 1] for row in range(degree + 1)]
    sums = [float(np.sum(values * scaled**power)) for power in range(degree + 1)]
    return Polynomial(np.linalg.lstsq(normal, sums)[0], domain=[time_s[0], time_s[-1]])
