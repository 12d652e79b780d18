"""The log's rows. docs/formats.md defines the format."""

from dataclasses import dataclass
from datetime import UTC, datetime

from phasehold.device.telemetry import FIELDS, Sample

SIGNATURE = "# phasehold log 1"
COLUMNS = ("utc", "event", *FIELDS)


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
