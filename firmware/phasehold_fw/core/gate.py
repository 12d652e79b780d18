"""Which pulses are plausible."""

from phasehold_fw.core.uncertainty import Uncertainty


class Gate:
    """An innovation gate whose width follows the noise that is really there.

    `sigma` is the larger of the design's reference noise and twice the measured jitter, which
    leaves room for a receiver's slow wander. `bias` is the recent mean residual: the gate is
    centred on it, so the gate catches jumps and the bias shows trends.
    """

    def __init__(self, design: dict, uncertainty: Uncertainty) -> None:
        self._uncertainty = uncertainty
        self._noise: int = design["reference_noise"]
        self._least_jitter: int = design["jitter"]
        self.jitter = self._least_jitter  # Running median of the phase's second difference.
        self.sigma = self._noise
        self.overwhelmed = False  # The jitter is too great for the gate to follow.
        self.bias = 0
        self.slack = 0
        self.smooth = False  # The last three pulses lie on a line.
        self.rise = 0  # Phase between the last two pulses, and the intervals between them.
        self.gap = 0
        self._phase = 0
        self._time = 0

    def observe(self, now: int, phase: int, hurry: bool) -> None:
        """Note a pulse's open-loop phase, whether or not it is used."""
        rise, gap, before = phase - self._phase, now - self._time, self.gap
        if gap == 1 and before == 1:
            bend = abs(rise - self.rise)
            self.smooth = bend <= 6 * self.jitter
            change = self.jitter >> (3 if hurry else 6)
            if bend > self.jitter:
                self.overwhelmed = self.jitter >= 32 * self._least_jitter
                if not self.overwhelmed:
                    self.jitter += change
            elif self.jitter > self._least_jitter:
                self.overwhelmed = False
                self.jitter -= change
            sigma = self.jitter + (self.jitter >> 2)
            self.sigma = sigma if sigma > self._noise else self._noise
        elif gap <= 8 * before:
            bend = 2 * (rise * before - self.rise * gap) // (before + gap)
            wander = self._uncertainty.settled_variance(gap)
            self.smooth = bend * bend <= 36 * (self.jitter * self.jitter + wander)
        else:
            self.smooth = False
        self.rise, self.gap, self._phase, self._time = rise, gap, phase, now

    def admits(self, deviation: int, elapsed: int) -> bool:
        """Is a deviation within five sigma, this long after the last update?"""
        excess = abs(deviation) - self.slack
        if excess <= 5 * self.sigma:
            return True
        variance = self.sigma * self.sigma + self._uncertainty.variance(elapsed)
        return excess * excess <= 25 * variance
