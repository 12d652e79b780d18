"""What the application needs from a board."""

from phasehold_fw.core.discipline import Discipline


class Reading:
    """One interval's measurement."""

    def __init__(self, phase_fs: "int | None", oscillator_running: bool = True) -> None:
        self.phase_fs = phase_fs  # Local clock minus reference; None without a pulse.
        self.oscillator_running = oscillator_running


class Board:
    """Timestamps, DAC and pins. No method may block for more than a few milliseconds."""

    def controller(self, design: dict, saved: "dict | None") -> Discipline:
        return Discipline(design, saved)

    def poll(self) -> "Reading | None":
        """Return one reading per interval, pulse or not. Between them, sleep briefly."""

    def write_dac(self, code: int) -> None:
        """Set the mean code, unsigned, with the design's dither bits below the point."""

    def step_phase(self, step_fs: int) -> None:
        """Add to the local clock. Every later reading either includes the step or is None."""

    def temperature_mc(self) -> "int | None":
        """The latest temperature in thousandths of a degree Celsius."""

    def show(self, state: str) -> None:
        """Drive the status LED and the lock pin."""
