"""Verdicts against the wander masks of ITU-T G.811 and G.8272."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from allantools import mask

from phasehold.arrays import Flags, Floats
from phasehold.statistics import deviations

_SHORTEST_TAU_S = 0.1
_LONGEST_TDEV_TAU_S = 1e4
_TDEV_SPANS = 12  # The Recommendations ask for a measurement 12 times as long as tau.
_CORNERS_S = (54.5, 100, 273, 500, 1000)


@dataclass(frozen=True)
class Mask:
    title: str
    mtie: Callable[[float], float]
    tdev: Callable[[float], float]


MASKS = {
    "g811": Mask("G.811 PRC", mask.prc_mtie, mask.prc_tdev),
    "prtc-a": Mask("G.8272 PRTC-A", mask.prtcA_mtie, mask.prtcA_tdev),
    "prtc-b": Mask("G.8272 PRTC-B", mask.prtcB_mtie, mask.prtcB_tdev),
}


@dataclass(frozen=True)
class Verdict:
    mask: str
    statistic: str
    tau_s: Floats
    value_s: Floats
    limit_s: Floats

    @property
    def worst(self) -> int:
        return int(np.argmax(self.value_s / self.limit_s))

    @property
    def passed(self) -> bool:
        return bool(np.all(self.value_s <= self.limit_s))


def check(
    names: list[str], phase_s: Floats, tau0_s: float, bridged: Flags | None = None
) -> list[Verdict]:
    """Two verdicts a mask. One with no `tau_s` could not be judged on this record.

    Octaves could step over a corner, so taus are 20 a decade for MTIE and 10 for TDEV.
    """
    if not names:
        return []
    longest_tdev = min(len(phase_s) / _TDEV_SPANS, _LONGEST_TDEV_TAU_S / tau0_s)
    found = {
        "mtie": deviations.mtie(phase_s, tau0_s, _factors(tau0_s, len(phase_s) - 1, 20), bridged),
        "tdev": deviations.tdev(phase_s, tau0_s, _factors(tau0_s, longest_tdev, 10), bridged),
    }
    return [
        Verdict(
            name,
            statistic,
            curve.tau_s,
            curve.value,
            np.array([getattr(MASKS[name], statistic)(tau) for tau in curve.tau_s]),
        )
        for name in names
        for statistic, curve in found.items()
    ]


def _factors(tau0_s: float, largest: float, per_decade: int) -> list[int]:
    steps = np.rint(10 ** np.arange(0, 8, 1 / per_decade))
    factors = np.unique(np.concatenate((steps, np.array(_CORNERS_S) // tau0_s, [largest // 1])))
    inside = (factors >= 1) & (factors <= largest) & (factors * tau0_s > 0.999 * _SHORTEST_TAU_S)
    return [int(m) for m in factors[inside]]
