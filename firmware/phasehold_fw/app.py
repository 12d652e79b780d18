"""The application loop: measure, steer, report, listen. Nothing in it waits for the host."""

import gc

from phasehold_fw.console import Console
from phasehold_fw.framing import seal
from phasehold_fw.storage import SavedState, load_design, save_design
from phasehold_fw.telemetry import Telemetry

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from phasehold_fw.boards.base import Board, Reading

_DESIGN_FORMAT = 1
_TICKS_MASK = (1 << 30) - 1
_DAY_MS = 86_400_000
_FIRST_SAVE_MS = 900_000
_FAILURES_TO_RESTART = 3


class Application:
    core: "Any"  # A Discipline, or a fast board's own object with the same attributes.

    def __init__(self, document: dict, board: "Board") -> None:
        self.document = document
        self.settings: dict = document["telemetry"]
        self.board = board
        self.interval_fs: int = document["loop"]["interval_fs"]
        self.now_ms = 0  # The processor's time, which unlike its ticks never wraps.
        self.intervals = 0
        self.exceptions = 0
        self.phase_fs: "int | None" = None
        self.temperature_mc: "int | None" = None
        self.offset_fs: "int | None" = None
        self.offset_tag = 0
        self.upload: list = []
        self._ticks = board.ticks_ms()
        self._has_locked = False
        self._manual_until = 0
        self._failures = 0
        self._quiet_until = 0
        self._save_wait_ms = self._locked_ms_to_save = _FIRST_SAVE_MS
        self._reading: "Reading | None" = None
        self._saved = SavedState(board.folder)
        self.console = Console(self)
        self.telemetry = Telemetry(self)
        self.gnss: "Any" = None
        if board.gnss_uart:
            from phasehold_fw.gnss.service import Gnss  # build: if gnss.baud

            self.gnss = Gnss(self)
        self._start_core()
        self._tasks = (self._measure, self._listen, self._control, self.console.poll)

    def run(self) -> None:
        """Run until Ctrl-C, which leaves the DAC as it is and the REPL free for mpremote."""
        self.board.console.claim(True)
        try:
            while True:
                self.run_once()
        except KeyboardInterrupt:
            self.save()  # So that a new flash starts warm.
            raise
        finally:
            self.board.console.claim(False)
            self.board.close()

    def run_once(self) -> None:
        for task in self._tasks:
            try:
                task()
            except Exception as error:
                self._report(error)

    def to_ms(self, intervals: int) -> int:
        return intervals * self.interval_fs // 10**12

    def dac_text(self) -> str:
        bits = self.settings["dither_bits"]
        whole, fraction = divmod(self.core.code * 10**6 >> bits, 10**6)
        return ("%d.%06d" % (whole, fraction)).rstrip("0").rstrip(".")

    def day_bound_fs(self) -> "int | None":
        """The 95 % bound after a day of holdover; None until the loop has been locked."""
        if not self._has_locked:
            return None
        bound: int = self.core.holdover_bound_fs(_DAY_MS * 10**12 // self.interval_fs)
        return bound

    def set_manual(self, code: "int | None", lapse_ms: int) -> None:
        self.core.set_manual(code)
        self._manual_until = lapse_ms and self.now_ms + lapse_ms

    def redesign(self, upload: dict) -> None:
        """Change to a new design and keep it. The wiring stays as it was flashed."""
        document = self.document
        before = dict(document)
        try:
            for key in upload:
                if key not in ("board", "gnss", "telemetry"):
                    document[key] = upload[key]
            self.core = self.core.redesigned(document["loop"])
        except Exception:
            document.clear()
            document.update(before)
            raise
        save_design(self.board.folder, document)

    def save(self) -> bool:
        values = self.core.saved_state()
        if values:
            self._saved.save(values)
        return bool(values)

    def _start_core(self) -> None:
        loop = self.document["loop"]
        try:
            self.core = self.board.controller(loop, self._saved.values)
        except Exception as error:  # A saved state must never keep the board from starting.
            self._report(error)
            self.core = self.board.controller(loop, None)
        self.board.write_dac(self.core.code)

    def _measure(self) -> None:
        board = self.board
        try:
            self._reading = board.poll()
            board.feed_watchdog()  # So a board that can no longer measure is reset.
        finally:
            ticks = board.ticks_ms()
            self.now_ms += ticks - self._ticks & _TICKS_MASK
            self._ticks = ticks

    def _listen(self) -> None:
        if self.gnss:
            self.gnss.poll(self.now_ms)

    def _control(self) -> None:
        reading, self._reading = self._reading, None
        if not reading:
            return
        self.intervals += reading.intervals
        raw_fs = reading.phase_fs
        if self.settings["offsets"]:
            raw_fs, self.offset_fs = self.offset_fs, None
        self.phase_fs = raw_fs
        if self.gnss:
            self.phase_fs = self.gnss.correct(raw_fs, self.now_ms - reading.age_ms)
        if 0 < self._manual_until <= self.now_ms:
            self.set_manual(None, 0)
        self._steer(reading)
        locked = self.core.state == "locked"
        self._has_locked = self._has_locked or locked
        self.telemetry.add(raw_fs, self.phase_fs, self.core.phase_step_fs)
        if locked:
            self._locked_ms_to_save -= self.to_ms(reading.intervals)
            # Writing flash stops the processor, so only a slow loop does it, just after a pulse.
            if self._locked_ms_to_save <= 0 and self.to_ms(1) >= 500:
                self._save_wait_ms = self._locked_ms_to_save = min(4 * self._save_wait_ms, _DAY_MS)
                self.save()

    def _steer(self, reading: "Reading") -> None:
        board, core = self.board, self.core
        self.temperature_mc = board.temperature_mc()
        try:
            core.step(self.phase_fs, self.temperature_mc, reading.oscillator_running)
        except Exception:
            board.show("fault")
            self._failures += 1
            if self._failures >= _FAILURES_TO_RESTART:
                self._failures = 0
                self._start_core()
            raise
        self._failures = 0
        if core.phase_step_fs:
            board.step_phase(core.phase_step_fs)
        board.write_dac(core.code)
        board.show(core.state)

    def _report(self, error: Exception) -> None:
        self.exceptions += 1
        if self.now_ms >= self._quiet_until:
            self._quiet_until = self.now_ms + 1000
            gc.collect()
            self.console.push_error(-300)
            if self.console.streaming():
                self.console.send(seal("#PHE " + repr(error)[:120]))


def run() -> None:
    document = load_design()
    if document["format"] != _DESIGN_FORMAT:
        raise ValueError("design.json is for another release; flash again")
    port = __import__("phasehold_fw.boards." + document["board"]["port"], None, None, ["*"])
    Application(document, port.open_board(document)).run()
