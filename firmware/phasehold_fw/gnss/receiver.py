"""Pairs what the receiver says with the pulse that it speaks of.

Between two pulses a receiver names the first and gives the sawtooth error of the second.
"""

from binascii import unhexlify

from phasehold_fw.gnss.messages import FIX, LEAP, QERR, TIME, UNLOCKED, Parser
from phasehold_fw.gnss.time_of_day import TimeOfDay

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_QERR_LIMIT_PS = 100_000  # No receiver's clock is slower than 10 MHz.
_SETUP_PATIENCE = 30
_PENDING_FACTS = 24


class Receiver:
    def __init__(self, settings: dict, uart: "Any") -> None:
        self._settings = settings
        self._uart = uart
        self._buffer = bytearray(256)
        self._drained_ms = 0
        self._pending: list = []  # (arrived after, arrived before, kind, value)
        self._fix_from = self._fix_until = 0
        self._without_qerr = 0
        self._setup: list = list(settings["setup"])
        self.parser = Parser()
        self.clock = TimeOfDay(settings["earliest_year"])
        self.latest: dict = {}  # By kind, the facts that belong to no one pulse.
        self.fix: "bool | None" = None  # At the last pulse; None if the receiver is silent.

    def poll(self, now_ms: int) -> None:
        count = min(self._uart.any(), len(self._buffer))
        if count:
            count = self._uart.readinto(self._buffer, count) or 0
            for kind, value in self.parser.feed(bytes(self._buffer[:count])):
                if kind == FIX:
                    self._fix_until = now_ms + self._settings["fix_timeout_ms"]
                    if not value:  # Outweighs any message that says otherwise in this second.
                        self._fix_from = now_ms + 1000
                if kind in (TIME, QERR, UNLOCKED):
                    self._pending.append((self._drained_ms, now_ms, kind, value))
                    del self._pending[:-_PENDING_FACTS]
                else:
                    self.latest[kind] = value
        if count < len(self._buffer):
            self._drained_ms = now_ms

    def pulse(self, raw_fs: "int | None", pulse_ms: int) -> "int | None":
        """Call once a second, pulse or not. Returns the corrected phase, or None if it is void."""
        heard: dict = {}
        for after, before, kind, value in self._pending:
            # What may have arrived on either side of a pulse is dropped, and a None is final.
            if pulse_ms - 1100 < after and before < pulse_ms and heard.get(kind, 0) is not None:
                heard[kind] = value
        self._pending = [fact for fact in self._pending if fact[0] >= pulse_ms]
        self.fix = None
        if pulse_ms < self._fix_until:
            self.fix = bool(self.latest[FIX]) and pulse_ms >= self._fix_from
        self.clock.pulse(heard.get(TIME) if self.fix else None)
        if LEAP in self.latest:
            self.clock.announce_leap(*self.latest.pop(LEAP))
        self._without_qerr = 0 if QERR in heard else self._without_qerr + bool(self.fix)
        if raw_fs is None or not self.fix or UNLOCKED in heard:
            return None
        qerr_ps: int = heard.get(QERR) or 0
        if abs(qerr_ps) <= _QERR_LIMIT_PS:
            raw_fs += 1000 * qerr_ps * self._settings["qerr_sign"]
        return raw_fs

    def configure(self) -> None:
        """Send one set-up frame a second, and start over if the receiver has forgotten them."""
        if self._setup:
            self._uart.write(unhexlify(self._setup.pop(0)))
        elif self._without_qerr >= _SETUP_PATIENCE:
            self._without_qerr = 0
            self._setup = list(self._settings["setup"])
