"""Hardware faults that show in the measurements."""

from phasehold_fw.core.control import Control
from phasehold_fw.core.fixed import clamp


class DetectorCheck:
    """A stuck detector looks like a perfect lock, so a reading that never changes is put to a test.

    The output is moved, gently at first. A live detector notices and ends the test.
    """

    def __init__(self, design: dict) -> None:
        self._patience: int = design["stuck_count"]
        self._reach: int = design["probe_reach"]
        self._rate: int = design["probe_rate"]
        self._first_move = abs(design["code_step"])
        self._reading: "int | None" = None
        self._repeats = 0
        self.alive = False
        self.stuck = False
        self.probing = False
        self.excursion = 0

    def observe(self, reading: "int | None") -> None:
        if reading is not None and reading != self._reading:
            self.alive = self.alive or self._reading is not None
            if self.probing and 32 * self.excursion > self._reach:
                self._patience *= 4  # Only coarse: disturb it less often.
            self._reading = reading
            self._repeats = 0
            self.stuck = False
        elif reading is not None:
            self._repeats += 1
        self.probing = reading is not None and self._repeats >= self._patience and not self.stuck
        if self.probing:
            self.stuck = self.excursion >= self._reach
            self.excursion += min(max(self.excursion >> 1, self._first_move), self._rate)
        elif self.excursion:
            self.excursion -= min(self.excursion, self._rate)


class EfcCheck:
    """Names the cause when the DAC cannot reach the frequency that is needed."""

    def __init__(self, design: dict, control: Control) -> None:
        self._control = control
        self._patience: int = design["lock_pulses"]
        self._noise: int = design["reference_noise"]
        self._count = 0
        self._start: "tuple[int, int] | None" = None
        self.fault: "str | None" = None

    def observe(self, frequency: int, off_time: bool, has_locked: bool) -> None:
        """`frequency` is the free-running estimate, which a wrong EFC slope distorts."""
        control = self._control
        if self._start is None:
            self._start = (frequency, control.wanted)
        railed = off_time and not control.low <= -frequency <= control.high
        if not (railed or self._count):
            return
        self._count = clamp(self._count + (1 if railed else -1), 0, self._patience)
        if not self._count:
            self.fault = None
        elif self._count == self._patience:
            self.fault = "dac_rail"
            moved = control.wanted - self._start[1]
            if not has_locked and abs(moved) > 4 * self._noise:
                # The oscillator's answer to the DAC, in quarters of the configured slope.
                response = 4 + 4 * (frequency - self._start[0]) // moved
                if response < 1:
                    self.fault = "efc_sign" if response < -1 else "efc_dead"
