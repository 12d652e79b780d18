"""The board's lines, checked and turned into SI."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from phasehold.errors import InputError
from phasehold_fw.framing import unseal

_LINE_BYTES = 2048


@dataclass(frozen=True)
class Sample:
    """One telemetry line. None is unknown. docs/protocol.md defines the fields."""

    sequence: int
    uptime_s: float
    period_s: float
    state: str
    fault: str | None = None
    raw_phase_s: float | None = None
    phase_s: float | None = None
    phase_min_s: float | None = None
    phase_max_s: float | None = None
    pulses: int = 0
    phase_step_s: float = 0.0
    dac: float | None = None
    time_error_s: float | None = None
    frequency: float | None = None
    error_bound_s: float | None = None
    holdover_s: float = 0.0
    holdover_bound_s: float | None = None
    holdover_ready: bool = False
    time_valid: bool = False
    temperature_c: float | None = None
    satellites: int | None = None
    fix: bool | None = None
    gnss_utc: str | None = None
    missed: int = 0
    rejected: int = 0
    jumps: int = 0
    bus_errors: int = 0
    exceptions: int = 0
    dropped: int = 0
    gnss_errors: int | None = None


@dataclass(frozen=True)
class Reply:
    tag: str
    error: int  # A SCPI error number, or 0.
    text: str


@dataclass(frozen=True)
class Complaint:
    """An exception that the firmware caught."""

    text: str


Message = Sample | Reply | Complaint


def _matching(pattern: str) -> Callable[[str], str]:
    """Nothing but these shapes reaches a log, a terminal or a page."""
    compiled = re.compile(pattern, re.ASCII)

    def check(text: str) -> str:
        if not compiled.fullmatch(text):
            raise ValueError(text)
        return text

    return check


def _flag(text: str) -> bool:
    return bool(("0", "1").index(text))


def _real(text: str) -> float:
    value = float(text)
    if not abs(value) < 1e40:
        raise ValueError(text)
    return value


def _count(text: str) -> int:
    value = int(text)
    if not 0 <= value < 1 << 63:
        raise ValueError(text)
    return value


_word = _matching(r"[a-z][a-z_0-9]{0,31}")

# Each field's name on the wire, its reader, and how many wire units make one SI unit.
FIELDS: dict[str, tuple[str, Callable[[str], Any], float | None]] = {
    "sequence": ("n", _count, None),
    "uptime_s": ("t_ms", _real, 1e3),
    "period_s": ("period_ms", _real, 1e3),
    "state": ("state", _word, None),
    "fault": ("fault", _word, None),
    "raw_phase_s": ("raw_ps", _real, 1e12),
    "phase_s": ("phase_ps", _real, 1e12),
    "phase_min_s": ("min_ps", _real, 1e12),
    "phase_max_s": ("max_ps", _real, 1e12),
    "pulses": ("pulses", _count, None),
    "phase_step_s": ("step_ps", _real, 1e12),
    "dac": ("dac", _real, None),
    "time_error_s": ("error_ps", _real, 1e12),
    "frequency": ("freq_e18", _real, 1e18),
    "error_bound_s": ("bound_ps", _real, 1e12),
    "holdover_s": ("hold_ms", _real, 1e3),
    "holdover_bound_s": ("day_ps", _real, 1e12),
    "holdover_ready": ("ready", _flag, None),
    "time_valid": ("valid", _flag, None),
    "temperature_c": ("temp_mc", _real, 1e3),
    "satellites": ("sats", _count, None),
    "fix": ("fix", _flag, None),
    "gnss_utc": ("utc", _matching(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ"), None),
    "missed": ("missed", _count, None),
    "rejected": ("rejected", _count, None),
    "jumps": ("jumps", _count, None),
    "bus_errors": ("bus", _count, None),
    "exceptions": ("exceptions", _count, None),
    "dropped": ("dropped", _count, None),
    "gnss_errors": ("gnss_errors", _count, None),
}


def parse_sample(pairs: str) -> Sample | None:
    """Read `name=value` pairs. Names from a later release are skipped."""
    found = dict(pair.partition("=")[::2] for pair in pairs.split())
    values = {}
    try:
        for name, (key, read, units) in FIELDS.items():
            if key in found:
                values[name] = read(found[key]) / units if units else read(found[key])
        return Sample(**values)
    except (ValueError, TypeError):
        return None


def printable(text: str) -> str:
    return re.sub(r"[^ -~\t]", "?", text)


class Decoder:
    """Splits a byte stream into messages, in bounded memory. NMEA and prompts are passed over."""

    def __init__(self, source: str) -> None:
        self._source = source
        self._rest = b""
        self.damaged = 0

    def feed(self, data: bytes) -> list[Message]:
        *lines, rest = (self._rest + data).replace(b"\r", b"\n").split(b"\n")
        self._rest = rest[-_LINE_BYTES:]
        messages = (self._decode(line[-_LINE_BYTES:]) for line in lines if b"#PH" in line)
        return [message for message in messages if message]

    def _decode(self, line: bytes) -> Message | None:
        # Noise, a prompt or a line that lost its end may come first.
        kind, _, body = (unseal(line[line.rfind(b"#PH") :]) or "").partition(" ")
        message: Message | None = None
        if kind == "#PH1":
            message = parse_sample(body)
        elif kind == "#PHE":
            message = Complaint(printable(body))
        elif kind == "#PHR" and (reply := re.match(r"(\S+) (-?[0-9]{1,4}) ", body)):
            text = printable(body[reply.end() :]).replace("\t", "\n")
            message = Reply(reply[1], int(reply[2]), text)
        elif re.fullmatch(r"#PH[0-9]{1,3}", kind):
            raise InputError(
                f"{self._source}: the board sends telemetry version {kind[3:]}, which this release "
                "cannot read; upgrade phasehold, or flash the board again"
            )
        self.damaged += message is None
        return message
