"""The RP2's hardware watchdog, which one register write can stop again."""

from machine import WDT, mem32
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_CTRL_ENABLE = const(1 << 30)
_SCRATCH0 = const(0x0C)


class Driver:
    def __init__(self, settings: "dict[str, Any]", board: "dict[str, Any]") -> None:
        self._control: int = settings["address"]
        self.scratch = self._control + _SCRATCH0
        self._watchdog: "WDT | None" = None

    def feed(self) -> None:
        if not self._watchdog:
            self._watchdog = WDT(timeout=8000)
        self._watchdog.feed()

    def stop(self) -> None:
        mem32[self._control] &= ~_CTRL_ENABLE
        self._watchdog = None
