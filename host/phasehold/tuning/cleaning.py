"""Taking out of a record what is not noise: the trend, spikes and phase steps."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from phasehold.arrays import Flags, Floats, Integers

_OUTLIER_SIGMAS = 8.0
_FREQUENCY_WINDOW = 101
_SPIKE_WINDOW = 15


@dataclass(frozen=True)
class CleanPhase:
    phase_s: Floats  # Gaps and spikes are bridged by straight lines.
    real: Flags
    segment: Integers  # Counts the breaks, across which the phase is not known to carry on.
    spikes: int
    steps: int


def clean(phase_s: Floats, breaks: Flags, resolution_s: float) -> CleanPhase:
    """`breaks` marks points that may not continue the phase before them."""
    index = np.flatnonzero(np.isfinite(phase_s))
    values = phase_s[index] - phase_s[index[0]]
    values -= np.median(np.diff(values) / np.diff(index)) * (index - index[0])

    expected = _expected_rises(index, values)
    sigma_s = _spread(np.diff(values) - expected, resolution_s)
    level = values - np.append(0, np.cumsum(expected))
    kept = np.abs(level - median_filter(level, _SPIKE_WINDOW, mode="mirror"))
    kept = kept <= _OUTLIER_SIGMAS * sigma_s
    index, values = index[kept], values[kept]

    excess = np.diff(values) - _expected_rises(index, values)
    # The local frequency is itself uncertain, which counts across a gap.
    stepped = np.abs(excess) > _OUTLIER_SIGMAS * sigma_s * (1 + np.diff(index) / 30)
    broken = stepped | (np.diff(np.cumsum(breaks)[index]) > 0)
    values[1:] -= np.cumsum(excess * broken)
    values -= np.polynomial.Polynomial.fit(index, values, 1)(index)

    index = index - index[0]
    real = np.zeros(index[-1] + 1, dtype=bool)
    real[index] = True
    return CleanPhase(
        np.interp(np.arange(len(real)), index, values),
        real,
        np.searchsorted(index[1:][broken], np.arange(len(real)), side="right"),
        int(np.sum(~kept)),
        int(np.sum(stepped)),
    )


def _expected_rises(index: Integers, values: Floats) -> Floats:
    gaps = np.diff(index)
    rises: Floats = gaps * median_filter(np.diff(values) / gaps, _FREQUENCY_WINDOW, mode="mirror")
    return rises


def _spread(values: Floats, resolution_s: float) -> float:
    """A sigma that outliers do not move, and that a coarse detector does not make zero."""
    usual = float(np.quantile(np.abs(values), 0.8)) / 1.28
    rms = float(np.sqrt(np.mean(values**2)))
    return max(usual if usual > 1e-9 * rms else rms, resolution_s / 2)
