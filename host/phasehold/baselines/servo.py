"""The interface that every baseline shares with `phasehold.Loop`."""

from abc import ABC, abstractmethod
from typing import NamedTuple


class Actuator(NamedTuple):
    """What a servo steers: a DAC whose code holds for one interval."""

    interval_s: float
    gain: float  # Fractional frequency per code.
    bits: int


class Steering(NamedTuple):
    dac: float
    phase_step_s: float
    state: str
    error_bound_s: float = float("inf")  # No baseline states one.


class Servo(ABC):
    """A control law in SI units. This class rounds it to the DAC and freezes it without a pulse."""

    def __init__(self, actuator: Actuator) -> None:
        self.actuator = actuator
        self._centre = 1 << actuator.bits - 1
        ends = (-self._centre * actuator.gain, (self._centre - 1) * actuator.gain)
        self._low, self._high = min(ends), max(ends)
        self.correction = 0.0  # Fractional frequency; `step` leaves what the DAC really gives.
        self.phase_step_s = 0.0
        self.locked = False

    @abstractmethod
    def sample(self, phase_s: float) -> None:
        """Set `correction` and `locked`, and `phase_step_s` if the clock is to be stepped."""

    def coast(self) -> None:  # noqa: B027
        """Pass an interval with no pulse."""

    def clamp(self, correction: float) -> float:
        return min(max(correction, self._low), self._high)

    def step(self, phase_s: float | None, temperature_c: float | None = None) -> Steering:
        self.phase_step_s = 0.0
        if phase_s is None:
            self.coast()
            state = "holdover"
        else:
            self.sample(phase_s)
            state = "locked" if self.locked else "acquiring"
        code = round(self.clamp(self.correction) / self.actuator.gain)
        self.correction = code * self.actuator.gain
        return Steering(self._centre + code, self.phase_step_s, state)
