"""What the board says about the time of day: NMEA sentences, the HP time code, telemetry."""

from phasehold_fw.gnss.messages import HEIGHT, POSITION, SATELLITES, SURVEY, nmea_checksum
from phasehold_fw.gnss.receiver import Receiver
from phasehold_fw.gnss.time_of_day import civil
from phasehold_fw.scpi import COMMANDS, WAIT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from phasehold_fw.app import Application

_MESSAGE_DELAY_MS = 20  # HP's time code leaves 980 ms before the pulse that it names.
_LEAP_WARNING_DAYS = 28


def sentence(body: str) -> bytes:
    return ("$%s*%02X\r\n" % (body, nmea_checksum(body.encode()))).encode()


class Gnss:
    def __init__(self, app: "Application") -> None:
        self._app = app
        self.receiver = Receiver(app.document["gnss"], app.board.gnss_uart)
        self._pulse_ms = 0
        self._quiet_until = 0
        self._time_code_ms = 0
        commands = app.console.more_commands
        commands["PTIM:TCOD?"] = self._time_code
        commands["PTIM:TCOD:FORM"] = COMMANDS["SYST:COMM:SER:ECHO"]
        commands["GPS:GPRM"] = commands["GPS:GPGG"] = COMMANDS["SYST:COMM:STR"]
        commands["GPS:SAT:TRAC:COUN?"] = lambda *_: "%+d" % self._in_use()
        commands["GPS:SURV?"] = lambda *_: "%d,%d,%d" % self.receiver.latest.get(SURVEY, (0, 0, 0))

    def correct(self, raw_fs: "int | None", pulse_ms: int) -> "int | None":
        self._pulse_ms = pulse_ms
        return self.receiver.pulse(raw_fs, pulse_ms)

    def poll(self, now_ms: int) -> None:
        self.receiver.poll(now_ms)
        # By the clock, not by the reading: with no reference, that comes half a second late.
        seconds, late_ms = divmod(now_ms - self._pulse_ms - _MESSAGE_DELAY_MS, 1000)
        if 0 <= seconds < 2 and late_ms < 200 and now_ms >= self._quiet_until:
            self._quiet_until = now_ms + 500
            if self._app.settings["nmea"] and self._app.console.streaming():
                self._announce(self._time_after(seconds))
            self.receiver.configure()

    def _in_use(self) -> int:
        return 0 if self.receiver.fix is None else self.receiver.latest.get(SATELLITES, 0)

    def fields(self) -> tuple:
        receiver = self.receiver
        time, fix = receiver.clock.time, receiver.fix
        return (
            None if fix is None else receiver.latest.get(SATELLITES),
            fix if fix is None else int(fix),
            time and "%04d-%02d-%02dT%02d:%02d:%02dZ" % civil(time),
            receiver.parser.errors,
        )

    def _time_code(self, app: "Application", _: str) -> object:
        clock = self.receiver.clock
        now, core = app.now_ms, app.core
        if not self._time_code_ms:
            self._time_code_ms = now + (self._pulse_ms + _MESSAGE_DELAY_MS - now) % 1000
        if now < self._time_code_ms:
            return WAIT
        self._time_code_ms = 0
        time = self._time_after(min((now - self._pulse_ms) // 1000, 2) + 1) or (0, 0)
        leap = clock.leap * (0 <= clock.leap_day - time[0] < _LEAP_WARNING_DAYS)
        code = "T2%04d%02d%02d%02d%02d%02d" % civil(time) + "%d%d%s%d%d" % (
            min(len(str(core.error_bound_fs() // 10**6)), 9),  # Within 10**M ns.
            {"locked": 0, "acquiring": 1, "holdover": 2}.get(core.state, 3),
            "0+-"[leap],
            core.state == "fault",
            not self._valid(),
        )
        return code + "%02X" % (sum(code.encode()) & 255)

    def _time_after(self, seconds: int) -> "tuple | None":
        clock = self.receiver.clock
        time = clock.time
        for _ in range(seconds):
            time = time and clock.after(time)
        return time

    def _announce(self, time: "tuple | None") -> None:
        """Both sentences end in an empty field, as UHD demands."""
        clock = date = ""
        if time:
            year, month, day, hour, minute, second = civil(time)
            clock = "%02d%02d%02d.00" % (hour, minute, second)
            date = "%02d%02d%02d" % (day, month, year % 100)
        valid, latest = self._valid(), self.receiver.latest
        place, height = latest.get(POSITION, ",,,"), latest.get(HEIGHT, "")
        rmc = "GPRMC,%s,%s,%s,0.0,0.0,%s,," % (clock, "VA"[valid], place, date)
        # gpsd takes too few satellites for no fix, which would end its time service in holdover.
        used = max(self._in_use(), 4 * valid)
        gga = "GPGGA,%s,%s,%d,%02d,,%s,M,,M,," % (clock, place, valid, used, height)
        if not self._app.console.send(sentence(rmc) + sentence(gga)):
            self._app.telemetry.dropped += 2

    def _valid(self) -> int:
        return int(self.receiver.clock.trusted() and self._app.core.time_valid())
