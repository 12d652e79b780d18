"""A record reduced to a few dozen mean squares whose expectations are linear in the noise levels.

Short times are covered by modified Hadamard variances, which ignore drift. At long times, where an
oscillator shows and degrees of freedom are few, none may be wasted: block means are projected on
modes that are nearly independent under every noise type, and each mode is one datum. Expectations
are exact for this record's own gaps and breaks. Time is counted in intervals throughout.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh, null_space, toeplitz

from phasehold.arrays import Floats
from phasehold.tuning.cleaning import CleanPhase

# Columns: h0, h_minus1 and h_minus2, white phase variance, then each wander process's variance.
OSCILLATOR = slice(0, 3)
WHITE = 3
WANDER = slice(4, None)

_BLOCKS = 64
_MOST_FREEDOM = 200.0  # No real clock follows its model to better than 10 % in variance.
_THIRD_DIFFERENCE_LAGS = (20, -30, 12, -2)


class TooLittleData(Exception):
    """Gaps and breaks leave too little of the record."""


@dataclass(frozen=True)
class Evidence:
    """The first row is the square of the drift."""

    observed: Floats
    expected: Floats  # One column per noise level.
    freedom: Floats
    first_short: int  # Row of the shortest time.
    drift: float  # With its sign, less what was known.


def gather(record: CleanPhase, wander_intervals: Floats, known_drift: float) -> Evidence:
    length = len(record.phase_s) // _BLOCKS
    amplitudes, expected = _modes(record, length, wander_intervals)
    amplitudes[0] -= known_drift
    observed = [amplitude**2 for amplitude in amplitudes]
    first_short = len(observed)
    freedom = [1.0] * first_short
    for octave in range(int(1.5 * length).bit_length()):
        factor = 1 << octave
        differences = _third_differences(record, factor)
        if len(differences) >= 4 * factor:
            observed.append(float(np.mean(differences**2)))
            expected.append(_covariances(factor, 4, wander_intervals) @ _THIRD_DIFFERENCE_LAGS)
            freedom.append(min(len(differences) / (2 * factor), _MOST_FREEDOM))
    if len(observed) == first_short:
        raise TooLittleData
    return Evidence(
        np.array(observed), np.array(expected), np.array(freedom), first_short, amplitudes[0]
    )


def _third_differences(record: CleanPhase, factor: int) -> Floats:
    means = _moving_sum(record.phase_s, factor) / factor
    count = len(means) - 3 * factor
    first, second, third, fourth = (means[k * factor :][:count] for k in range(4))
    usable = (
        _moving_sum(record.real.astype(float), 4 * factor) > (3.9 if factor < 4 else 2.5) * factor
    )
    usable &= record.segment[:count] == record.segment[4 * factor - 1 :]
    differences: Floats = (fourth - 3 * third + 3 * second - first)[usable]
    return differences


def _moving_sum(values: Floats, length: int) -> Floats:
    sums = np.append(0.0, np.cumsum(values))
    moving: Floats = sums[length:] - sums[:-length]
    return moving


def _modes(
    record: CleanPhase, length: int, wander_intervals: Floats
) -> tuple[list[float], list[Floats]]:
    phase_s, real, segment = (
        values[-_BLOCKS * length :].reshape(_BLOCKS, length)
        for values in (record.phase_s, record.real, record.segment)
    )
    used = np.flatnonzero((real.mean(axis=1) > 0.5) & (segment[:, 0] == segment[:, -1]))
    time = used - used.mean()
    # Each segment has its own unknown phase; the frequency is unknown too.
    unknown = np.vstack([segment[used, 0] == np.unique(segment[used, 0])[:, None], time])
    if len(used) - len(unknown) < 8:
        raise TooLittleData
    covariances = np.array(
        [
            toeplitz(row)[np.ix_(used, used)]
            for row in _covariances(length, _BLOCKS, wander_intervals)
        ]
    )
    # Flicker frequency against flicker phase: the middle of each family.
    steep = covariances[1] * 100 / (_BLOCKS * length) ** 2
    shallow = covariances[WANDER].sum(axis=0)

    free = null_space(unknown)
    parabola = time**2 / 2
    drift = free @ np.linalg.solve(free.T @ (steep + shallow) @ free, free.T @ parabola)
    drift /= drift @ parabola * length**2

    free = null_space(np.vstack([unknown, parabola]))
    modes = free @ eigh(free.T @ steep @ free, free.T @ shallow @ free)[1]
    filters = np.column_stack([drift, modes[:, -(len(used) // 3) :]])
    amplitudes = phase_s[used].mean(axis=1) @ filters
    return amplitudes.tolist(), list(np.sum(covariances @ filters * filters, axis=1).T)


def _covariances(length: int, count: int, wander_intervals: Floats) -> Floats:
    """Generalised covariance of block means, 0 to count - 1 blocks apart, per unit level."""
    lag = np.abs(np.arange(-length, count * length, dtype=float))
    rising = np.arange(length) / length**2

    def averaged(covariance: Floats) -> Floats:
        blocks = covariance.reshape(count + 1, length)
        result: Floats = blocks[:-1] @ rising + blocks[1:] @ (1 / length - rising)
        return result

    return np.array(
        [
            averaged(-lag / 4),
            averaged(lag**2 * np.log(np.maximum(lag, 1)) / 2),
            averaged(math.pi**2 * lag**3 / 6),
            averaged((lag == 0).astype(float)),
            *(averaged(np.expm1(-lag / intervals)) for intervals in wander_intervals),
        ]
    )
