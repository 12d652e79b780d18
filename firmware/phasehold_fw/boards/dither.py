"""Codes between a DAC's steps."""

from time import ticks_diff, ticks_us

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Dither:
    """A first-order sigma-delta modulator that weighs each output by how long it really stood.

    So the mean is right however unevenly `update` is called, and it needs no interrupt. The time
    error that it leaves is at most one step held for the longest gap between calls.
    """

    def __init__(self, driver: "Any", fraction_bits: int) -> None:
        self.driver = driver
        self.code = 0  # With `fraction_bits` below the point.
        self._fraction_bits = fraction_bits
        self._output = -1  # Unknown before the first write, and after one that failed.
        self._owed = 0  # Fractions of a step, times microseconds.
        self._since = 0

    def set(self, code: int) -> None:
        self._account()
        self.code = code
        self._output = -1
        self.driver.configure()  # Every time: the DAC may have been powered after us.
        self._write()

    def update(self) -> None:
        if self._fraction_bits and self._output >= 0:
            self._account()
            self._write()

    def _account(self) -> None:
        now = ticks_us()
        if self._fraction_bits and self._output >= 0:
            shortfall = self.code - (self._output << self._fraction_bits)
            self._owed += shortfall * ticks_diff(now, self._since)
        self._since = now

    def _write(self) -> None:
        output = self.code >> self._fraction_bits
        if self._owed > 0 and output << self._fraction_bits != self.code:
            output += 1
        if output != self._output:
            self._output = -1
            self.driver.write(output)
            self._output = output
