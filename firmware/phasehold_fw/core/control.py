"""State feedback, from the estimate to a DAC code."""

from phasehold_fw.core.fixed import clamp, divide_rounded


class Control:
    """Δu = -g_x·x - g_y·y, for correction u, time error x and frequency error y.

    Dead-beat gains make this the PI loop. `wanted` is u before rounding, and stays inside the DAC's
    range. What rounding leaves undelivered is carried in `remainder`, at most half a code for one
    interval, and counts as delivered, so rounding never disturbs the linear loop.
    """

    def __init__(self, design: dict) -> None:
        self._shift: int = design["gain_shift"]
        self._gains: list = design["control"]
        self._soft_age: int = design["soft_age"]
        self._code_step: int = design["code_step"]
        self._centre: int = design["centre_code"]
        self._top: int = design["top_code"]
        self._filter: list = design["efc_filter"]
        ends = (-self._centre * self._code_step, (self._top - self._centre) * self._code_step)
        self.low: int = min(ends)
        self.high: int = max(ends)
        self.code = self._centre
        self.wanted = 0
        self.remainder = 0
        self.excursion = 0
        self.filtered = 0

    def set_code(self, code: int) -> None:
        self.code = clamp(code, 0, self._top)
        self.wanted = (self.code - self._centre) * self._code_step
        self.remainder = 0

    def code_for(self, correction: int) -> int:
        return clamp(self._centre + divide_rounded(correction, self._code_step), 0, self._top)

    def deliver(self) -> int:
        """Pass one interval; return the phase that the DAC added through the EFC filter."""
        output = (self.code - self._centre) * self._code_step
        if not self._filter:
            return output
        lag, closing = self._filter  # τ/Δ and 1 - exp(-Δ/τ), each times 2**32.
        change = (output - self.filtered) * closing >> 32
        self.filtered += change
        return output - (change * lag >> 32)

    def error(self, phase: int, frequency: int) -> int:
        """The time error that is left once all that has been asked for has arrived."""
        if self._filter:
            phase += (self.filtered + frequency) * self._filter[0] >> 32
        return phase + self.remainder - self.excursion

    def steer(self, phase: int, frequency: int, age: int, slew_limit: int) -> None:
        """Steer by the time error and the free-running frequency.

        Feedback starts dead-beat and softens with `age` to the design's, so that a slow loop still
        locks fast. A slew limit of 0 is none.
        """
        phase_gain, frequency_gain = self._gains
        shift = self._shift
        if age <= 6:
            phase_gain = frequency_gain = 1 << shift
        elif age < self._soft_age:
            phase_gain = max(phase_gain, (6 << shift) // (age * age))
            frequency_gain = max(frequency_gain, (6 << shift) // age)
        offset = self.wanted + frequency
        feedback = phase_gain * self.error(phase, frequency) + frequency_gain * offset
        offset -= (feedback >> shift - 1) + 1 >> 1
        if slew_limit:
            offset = clamp(offset, -slew_limit, slew_limit)
        self.wanted = clamp(offset - frequency, self.low, self.high)

    def round_output(self) -> None:
        due = self.wanted + self.remainder
        self.code = self.code_for(due)
        self.remainder = due - (self.code - self._centre) * self._code_step

    def displace(self, excursion: int) -> None:
        """Hold the output this far off time, without the feedback fighting it."""
        self.remainder += excursion - self.excursion
        self.excursion = excursion
