"""A watchdog made of TIM4's interrupt.

Nothing stops the STM32's own watchdog, so it would reset the board in the middle of a later flash.
This one misses only a hang with interrupts off; MicroPython itself resets on a hard fault.
"""

import stm
from machine import mem32, reset
from micropython import const
from pyb import Timer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_TIMEOUT_S = const(8)
_PWR_CR_BACKUP_WRITABLE = const(1 << 8)


class Driver:
    def __init__(self, settings: "dict[str, Any]", board: "dict[str, Any]") -> None:
        mem32[stm.PWR + stm.PWR_CR] |= _PWR_CR_BACKUP_WRITABLE
        self.scratch = stm.RTC + stm.RTC_BKP0R
        self._hungry_s = 0
        self._timer: "Timer | None" = None

    def feed(self) -> None:
        self._hungry_s = 0
        if not self._timer:
            self._timer = Timer(4, freq=1, callback=self._tick)

    def stop(self) -> None:
        if self._timer:
            self._timer.deinit()
            self._timer = None

    def _tick(self, timer: Timer) -> None:
        self._hungry_s += 1
        if self._hungry_s > _TIMEOUT_S:
            reset()
