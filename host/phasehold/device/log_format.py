"""The log's rows. docs/protocol.md defines the format."""

from dataclasses import dataclass
from datetime import UTC, datetime

from phasehold.device.telemetry import FIELDS, Sample

SIGNATURE = "# phasehold log 1"
COLUMNS = ("utc", "event", *FIELDS)
EVENTS = ("", "start", "gap", "reconnect", "reboot")


@dataclass(frozen=True)
class Row:
    utc: datetime  # When the host received it.
    event: str  # The break that came before this row, if any.
    sample: Sample


def format_header(period_s: float) -> str:
    return f"{SIGNATURE}\n# interval_s: {period_s!r}\n{','.join(COLUMNS)}\n"


def format_utc(utc: datetime) -> str:
    return utc.astimezone(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def format_row(row: Row) -> str:
    values = (getattr(row.sample, name) for name in FIELDS)
    cells = ("" if v is None else str(int(v) if isinstance(v, bool) else v) for v in values)
    return f"{format_utc(row.utc)},{row.event},{','.join(cells)}\n"


def parse_row(line: str) -> Row | None:
    """None for a comment, the header, or a row that is torn or damaged."""
    cells = line.rstrip("\r\n").split(",")
    if len(cells) != len(COLUMNS) or cells[1] not in EVENTS:
        return None
    try:
        pairs = zip(FIELDS.items(), cells[2:], strict=True)
        sample = Sample(**{name: read(cell) for (name, (_, read, _)), cell in pairs if cell})
        utc = datetime.fromisoformat(cells[0])
    except (ValueError, TypeError):
        return None
    return Row(utc if utc.tzinfo else utc.replace(tzinfo=UTC), cells[1], sample)
