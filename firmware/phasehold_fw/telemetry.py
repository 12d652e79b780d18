"""One numbered line of `name=value` pairs per period. docs/protocol.md defines the fields."""

from phasehold_fw.framing import seal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from phasehold_fw.app import Application

_NAMES = (
    "n t_ms period_ms state fault raw_ps phase_ps min_ps max_ps pulses step_ps dac error_ps "
    "freq_e18 bound_ps hold_ms day_ps ready valid temp_mc missed rejected jumps bus exceptions "
    "dropped sats fix utc gnss_errors"
)


def thousandths(value: "int | None", count: int = 1) -> "int | None":
    """The rounded mean of `count` values that add up to `value`, in a unit 1000 times larger."""
    return (value + 500 * count) // (1000 * count) if count and value is not None else None


class Telemetry:
    """A period of several readings is summarised by their mean and extremes."""

    def __init__(self, app: "Application") -> None:
        self._app = app
        self._period: int = app.settings["period"]
        self._due = self._period
        self._sequence = 0
        self._measured: tuple = (None,) * 6
        self.dropped = 0
        self._start_period()

    def _start_period(self) -> None:
        self._raw_sum = self._raw_count = self._sum = self._count = self._low = self._high = 0

    def add(self, raw_fs: "int | None", phase_fs: "int | None", step_fs: int) -> None:
        app = self._app
        if raw_fs is not None:
            self._raw_sum += raw_fs
            self._raw_count += 1
        if phase_fs is not None:
            self._low = min(self._low, phase_fs) if self._count else phase_fs
            self._high = max(self._high, phase_fs) if self._count else phase_fs
            self._sum += phase_fs
            self._count += 1
        # A step ends the period early, because a mean across it would mean nothing.
        if app.intervals >= self._due or step_fs:
            self._due = (app.intervals // self._period + 1) * self._period
            several = int(self._count > 1)
            self._measured = (
                thousandths(self._raw_sum, self._raw_count),
                thousandths(self._sum, self._count),
                thousandths(self._low, several),
                thousandths(self._high, several),
                self._count,
                thousandths(step_fs) or None,
            )
            self._start_period()
            self._sequence += 1
            if app.console.streaming() and not app.console.send(seal("#PH1 " + self.text())):
                self.dropped += 1

    def text(self) -> str:
        """The last period's measurements and the present state. Unknown fields are left out."""
        app = self._app
        core = app.core
        holding = core.state == "holdover"
        values = (
            (
                self._sequence,
                app.to_ms(app.intervals),
                app.to_ms(self._period),
                core.state,
                core.fault or app.board.fault,
            )
            + self._measured
            + (
                app.dac_text(),
                thousandths(core.phase_fs()),
                core.frequency_e18(),
                thousandths(core.error_bound_fs()),
                app.to_ms(core.holdover_intervals) if holding else None,
                thousandths(app.day_bound_fs()),
                int(core.holdover_ready),
                int(core.time_valid()),
                app.temperature_mc,
                core.missed,
                core.rejected,
                core.jumps,
                app.board.bus_errors,
                app.exceptions,
                self.dropped,
            )
            + (app.gnss.fields() if app.gnss else ())
        )
        pairs = zip(_NAMES.split(), values)
        return " ".join(["%s=%s" % pair for pair in pairs if pair[1] is not None])
