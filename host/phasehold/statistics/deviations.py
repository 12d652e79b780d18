"""Deviations and time errors, as defined in NIST Special Publication 1065.

allantools has all of these, and the tests compare with it. It cannot skip gaps (except in the
overlapping ADEV) and its MTIE is quadratic, so they are computed here, each in O(n) for one tau.

Each function takes phase in seconds, NaN in gaps, and averaging `factors` (default: octaves).
A term that needs a missing point is left out. `bridged` flags the intervals over which the phase
is only an estimate, because a frequency reading was missing there.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from phasehold.arrays import Flags, Floats, Integers

# A term is kept while at most this share of its span is bridged.
BRIDGED_SHARE = 0.02

Factors = Iterable[int] | None


@dataclass(frozen=True)
class Deviation:
    tau_s: Floats
    value: Floats
    terms: Integers


def octaves(largest: float) -> list[int]:
    return [1 << power for power in range(max(int(largest), 0).bit_length())]


def adev(
    phase_s: Floats, tau0_s: float, factors: Factors = None, bridged: Flags | None = None
) -> Deviation:
    """Allan deviation from terms that do not overlap."""
    trusted = _Trust(bridged)

    def terms(m: int) -> Floats:
        return trusted(difference(phase_s[::m], 1, 2), 2 * m, stride=m)

    return _rms(terms, len(phase_s), tau0_s, factors, lambda tau: 2**0.5 * tau)


def oadev(
    phase_s: Floats, tau0_s: float, factors: Factors = None, bridged: Flags | None = None
) -> Deviation:
    """Overlapping Allan deviation."""
    terms = _differences(phase_s, 2, bridged)
    return _rms(terms, len(phase_s), tau0_s, factors, lambda tau: 2**0.5 * tau)


def ohdev(
    phase_s: Floats, tau0_s: float, factors: Factors = None, bridged: Flags | None = None
) -> Deviation:
    """Overlapping Hadamard deviation, which ignores linear frequency drift."""
    terms = _differences(phase_s, 3, bridged)
    return _rms(terms, len(phase_s), tau0_s, factors, lambda tau: 6**0.5 * tau)


def tierms(
    phase_s: Floats, tau0_s: float, factors: Factors = None, bridged: Flags | None = None
) -> Deviation:
    """Root mean square time interval error, in seconds."""
    return _rms(_differences(phase_s, 1, bridged), len(phase_s), tau0_s, factors, lambda _: 1.0)


def mdev(
    phase_s: Floats, tau0_s: float, factors: Factors = None, bridged: Flags | None = None
) -> Deviation:
    """Modified Allan deviation. Each average may lack a fifth of its second differences."""
    terms = _averaged_differences(phase_s, 2, bridged)
    return _rms(terms, len(phase_s), tau0_s, factors, lambda tau: 2**0.5 * tau)


def mhdev(
    phase_s: Floats, tau0_s: float, factors: Factors = None, bridged: Flags | None = None
) -> Deviation:
    """Modified Hadamard deviation: it tells white from flicker phase noise, and ignores drift."""
    terms = _averaged_differences(phase_s, 3, bridged)
    return _rms(terms, len(phase_s), tau0_s, factors, lambda tau: 6**0.5 * tau)


def tdev(
    phase_s: Floats, tau0_s: float, factors: Factors = None, bridged: Flags | None = None
) -> Deviation:
    """Time deviation, in seconds."""
    return tdev_from_mdev(mdev(phase_s, tau0_s, factors, bridged))


def tdev_from_mdev(modified: Deviation) -> Deviation:
    return replace(modified, value=modified.value * modified.tau_s / 3**0.5)


def totdev(
    phase_s: Floats, tau0_s: float, factors: Factors = None, bridged: Flags | None = None
) -> Deviation:
    """Total deviation: the record is extended by odd reflection about both ends."""
    present = np.flatnonzero(np.isfinite(phase_s))
    first, last = (present[0], present[-1]) if len(present) else (0, -1)
    phase = phase_s[first : last + 1]

    def terms(m: int) -> Floats:
        if 2 * m >= len(phase):
            return np.empty(0)
        extended = np.pad(phase, m - 1, mode="reflect", reflect_type="odd")
        flags = None if bridged is None else np.pad(bridged[first:last], m - 1, mode="symmetric")
        return _Trust(flags)(difference(extended, m, 2), 2 * m)

    return _rms(terms, len(phase), tau0_s, factors, lambda tau: 2**0.5 * tau)


def mtie(
    phase_s: Floats, tau0_s: float, factors: Factors = None, bridged: Flags | None = None
) -> Deviation:
    """Maximum time interval error, in seconds, over the points that are present.

    Extremes over windows of `width` points double up, and any window is two of those overlapped.
    """
    trusted = _Trust(bridged)
    high = low = phase_s
    width = 1
    rows = []
    for m in sorted(octaves(len(phase_s) - 1) if factors is None else factors):
        if m >= len(phase_s):
            break
        while 2 * width <= m:
            high, low = np.fmax(high[width:], high[:-width]), np.fmin(low[width:], low[:-width])
            width *= 2
        rest = m + 1 - width
        spread = np.fmax(high[rest:], high[:-rest])
        spread -= np.fmin(low[rest:], low[:-rest])
        spread = trusted(spread, m)
        if count := np.count_nonzero(np.isfinite(spread)):
            rows.append((m * tau0_s, float(np.nanmax(spread)), int(count)))
    return _table(rows)


def difference(values: Floats, lag: int, order: int) -> Floats:
    for _ in range(order):
        values = values[lag:] - values[:-lag]
    return values


class _Trust:
    """Blanks the terms whose span is bridged too much."""

    def __init__(self, bridged: Flags | None) -> None:
        self._count = None if bridged is None else np.concatenate(([0], np.cumsum(bridged)))

    def __call__(self, terms: Floats, span: int, stride: int = 1) -> Floats:
        if self._count is not None and len(terms):
            terms[difference(self._count, span, 1)[::stride] > BRIDGED_SHARE * span] = np.nan
        return terms


def _differences(phase_s: Floats, order: int, bridged: Flags | None) -> Callable[[int], Floats]:
    trusted = _Trust(bridged)
    return lambda m: trusted(difference(phase_s, m, order), order * m)


def _averaged_differences(
    phase_s: Floats, order: int, bridged: Flags | None
) -> Callable[[int], Floats]:
    trusted = _Trust(bridged)
    gaps = bool(np.isnan(phase_s).any())

    def terms(m: int) -> Floats:
        single = difference(phase_s, m, order)
        if not gaps:
            return trusted(_moving_sum(single, m) / m, (order + 1) * m - 1)
        present = np.isfinite(single)
        count = _moving_sum(present, m)
        count[count < 0.8 * m] = np.nan
        return trusted(_moving_sum(np.where(present, single, 0.0), m) / count, (order + 1) * m - 1)

    return terms


def _moving_sum(values: Floats | Flags, width: int) -> Floats:
    total = np.zeros(len(values) + 1)
    np.cumsum(values, out=total[1:])
    return difference(total, width, 1)


def _rms(
    terms_at: Callable[[int], Floats],
    points: int,
    tau0_s: float,
    factors: Factors,
    divisor: Callable[[float], float],
) -> Deviation:
    rows = []
    for m in octaves(points - 1) if factors is None else factors:
        terms = terms_at(int(m))
        squares = float(np.einsum("i,i", terms, terms))
        if np.isnan(squares):
            terms = terms[np.isfinite(terms)]
            squares = float(np.einsum("i,i", terms, terms))
        if len(terms) >= (2 if factors is None else 1):
            rows.append(
                (m * tau0_s, (squares / len(terms)) ** 0.5 / divisor(m * tau0_s), len(terms))
            )
    return _table(rows)


def _table(rows: list[tuple[float, float, int]]) -> Deviation:
    tau_s, value, terms = np.array(rows, dtype=float).reshape(-1, 3).T
    return Deviation(tau_s, value, terms.astype(np.int64))
